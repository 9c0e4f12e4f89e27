"""The state-space method. The engine is imported late, so a saved fit opens without JAX."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.estimator import Estimator
from ctspm._core.fit import Fit, cached_work
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.series import Series
from ctspm._core.simulation import Simulator
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._core.world import World
from ctspm._estimators.statespace import names, outlook
from ctspm._estimators.statespace.layout import Layout, usable
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.types import Floats


def _engine() -> ModuleType:
    from ctspm._estimators.statespace import restore

    return restore


class StateSpaceEstimator(Estimator[StateSpaceFit]):
    model = StateSpace
    result = StateSpaceFit

    def fit(self, stock: Stock, model: StateSpace, near: Fit | None = None) -> StateSpaceFit:
        from ctspm._estimators.statespace.fitting import estimate

        return estimate(stock, model, near if isinstance(near, StateSpaceFit) else None)

    def refit(self, fit: StateSpaceFit, part: Stock) -> StateSpaceFit:
        return self.fit(part, fit.model.for_subset(fit.stock, part), fit)

    def update(self, stock: Stock, model: StateSpace, previous: Fit | None) -> StateSpaceFit:
        model = replace(model, management_interval=None, evaluation_time=None)
        return self.fit(stock, model, previous)

    def simulator(
        self,
        truth: StateSpaceFit | StateSpace,
        seed: int,
        like: Stock | None = None,
        parameters: Mapping[str, float] | None = None,
        fishing: Any = None,
    ) -> Simulator:
        from ctspm._estimators.statespace.simulation.simulator import StateSpaceSimulator

        if like is None and isinstance(truth, Fit):
            like = truth.stock
        elif like is None:
            like = Stock.from_arrays(np.arange(1991, 2021), np.ones(30), {"index": np.ones(30)})
        if not isinstance(like, Stock):
            raise InputError(f"like must be a ctspm.Stock, not a {type(like).__name__}.")
        if isinstance(fishing, Mapping) and set(fishing) == {"time", "value"}:
            fishing = Series("fishing", fishing["time"], fishing["value"])
        return StateSpaceSimulator(truth, like, parameters or {}, fishing, seed)

    def operating_model(self, fit: StateSpaceFit, until: float, seed: int, replicate: int) -> World:
        from ctspm._estimators.statespace.simulation.world import continuous_world

        return continuous_world(fit, until, seed, replicate)

    def residuals(self, fit: StateSpaceFit) -> pd.DataFrame:
        from ctspm._estimators.statespace.residuals import one_step_ahead

        return one_step_ahead(_engine().posterior_of(fit))

    def process_residuals(self, fit: StateSpaceFit) -> pd.DataFrame:
        from ctspm._estimators.statespace.residuals import process

        return process(_engine().posterior_of(fit))

    def predict_index(self, fit: StateSpaceFit, index: Series) -> Floats:
        layout = Layout(usable(fit.stock), fit.model)
        part = next(part for part in layout.indices if part.series.name == index.name)
        v = layout.parameters.values(layout.parameters.vector(fit.state["position"])[:, None])
        biomass = fit.state["states"][:, :1].take(
            layout.grid.nearest(index.middle), axis=0, mode="clip"
        )
        return np.exp(biomass + part.log_scale(v, index.middle))[:, 0]

    def restarts(self, fit: StateSpaceFit, count: int, seed: int) -> pd.DataFrame:
        from ctspm._estimators.statespace.restarts import restarts

        table = restarts(_engine().posterior_of(fit), count, seed)
        return table.assign(deviance=2 * (table["objective"] - fit.objective))

    def aic(self, fit: StateSpaceFit) -> float:
        if not fit.converged or len(fit.priors()):
            raise NotApplicable(
                "AIC needs a converged fit by plain maximum likelihood (use_priors = false)."
            )
        return 2 * fit.objective + 2 * len(fit.state["position"])

    def profile(self, fit: StateSpaceFit, name: str) -> pd.DataFrame:
        from ctspm._estimators.statespace.profiles import profile

        return profile(_engine().posterior_of(fit), name)

    def draws(
        self, fit: StateSpaceFit, names: Sequence[str], count: int, seed: int
    ) -> pd.DataFrame:
        if not fit.converged:
            raise NotApplicable("a fit that did not converge has no joint uncertainty.")
        directions = len(fit.state["spread"]["K"])
        normal = np.random.default_rng(seed).standard_normal((directions, count))
        return pd.DataFrame({name: _drawn(fit, name, normal) for name in names})

    def prior_densities(self, fit: StateSpaceFit) -> dict[str, Densities]:
        from ctspm._estimators.statespace.tables import densities

        return densities(_engine().posterior_of(fit))

    def advice_interval(self, fit: StateSpaceFit) -> tuple[float, float]:
        return outlook.interval(fit.stock, fit.model)

    def forecast(self, fit: StateSpaceFit, period: Period) -> Forecaster:
        from ctspm._estimators.statespace.forecast import begin

        layout = outlook.layout_for(fit.stock, fit.model, period)
        return (
            begin(_engine().posterior_for(fit, layout), _engine().posterior_of(fit))
            if layout
            else begin(_engine().posterior_of(fit))
        )

    def forecast_warnings(self, fit: StateSpaceFit, period: Period, stock: Forecaster) -> list[str]:
        if fit.model.interim == "exact" or not period.interim_catch:
            return []
        exact = replace(fit, model=replace(fit.model, interim="exact"))
        cached_work(exact).update(cached_work(fit))
        ours = stock.now["B/Bmsy"].estimate
        lead = (
            "As in spict, the interim catch is one more observation, so a surprising one "
            f"is read as news about biomass: B/Bmsy at {period.start:g} is {ours:.3g}."
        )
        try:
            other = self.forecast(exact, period).now["B/Bmsy"].estimate
        except InputError as reason:
            return [f"{lead} Taken as exact, {reason}"]
        cure = (
            f'If managers set that catch, it is {other:.3g}: use interim = "exact" under [model].'
        )
        return [] if abs(ours / other - 1) < 0.05 else [f"{lead} {cure}"]


def _drawn(fit: StateSpaceFit, name: str, normal: Floats) -> Floats:
    link = names.link(choice("quantity", name, fit.state["spread"]))
    return link.natural(link.working(fit.estimate(name)) + fit.state["spread"][name] @ normal)
