"""The bdm method, and its forecasts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.draws import flat_draws
from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core.forecast import StockDraws
from ctspm._core.production import log_peak
from ctspm._core.productivity import Productivity
from ctspm._core.stock import Stock
from ctspm._estimators.bdm.model import FLOOR, Bdm, before_catch, log_shape
from ctspm._util.types import Floats


class _BdmProductivity(Productivity):
    """bdm never estimates the shape, and its r is twice Fmsy for every shape."""

    def r_over_fmsy(self, shape: float) -> float:
        return 2.0

    def estimates_shape(self, model: Bdm) -> bool:
        return False

    def with_implied_shape(self, model: Bdm, shape: float) -> Bdm:
        return replace(model, bmsy_over_k=math.exp(log_peak(math.log(shape))))


class BdmEstimator(StepwiseEstimator):
    model = Bdm
    productivity = _BdmProductivity()

    def fit(self, stock: Stock, model: Bdm) -> BayesianFit:
        from ctspm._estimators.bdm.fitting import estimate

        return estimate(stock, model)

    def surplus(self, fit: Any, biomass: Floats) -> Floats:
        r, k = fit.estimate("r"), fit.estimate("K")
        return k * before_catch(np.log(biomass / k), r, log_shape(fit.model)) - biomass

    def after_data(self, fit: Any) -> StockDraws:
        """A year's harvest is shared among its steps as in the last year of the data."""
        season, k, log_n = fit.state["arrays"]["season"], flat_draws(fit, "K"), log_shape(fit.model)
        per_year = len(season)
        r = flat_draws(fit, "r") / per_year

        def step(biomass: Floats, fishing: Floats, deviation: Floats, count: int) -> Any:
            share = 1 / per_year if count < 0 else season[count % per_year]
            catch = np.minimum(fishing * share, 1.0) * biomass
            left = np.maximum(k * before_catch(np.log(biomass / k), r, log_n) - catch, FLOOR * k)
            return left * np.exp(deviation), catch

        return futures.stock_after_data(
            fit, step, float(per_year), per_year=per_year, mean_one=True
        )
