"""What the estimators that sample the state-space model do with their fits."""

from dataclasses import fields, replace

import pandas as pd

from ctspm._bayes.estimator import BayesianEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core.fit import Fit, cached_work
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.model import Model, changed_settings
from ctspm._core.productivity import Productivity
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.estimator import StateSpaceEstimator
from ctspm._estimators.statespace.forecast import outlook
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.sampled import forecast, reweighting
from ctspm._estimators.statespace.sampled.model import laplace_model
from ctspm._util.types import Floats


def fit_at_peak(fit: BayesianFit) -> StateSpaceFit:
    """The fit at the posterior's mode. It supplies the one-step-ahead residuals."""
    cache = cached_work(fit)
    if "laplace" not in cache:
        cache["laplace"] = StateSpaceEstimator().fit(fit.stock, laplace_model(fit.model))
    return cache["laplace"]


class SampledEstimator(BayesianEstimator):
    productivity = Productivity(("Fmsy,n",))

    def update(self, stock: Stock, model: StateSpace, previous: Fit | None) -> BayesianFit:
        return self.fit(stock, replace(model, management_interval=None, evaluation_time=None))

    def convert_model(self, model: Model) -> Model | None:
        """A `StateSpace` brings only the settings that were changed, so our defaults apply."""
        if isinstance(model, self.model):
            return model
        if not isinstance(model, StateSpace):
            return None
        settings = {item.name: getattr(model, item.name) for item in fields(StateSpace)}
        if type(model) is StateSpace:
            settings = changed_settings(model)
        # spict has no sampler, so there are no numbers of its own to keep in advice.
        return self.model(**settings | {"interim": "exact", "advice_fishing": "deseasonalised"})

    def residuals(self, fit: BayesianFit) -> pd.DataFrame:
        return StateSpaceEstimator().residuals(fit_at_peak(fit))

    def process_residuals(self, fit: BayesianFit) -> pd.DataFrame:
        return StateSpaceEstimator().process_residuals(fit_at_peak(fit))

    def index_draws(self, fit: BayesianFit, name: str, time: Floats) -> Floats:
        return forecast.predict_index(fit, name, time)

    def with_shifted_prior(self, fit: BayesianFit, name: str, sds: float) -> BayesianFit:
        return reweighting.with_shifted_prior(fit, name, sds)

    def advice_interval(self, fit: BayesianFit) -> tuple[float, float]:
        return outlook.interval(fit.stock, laplace_model(fit.model))

    def forecast(self, fit: BayesianFit, period: Period) -> StockDraws:
        return forecast.forecaster(fit, period)
