"""The jabba method, and its forecasts."""

from typing import Any, cast

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.draws import flat_draws
from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core import production
from ctspm._core.forecast import StockDraws
from ctspm._core.stock import Stock
from ctspm._estimators.jabba.model import Jabba, grown
from ctspm._util.types import Floats

_FORECAST_FLOOR = 0.005


class JabbaEstimator(StepwiseEstimator):
    model = Jabba

    def fit(self, stock: Stock, model: Jabba) -> BayesianFit:
        from ctspm._estimators.jabba.fitting import estimate

        return estimate(stock, model)

    def surplus(self, fit: BayesianFit, biomass: Floats) -> Floats:
        model = cast(Jabba, fit.model)
        r, k, n = (fit.estimate(name) for name in ("r", "K", "n"))
        exponent = production.exponent(np.log(n))
        return k * grown(np.log(biomass / k), r, exponent, model.limit_depletion) - biomass

    def after_data(self, fit: BayesianFit) -> StockDraws:
        model = cast(Jabba, fit.model)
        r, k, n = (flat_draws(fit, name) for name in ("r", "K", "n"))
        exponent = production.exponent(np.log(n))

        def move(biomass: Floats, harvest: Floats, deviation: Floats, _: int) -> Any:
            there = k * grown(np.log(biomass / k), r, exponent, model.limit_depletion)
            left = np.maximum(there - harvest * biomass, _FORECAST_FLOOR * k)
            return left * np.exp(deviation), np.maximum(there - left, 0.0)

        return futures.future(fit, move, futures.MOST_HARVEST, model.autocorrelation)
