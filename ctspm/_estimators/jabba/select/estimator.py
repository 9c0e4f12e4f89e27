"""The jabba-select method, and its forecasts."""

from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._bayes.draws import path_draws
from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core.forecast import StockDraws
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._estimators.jabba import dynamics
from ctspm._estimators.jabba.select.model import FLOOR, JabbaSelect, gears_of
from ctspm._util.types import Floats


class JabbaSelectEstimator(StepwiseEstimator):
    model = JabbaSelect

    def fit(self, stock: Stock, model: JabbaSelect) -> BayesianFit:
        from ctspm._estimators.jabba.select.fitting import estimate

        return estimate(stock, model)

    def with_biology(
        self, model: JabbaSelect, life: Any, selectivity: Any
    ) -> tuple[JabbaSelect, list[str]]:
        selectivity = model.selectivity if selectivity is None else selectivity
        changed, notes = replace(model, life_history=life, selectivity=selectivity), []
        if model.life_history not in (None, life):
            notes.append("it replaces the life history of the model.")
        if model.selectivity and model.selectivity != changed.selectivity:
            notes.append("its selectivity replaces that of the model.")
        return changed, notes

    def index_draws(self, fit: Any, name: str, time: Floats) -> Floats:
        year = fit.state["time"][0] + np.floor(time - fit.state["time"][0] + SAME_TIME)
        ratio = gears_of(fit.model).ratio(name, year).at(path_draws(fit, "B/K", time))
        return super().index_draws(fit, name, time) * ratio

    def after_data(self, fit: Any) -> StockDraws:
        """The last year's mix of selectivities continues, and process errors have a mean of 1."""
        return dynamics.stock_after_data(fit, FLOOR, mean_one=True)
