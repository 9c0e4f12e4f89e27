"""The jabba method, and its forecasts."""

from dataclasses import replace
from typing import Any

from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._bayes.settings import OPEN_SHAPES
from ctspm._core.forecast import StockDraws
from ctspm._core.productivity import SHAPE_NAMES, Productivity
from ctspm._core.stock import Stock
from ctspm._estimators.jabba import dynamics
from ctspm._estimators.jabba.model import SHAPES, Jabba
from ctspm._util.types import Floats

_FORECAST_FLOOR = 0.005


class _JabbaProductivity(Productivity):
    """JABBA fixes the shape, unless it is told to estimate it or it has a prior."""

    def stated_shape(self, model: Jabba) -> float | None:
        return super().stated_shape(model) or (
            SHAPES["estimate"] if model.shape in OPEN_SHAPES else None
        )

    def estimates_shape(self, model: Jabba) -> bool:
        has_prior = any(name in model.priors for name in SHAPE_NAMES)
        return "n" not in model.fixed and (model.shape == "estimate" or has_prior)

    def with_fixed_shape(self, model: Jabba, shape: float) -> Any:
        return super().with_fixed_shape(replace(model, shape_sd=None), shape)

    def with_implied_shape(self, model: Jabba, shape: float) -> Jabba:
        return replace(model, shape="estimate", bmsy_over_k=None, shape_sd=None)


class JabbaEstimator(StepwiseEstimator):
    model = Jabba
    productivity = _JabbaProductivity()

    def fit(self, stock: Stock, model: Jabba) -> BayesianFit:
        from ctspm._estimators.jabba.fitting import estimate

        return estimate(stock, model)

    def surplus(self, fit: Any, biomass: Floats) -> Floats:
        r, k, n = (fit.estimate(name) for name in ("r", "K", "n"))
        return dynamics.available_biomass(biomass, r, k, n, fit.model.limit_depletion) - biomass

    def after_data(self, fit: Any) -> StockDraws:
        return dynamics.stock_after_data(fit, _FORECAST_FLOOR, fit.model.limit_depletion)
