"""The state-space method, as the rest of ctspm calls it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.estimator import Estimator
from ctspm._core.fit import Fit, cached_work
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.operating_model import OperatingModel
from ctspm._core.productivity import Productivity
from ctspm._core.series import Series
from ctspm._core.simulation import Simulator
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._core.verdict import Check
from ctspm._estimators.statespace import accuracy, fitting, names
from ctspm._estimators.statespace.forecast import linear, outlook
from ctspm._estimators.statespace.inference import profiles, residuals, restarts, tables
from ctspm._estimators.statespace.inference.restore import posterior_for, posterior_of
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.simulation.operating_model import operating_model_from
from ctspm._estimators.statespace.simulation.simulator import StateSpaceSimulator
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.types import Floats


class StateSpaceEstimator(Estimator[StateSpaceFit]):
    model = StateSpace
    productivity = Productivity(("Fmsy,n",))
    result = StateSpaceFit
    second_opinion = "nested-laplace"
    """The method whose status and advice `ctspm.assess` shows beside those of this one."""

    def fit(self, stock: Stock, model: StateSpace) -> StateSpaceFit:
        return fitting.estimate(stock, model)

    def refit(self, fit: StateSpaceFit, part: Stock) -> StateSpaceFit:
        return fitting.estimate(part, fit.model.for_subset(fit.stock, part), fit)

    def update(self, stock: Stock, model: StateSpace, previous: Fit | None) -> StateSpaceFit:
        model = replace(model, management_interval=None, evaluation_time=None)
        return fitting.estimate(
            stock, model, previous if isinstance(previous, StateSpaceFit) else None
        )

    def predict_index(self, fit: StateSpaceFit, index: Series) -> Floats:
        layout = Layout(fit.stock, fit.model)
        if (part := layout.observed_series(index.name)) is None:
            return np.full(len(index), np.nan)
        v = layout.parameters.values(layout.parameters.vector(fit.state["position"])[:, None])
        points = layout.grid.nearest(index.middle)
        log_biomass = fit.state["states"][:, :1].take(points, axis=0, mode="clip")
        return np.exp(part.log_expected(v, log_biomass, index.middle))[:, 0]

    def aic(self, fit: StateSpaceFit) -> float:
        if not fit.converged or len(fit.priors()):
            raise NotApplicable(
                "AIC needs a converged fit by plain maximum likelihood (use_priors = false)."
            )
        return 2 * fit.objective + 2 * len(fit.state["position"])

    def draws(
        self, fit: StateSpaceFit, names: Sequence[str], count: int, seed: int
    ) -> pd.DataFrame:
        if not fit.converged:
            raise NotApplicable("a fit that did not converge has no joint uncertainty.")
        directions = len(fit.state["spread"]["K"])
        normal = np.random.default_rng(seed).standard_normal((directions, count))
        return pd.DataFrame({name: _drawn(fit, name, normal) for name in names})

    def prior_densities(self, fit: StateSpaceFit) -> dict[str, Densities]:
        return tables.densities(posterior_of(fit))

    def residuals(self, fit: StateSpaceFit) -> pd.DataFrame:
        return residuals.one_step_ahead(posterior_of(fit))

    def process_residuals(self, fit: StateSpaceFit) -> pd.DataFrame:
        return residuals.process(posterior_of(fit))

    def restarts(self, fit: StateSpaceFit, count: int, seed: int) -> pd.DataFrame:
        table = restarts.restarts(posterior_of(fit), count, seed)
        return table.assign(deviance=2 * (table["objective"] - fit.objective))

    def profile(self, fit: StateSpaceFit, name: str) -> pd.DataFrame:
        return profiles.profile(posterior_of(fit), name)

    def check_step(self, fit: StateSpaceFit) -> Check:
        return accuracy.check_step(fit)

    def check_laplace(self, fit: StateSpaceFit) -> Check:
        return accuracy.check_laplace(fit)

    def advice_interval(self, fit: StateSpaceFit) -> tuple[float, float]:
        return outlook.interval(fit.stock, fit.model)

    def forecast(self, fit: StateSpaceFit, period: Period) -> Forecaster:
        fitted, layout = posterior_of(fit), Layout(fit.stock, fit.model)
        managed = outlook.layout_for(layout, fit.stock, period)
        if managed is layout:
            return linear.begin(fitted)
        return linear.begin(posterior_for(fit, managed), fitted)

    def forecast_warnings(self, fit: StateSpaceFit, period: Period, stock: Forecaster) -> list[str]:
        if fit.model.interim == "exact" or not period.interim_catch:
            return []
        exact = replace(fit, model=replace(fit.model, interim="exact"))
        cached_work(exact).update(cached_work(fit))
        as_observed = stock.now["B/Bmsy"].estimate
        warning = (
            "As in spict, the interim catch is one more observation, so an unexpected catch "
            f"changes the estimate of biomass: B/Bmsy at {period.start:g} is {as_observed:.3g}."
        )
        try:
            as_exact = self.forecast(exact, period).now["B/Bmsy"].estimate
        except InputError as reason:
            return [f"{warning} Taken as exact, {reason}"]
        cure = f'If managers set that catch, it is {as_exact:.3g}: set interim = "exact".'
        return [] if abs(as_observed / as_exact - 1) < 0.05 else [f"{warning} {cure}"]

    def simulator(
        self,
        truth: StateSpaceFit | StateSpace,
        seed: int,
        like: Stock | None = None,
        parameters: Mapping[str, float] | None = None,
        fishing: Any = None,
    ) -> Simulator:
        if like is None and isinstance(truth, Fit):
            like = truth.stock
        elif like is None:
            like = Stock.from_arrays(np.arange(1991, 2021), np.ones(30), {"index": np.ones(30)})
        if not isinstance(like, Stock):
            raise InputError(f"like must be a ctspm.Stock, not a {type(like).__name__}.")
        if isinstance(fishing, Mapping) and set(fishing) == {"time", "value"}:
            fishing = Series("fishing", fishing["time"], fishing["value"])
        return StateSpaceSimulator(truth, like, parameters or {}, fishing, seed)

    def operating_model(
        self, fit: StateSpaceFit, until: float, seed: int, replicate: int
    ) -> OperatingModel:
        return operating_model_from(fit, until, seed, replicate)


def _drawn(fit: StateSpaceFit, name: str, normal: Floats) -> Floats:
    """Draws of one row of the summary, from standard normals that all rows share."""
    scale = names.link(choice("quantity", name, fit.state["spread"]), fit.model.effects)
    with np.errstate(divide="ignore"):  # F is zero in a closure
        return scale.natural(scale.working(fit.estimate(name)) + fit.state["spread"][name] @ normal)
