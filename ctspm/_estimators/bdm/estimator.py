"""The bdm method, and its forecasts."""

from typing import Any, cast

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.draws import flat_draws
from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core.forecast import StockDraws
from ctspm._core.stock import Stock
from ctspm._estimators.bdm.model import FLOOR, Bdm, grown
from ctspm._util.types import Floats


class BdmEstimator(StepwiseEstimator):
    model = Bdm

    def fit(self, stock: Stock, model: Bdm) -> BayesianFit:
        from ctspm._estimators.bdm.fitting import estimate

        return estimate(stock, model)

    def surplus(self, fit: BayesianFit, biomass: Floats) -> Floats:
        model = cast(Bdm, fit.model)
        r, k = fit.estimate("r"), fit.estimate("K")
        return k * grown(np.log(biomass / k), r, model._log_n) - biomass

    def after_data(self, fit: BayesianFit) -> StockDraws:
        """A year's harvest is shared among its steps as in the last year of the data."""
        model = cast(Bdm, fit.model)
        season, k, log_n = fit.state["arrays"]["season"], flat_draws(fit, "K"), model._log_n
        per_year = len(season)
        r, bias = flat_draws(fit, "r") / per_year, -(flat_draws(fit, "process_sd") ** 2) / 2

        def move(biomass: Floats, fishing: Floats, deviation: Floats, count: int) -> Any:
            share = 1 / per_year if count < 0 else season[count % per_year]
            catch = np.minimum(fishing * share, 1.0) * biomass
            left = np.maximum(k * grown(np.log(biomass / k), r, log_n) - catch, FLOOR * k)
            return left * np.exp(deviation + bias), catch

        return futures.future(fit, move, float(per_year), model.autocorrelation, per_year=per_year)
