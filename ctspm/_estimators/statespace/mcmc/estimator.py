"""The mcmc method."""

from dataclasses import fields, replace

import pandas as pd

from ctspm._bayes.estimator import BayesianEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core.fit import Fit, cached_work
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.model import Model
from ctspm._core.productivity import Productivity
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.estimator import StateSpaceEstimator
from ctspm._estimators.statespace.forecast import outlook
from ctspm._estimators.statespace.mcmc import forecast
from ctspm._estimators.statespace.mcmc.model import Mcmc, laplace_model
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._util.types import Floats


def _laplace_fit(fit: BayesianFit) -> StateSpaceFit:
    """The fit at the posterior's mode. It supplies the one-step-ahead residuals."""
    cache = cached_work(fit)
    if "laplace" not in cache:
        cache["laplace"] = StateSpaceEstimator().fit(fit.stock, laplace_model(fit.model))
    return cache["laplace"]


class McmcEstimator(BayesianEstimator):
    model = Mcmc
    productivity = Productivity(("Fmsy,n",))

    def fit(self, stock: Stock, model: Mcmc) -> BayesianFit:
        from ctspm._estimators.statespace.mcmc.fitting import estimate  # imports JAX

        return estimate(stock, model)

    def update(self, stock: Stock, model: Mcmc, previous: Fit | None) -> BayesianFit:
        return self.fit(stock, replace(model, management_interval=None, evaluation_time=None))

    def convert_model(self, model: Model) -> Model | None:
        if isinstance(model, Mcmc):
            return model
        if not isinstance(model, StateSpace):
            return None
        settings = {item.name: getattr(model, item.name) for item in fields(model)}
        # spict has no sampler, so there are no numbers of its own to keep in advice.
        return replace(Mcmc(**settings), interim="exact", advice_fishing="deseasonalised")

    def residuals(self, fit: BayesianFit) -> pd.DataFrame:
        return StateSpaceEstimator().residuals(_laplace_fit(fit))

    def process_residuals(self, fit: BayesianFit) -> pd.DataFrame:
        return StateSpaceEstimator().process_residuals(_laplace_fit(fit))

    def index_draws(self, fit: BayesianFit, name: str, time: Floats) -> Floats:
        return forecast.predict_index(fit, name, time)

    def advice_interval(self, fit: BayesianFit) -> tuple[float, float]:
        return outlook.interval(fit.stock, laplace_model(fit.model))

    def forecast(self, fit: BayesianFit, period: Period) -> StockDraws:
        return forecast.forecaster(fit, period)
