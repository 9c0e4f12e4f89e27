"""A fit of the state-space model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._estimators.statespace import names, outlook, starts
from ctspm._estimators.statespace.layout import Layout, usable
from ctspm._estimators.statespace.model import StateSpace
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from ctspm._estimators.statespace.posterior import Posterior

_MOST_STRAIN = 10.0
"""By how much an exact interim catch may raise the cost of the most probable states."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StateSpaceFit(Fit):
    """A fit of `StateSpace`. Its objective is the negative log marginal likelihood with priors.

    Attributes:
        approximation: ``"exact"`` or ``"gauss-newton"``. Their objectives cannot be compared.
    """

    model: StateSpace
    approximation: str
    _position: Mapping[str, float]
    """The free parameters on their working scales."""
    _root: Floats
    """A factor of their covariance."""
    _states: Floats
    _spread: Mapping[str, Floats]
    """How rows of the summary move, on their working scales, with independent standard normals."""

    _definitions = (
        "B is biomass at an instant and F an instantaneous rate, deseasonalised. Final status is "
        "at the last grid point that the data cover."
    )

    def _details(self) -> dict[str, Any]:
        return {"approximation": self.approximation}

    def _start(self, layout: Layout) -> starts.Start:
        """This fit as the start of a related one."""
        start = starts.carried(
            layout, self._position, self._trajectory.index.to_numpy(), self._states
        )
        alike = (
            layout.parameters.free == list(self._position)
            and len(self._root) == self._root.shape[1]
        )
        return start._replace(inverse=self._root @ self._root.T) if alike else start

    # The engine is imported only where it is needed, so a saved fit opens and plots without JAX.

    @cached_property
    def _posterior(self) -> "Posterior":
        return self._posterior_of(Layout(usable(self.stock), self.model))

    def _posterior_of(self, layout: Layout) -> "Posterior":
        """The states of another layout under this fit's parameters and their uncertainty."""
        from ctspm._estimators.statespace.optimum import examine
        from ctspm._estimators.statespace.posterior import Posterior
        from ctspm._estimators.statespace.problem import Problem

        problem, start = Problem(layout), self._start(layout)
        guess = outlook.primed(layout, start.states)
        point = problem.evaluate(start.position, guess, self.approximation != "exact")
        if layout.fishing.released is not None:
            strain = point.solution.joint - self._posterior.optimum.point.solution.joint
            fastest = problem.states(point)[layout.fishing.released :, 1].max()
            if not (
                math.isfinite(point.value)
                and strain < _MOST_STRAIN
                and fastest < -math.log(layout.grid.step)
            ):
                raise InputError(
                    f"the stock as fitted cannot give an interim catch of "
                    f"{layout.stock.catch.value[-1]:.6g}. Check its unit and the period it covers."
                )
        if not math.isfinite(point.value):
            raise NotApplicable("no biomass and F explain these data under the fitted parameters.")
        return Posterior(problem, examine(problem, point), self._root if self.converged else None)

    def _refit(self, stock: Stock) -> Fit:
        from ctspm._estimators.statespace.fitting import estimate

        return estimate(stock, self.model._for_part(self.stock, stock), self)

    def _residuals(self) -> pd.DataFrame:
        from ctspm._estimators.statespace.residuals import one_step_ahead

        return one_step_ahead(self._posterior)

    def _process_residuals(self) -> pd.DataFrame:
        from ctspm._estimators.statespace.residuals import process

        return process(self._posterior)

    def _predict_index(self, index: Series) -> Floats:
        layout = Layout(usable(self.stock), self.model)
        part = next(part for part in layout.indices if part.series.name == index.name)
        v = layout.parameters.values(layout.parameters.vector(self._position)[:, None])
        biomass = self._states[:, :1].take(layout.grid.nearest(index.middle), axis=0, mode="clip")
        return np.exp(biomass + part.log_scale(v, index.middle))[:, 0]

    def _restarts(self, count: int, seed: int) -> pd.DataFrame:
        from ctspm._estimators.statespace.restarts import restarts

        return restarts(self._posterior, count, seed)

    def _aic(self) -> float:
        if not self.converged or len(self._priors):
            raise NotApplicable(
                "AIC needs a converged fit by plain maximum likelihood (use_priors = false)."
            )
        return 2 * self.objective + 2 * len(self._position)

    def _profile(self, name: str) -> pd.DataFrame:
        from ctspm._estimators.statespace.profiles import profile

        return profile(self._posterior, name)

    def _draws(self, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        if not self.converged:
            raise NotApplicable("a fit that did not converge has no joint uncertainty.")
        directions = len(self._spread["K"])
        normal = np.random.default_rng(seed).standard_normal((directions, count))
        return pd.DataFrame({name: self._drawn(name, normal) for name in names})

    def _drawn(self, name: str, normal: Floats) -> Floats:
        link = names.link(choice("quantity", name, self._spread))
        return link.natural(link.working(self.estimate(name)) + self._spread[name] @ normal)

    def _densities(self) -> dict[str, Densities]:
        from ctspm._estimators.statespace.tables import densities

        return densities(self._posterior)

    def _advice_interval(self) -> tuple[float, float]:
        return outlook.interval(self.stock, self.model)

    def _forecaster(self, period: Period) -> Forecaster:
        from ctspm._estimators.statespace.forecast import begin

        layout = outlook.layout_for(self.stock, self.model, period)
        return (
            begin(self._posterior_of(layout), self._posterior) if layout else begin(self._posterior)
        )

    def _interim_notes(self, period: Period, stock: Forecaster) -> list[str]:
        if self.model.interim == "exact" or not period.interim_catch:
            return []
        exact = replace(self, model=replace(self.model, interim="exact"))
        vars(exact)["_posterior"] = self._posterior
        ours = stock.now["B/Bmsy"].estimate
        lead = (
            "As in spict, the interim catch is one more observation, so a surprising one "
            f"is read as news about biomass: B/Bmsy at {period.start:g} is {ours:.3g}."
        )
        try:
            other = exact._forecaster(period).now["B/Bmsy"].estimate
        except InputError as reason:
            return [f"{lead} Taken as exact, {reason}"]
        cure = (
            f'If managers set that catch, it is {other:.3g}: use interim = "exact" under [model].'
        )
        return [] if abs(ours / other - 1) < 0.05 else [f"{lead} {cure}"]
