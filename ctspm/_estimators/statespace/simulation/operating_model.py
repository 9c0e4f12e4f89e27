"""A true stock drawn from a state-space fit, with every option of its model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctspm._core.catch_equation import CLOSED
from ctspm._core.operating_model import OperatingModel
from ctspm._core.series import Series
from ctspm._core.simulation import stream
from ctspm._estimators.statespace.forecast import ensemble
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts.observations import Observed
from ctspm._estimators.statespace.parts.part import Values
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.simulation import paths
from ctspm._numerics.laplace import delta
from ctspm._util.types import Floats


@dataclass(frozen=True, kw_only=True)
class ContinuousOperatingModel(OperatingModel):
    layout: Layout
    v: Values
    stochastic: bool
    mean_season: float
    path: Floats
    """The states from the start of the grid. The rows before the last catch are not used."""
    normal: Floats
    """Standard normal noise for each step of the grid."""

    @property
    def most_fishing(self) -> float:
        return min(super().most_fishing, ensemble.most_fishing(self.layout, self.v))

    def after(self, fishing: float, years: float) -> Self:
        layout, grid = self.layout, self.layout.grid
        steps = np.arange(len(self.path) - 1, int(grid.nearest(self.time + years)))
        imposed = {1: np.full(len(steps) + 1, np.log(max(fishing, CLOSED)) - self.mean_season)}
        time = grid.start + grid.step * steps
        ahead = paths.run(
            layout,
            self.v,
            self.path[-1],
            time,
            self.normal[steps],
            imposed,
            fishing >= ensemble.REOPENED,
        )[1:]
        catch = float(ahead[:, layout.dynamics.states.index("catch")].sum())
        path = np.vstack([self.path, ahead])
        return replace(
            self, time=self.time + years, fishing=fishing, catch=catch, path=path
        ).with_final_status()

    def with_final_status(self) -> Self:
        """The same stock, with the biomass and reference points of the end of its path."""
        layout, state = self.layout, self.path[-1]
        bmsy, fmsy = ensemble.reference_points(layout, self.v, self.time, state, self.stochastic)
        return replace(self, biomass=float(np.exp(state[0])), bmsy=bmsy.item(), fmsy=fmsy.item())

    def _part(self, name: str) -> Observed:
        return next(part for part in self.layout.observed if part.series.name == name)

    def expected(self, kind: str, series: Series) -> Floats:
        return paths.expected(self.layout, self.v, self.path, self._part(series.name), series)

    def errors(self, name: str, relative_sd: Floats, random: np.random.Generator) -> Floats:
        return paths.errors(self.v, self._part(name), relative_sd, random)


def operating_model_from(
    fit: StateSpaceFit, until: float, seed: int, replicate: int
) -> ContinuousOperatingModel:
    """A joint draw of the parameters and the state after the last catch, to run to ``until``."""
    posterior = posterior_of(fit)
    layout, grid = posterior.layout, posterior.layout.grid
    at = int(grid.at_or_before(layout.data.catch.end[-1]))
    normal = stream(seed, replicate, "parameters").standard_normal(len(posterior.v["K"]))

    def drawn(values: Floats) -> Floats:
        return values[..., 0].real + delta.shifts(values) @ normal

    position = drawn(np.array([posterior.v[name] for name in layout.parameters.free]))
    path = np.zeros((at + 1, layout.dynamics.size))
    path[at] = drawn(np.array([posterior.state[name][at] for name in layout.dynamics.states]))
    mean_season = float(drawn(posterior.log_mean_season))
    shape = int(grid.nearest(until)) + 1, layout.dynamics.size
    return ContinuousOperatingModel(
        time=grid.start + grid.step * at,
        biomass=np.nan,
        fishing=0.0 if layout.closures.closed[at] else float(np.exp(path[at, 1] + mean_season)),
        catch=0.0,
        bmsy=np.nan,
        fmsy=np.nan,
        layout=layout,
        v=layout.parameters.values(position[:, None]),
        stochastic=posterior.stochastic,
        mean_season=mean_season,
        path=path,
        normal=stream(seed, replicate, "future process").standard_normal(shape),
    ).with_final_status()
