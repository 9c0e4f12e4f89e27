"""How catches, indices and effort are observed.

    log catch  ~ N(log Σ F B dt,             catch_sd * factor)
    log index  ~ N(log B + log q(t),         index_sd * factor)
    log effort ~ N(log Σ F dt - log q(t),    effort_sd * factor)

The sums run over the interval of the observation, and q is the catchability of the series.
`Observed.log_expected` is the only code for these means. The likelihood, fitted values, hindcasts,
MCMC and simulation all call it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts.effects import AppliedEffect
from ctspm._estimators.statespace.parts.part import Formula, Part, Terms, Values
from ctspm._util.errors import choice
from ctspm._util.types import Floats, Ints

_USUAL_SD = 0.2


class Observed(Part):
    """One series of observations, with lognormal errors."""

    kind: str
    state: str
    """The state that it measures: log biomass, or a running sum of catch or of F."""
    catchability: str
    sd: str
    """These two are names of parameters."""
    points: Ints
    """The grid point of each observation."""

    def __init__(self, series: Series, model: StateSpace, effects: Sequence[AppliedEffect]) -> None:
        self.series, self.robust = series, series.name in model.robust
        self.effects = [part for part in effects if series.name in part.effect.series]

    def log_expected(self, v: Values, log_amount: Any, time: Floats) -> Any:
        """The mean of the log observation, with one row a time.

        Args:
            v: The parameters.
            log_amount: The log of what the series measures: Σ F B dt, B, or Σ F dt.
            time: The time of each observation, or the middle of its interval.
        """
        if self.kind == "catch":
            return log_amount
        log_q = v[self.catchability]
        for effect in self.effects:
            log_q = log_q + effect.log_catchability(v, time)
        return log_amount + log_q if self.kind == "index" else log_amount - log_q

    def parameters(self) -> Mapping[str, float]:
        return ({} if self.kind == "catch" else {self.catchability: 1.0}) | {self.sd: _USUAL_SD}

    def terms(self) -> Iterable[Terms]:
        time = self.series.middle
        yield Terms(
            points=self.points,
            weights={self.state: 1},
            offset=lambda v: self.log_expected(v, 0.0, time),  # the engine adds the log amount
            log_sd=lambda v: v[self.sd],
            observed=np.log(self.series.value),
            factor=self.series.relative_sd(),
            series=self.series,
            kind=self.kind,
            robust=self.robust,
        )


class Summed(Observed):
    """A series of sums over intervals. Each is observed at the grid point where it is complete."""

    def __init__(
        self, series: Series, model: StateSpace, grid: Grid, effects: Sequence[AppliedEffect]
    ) -> None:
        super().__init__(series, model, effects)
        self.grid = grid
        self.firsts, self.points = grid.spans(series)

    @property
    def edges(self) -> set[int]:
        """The grid points at which the running sum starts again from zero."""
        return {*self.firsts.tolist(), *self.points.tolist()}

    def columns(self, time: Floats) -> Mapping[str, Floats]:
        return {f"resets_{self.state}": np.isin(self.grid.nearest(time), list(self.edges)) * 1.0}


class Catch(Summed):
    kind, state, sd = "catch", "catch", "catch_sd"

    @property
    def edges(self) -> set[int]:
        """The sum also runs over the gap before management, and over the management interval."""
        return super().edges | {self.grid.management[0]}


class Effort(Summed):
    kind = "effort"

    def __init__(
        self, series: Series, model: StateSpace, grid: Grid, effects: Sequence[AppliedEffect]
    ) -> None:
        super().__init__(series, model, grid, effects)
        self.sd = f"effort_sd[{series.name}]"
        self.catchability = f"effort_catchability[{series.name}]"

    def cuts(self, other: "Effort") -> bool:
        """Whether an edge of this series falls inside an interval of the other."""
        edges = np.array(list(self.edges))[:, None]
        return bool(((other.firsts < edges) & (edges < other.points)).any())


class Index(Observed):
    kind, state = "index", "biomass"

    def __init__(
        self,
        series: Series,
        model: StateSpace,
        grid: Grid,
        effects: Sequence[AppliedEffect],
        names: list[str],
    ) -> None:
        super().__init__(series, model, effects)
        self.points = grid.nearest(series.middle)
        self.catchability = (
            f"catchability[{_first_of_group(series, model.shared_catchability, names)}]"
        )
        self.sd_owner = _first_of_group(series, model.shared_sd, names)
        self.sd = f"index_sd[{self.sd_owner}]"

    def formulas(self) -> Mapping[str, Formula]:
        return {f"alpha[{self.sd_owner}]": lambda v: v[self.sd] - v["process_sd"]}

    def aliases(self) -> dict[str, str]:
        """The shared quantities that this index's own names stand for."""
        shared = self.catchability, self.sd, f"alpha[{self.sd_owner}]"
        return {f"{name.partition('[')[0]}[{self.series.name}]": name for name in shared}


class Outliers(Part):
    """The wide component that robust series share."""

    def parameters(self) -> Mapping[str, float]:
        return {"outlier_share": 0.05, "outlier_scale": 15.0}

    def shared(self, v: Values) -> Mapping[str, Any]:
        odds = np.exp(v["outlier_share"])
        return {
            "inlier_share": 1 / (1 + odds),
            "outlier_share": odds / (1 + odds),
            "outlier_inverse_scale": 1 / (1 + np.exp(v["outlier_scale"])),
        }


class NoIndex(Part):
    """Without an index, alpha compares the process sd with the usual index sd, as in spict."""

    def formulas(self) -> Mapping[str, Formula]:
        return {"alpha": lambda v: math.log(_USUAL_SD) - v["process_sd"]}


def _first_of_group(series: Series, groups: Sequence[Sequence[str]], names: list[str]) -> str:
    """The stock's first index in the group of this one. It names the group's parameter."""
    group = next((group for group in groups if series.name in group), (series.name,))
    return next(name for name in names if name in group)


def build(
    stock: Stock, model: StateSpace, grid: Grid, effects: Sequence[AppliedEffect]
) -> tuple[list[Observed], list[Part]]:
    """The observed series, catch first, and the parts that they have in common."""
    indices = [series.name for series in stock.indices]
    efforts = [series.name for series in stock.effort]
    for group in (*model.shared_catchability, *model.shared_sd):
        for name in group:
            choice("index in a shared group", name, indices)
    for name in model.robust:
        choice("series in robust", name, [stock.catch.name, *indices, *efforts])
    summed = [Effort(series, model, grid, effects) for series in stock.effort]
    # Effort series share a running sum unless their intervals cut each other.
    for at, effort in enumerate(summed):
        taken = {other.state for other in summed[:at] if effort.cuts(other) or other.cuts(effort)}
        effort.state = next(f"effort{k}" for k in range(at + 1) if f"effort{k}" not in taken)
    observed = [
        Catch(stock.catch, model, grid, effects),
        *summed,
        *(Index(series, model, grid, effects, indices) for series in stock.indices),
    ]
    return observed, [*([Outliers()] if model.robust else []), *([] if indices else [NoIndex()])]
