"""The jabba-select method, and its forecasts."""

from typing import Any, cast

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.draws import flat_draws, path_draws
from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core import production
from ctspm._core.forecast import StockDraws
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._estimators.jabba.model import grown
from ctspm._estimators.jabba.select.gears import Gears
from ctspm._estimators.jabba.select.model import FLOOR, JabbaSelect
from ctspm._util.types import Floats


class JabbaSelectEstimator(StepwiseEstimator):
    model = JabbaSelect

    def fit(self, stock: Stock, model: JabbaSelect) -> BayesianFit:
        from ctspm._estimators.jabba.select.fitting import estimate

        return estimate(stock, model)

    def index_draws(self, fit: BayesianFit, name: str, time: Floats) -> Floats:
        model = cast(JabbaSelect, fit.model)
        year = fit.state["time"][0] + np.floor(time - fit.state["time"][0] + SAME_TIME)
        seen = Gears(model).ratio(name, year).at(path_draws(fit, "B/K", time))
        return super().index_draws(fit, name, time) * seen

    def after_data(self, fit: BayesianFit) -> StockDraws:
        """The last year's mix of selectivities carries on."""
        model = cast(JabbaSelect, fit.model)
        r, k, n, sd = (flat_draws(fit, name) for name in ("r", "K", "n", "process_sd"))
        exponent = production.exponent(np.log(n))

        def move(biomass: Floats, harvest: Floats, deviation: Floats, _: int) -> Any:
            there = k * grown(np.log(biomass / k), r, exponent, 0.0)
            left = np.maximum(there - harvest * biomass, FLOOR * k)
            return left * np.exp(deviation - sd**2 / 2), np.maximum(there - left, 0.0)

        return futures.future(fit, move, futures.MOST_HARVEST, model.autocorrelation)
