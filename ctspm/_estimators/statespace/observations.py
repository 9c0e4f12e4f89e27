"""How catches, indices and effort are observed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.part import Formula, Part, Terms, Values
from ctspm._util.errors import choice
from ctspm._util.types import Floats, Ints

_USUAL_SD = 0.2


class Observed(Part):
    """One series, lognormal around a state or a running sum times a catchability."""

    kind: str
    sees: str
    sd: str
    points: Ints

    def __init__(self, series: Series, model: StateSpace) -> None:
        self.series, self.robust = series, series.name in model.robust
        self.creep = f"creep[{series.name}]" if series.name in model.creep else None

    def log_scale(self, v: Values, time: Floats) -> Any:
        """Log of what the state or sum is multiplied by, for values centred on these times."""
        return 0.0

    def _drifted(self, v: Values, name: str, time: Floats) -> Any:
        """A log catchability that holds at the series' first value, and creeps from there."""
        if self.creep is None:
            return v[name]
        return v[name] + (time - self.series.middle[0])[:, None] * v[self.creep]

    def parameters(self) -> Mapping[str, float]:
        return {self.sd: _USUAL_SD} | ({self.creep: 0.0} if self.creep else {})

    def terms(self) -> Iterable[Terms]:
        middle = self.series.middle
        yield Terms(
            self.points,
            {self.sees: 1},
            lambda v: self.log_scale(v, middle),
            lambda v: v[self.sd],
            np.log(self.series.value),
            self.series.relative_sd(),
            self.series,
            self.kind,
            self.robust,
        )


class Summed(Observed):
    """A series of sums over intervals, each observed at the point where it is complete."""

    def __init__(self, series: Series, model: StateSpace, grid: Grid) -> None:
        super().__init__(series, model)
        self.grid = grid
        self.firsts, self.points = grid.spans(series)

    @property
    def edges(self) -> set[int]:
        return {*self.firsts.tolist(), *self.points.tolist()}

    def columns(self, time: Floats) -> Mapping[str, Floats]:
        return {f"clears_{self.sees}": np.isin(self.grid.nearest(time), list(self.edges)) * 1.0}


class Catch(Summed):
    kind, sees, sd = "catch", "catch", "catch_sd"

    @property
    def edges(self) -> set[int]:
        """The sum also runs over the gap before management, and over the management interval."""
        return super().edges | {self.grid.management[0]}


class Effort(Summed):
    kind = "effort"

    def __init__(self, series: Series, model: StateSpace, grid: Grid) -> None:
        super().__init__(series, model, grid)
        self.sd = f"effort_sd[{series.name}]"
        self.catchability = f"effort_catchability[{series.name}]"

    def parameters(self) -> Mapping[str, float]:
        return {self.catchability: 1.0, **super().parameters()}

    def log_scale(self, v: Values, time: Floats) -> Any:
        return -self._drifted(v, self.catchability, time)

    def cuts(self, other: "Effort") -> bool:
        """Whether an edge of this series falls inside an interval of the other."""
        edges = np.array(list(self.edges))[:, None]
        return bool(((other.firsts < edges) & (edges < other.points)).any())


class Index(Observed):
    kind, sees = "index", "biomass"

    def __init__(self, series: Series, model: StateSpace, grid: Grid, names: list[str]) -> None:
        super().__init__(series, model)
        self.points = grid.nearest(series.middle)
        self.catchability = f"catchability[{_leader(series, model.shared_catchability, names)}]"
        self.sd_owner = _leader(series, model.shared_sd, names)
        self.sd = f"index_sd[{self.sd_owner}]"

    def parameters(self) -> Mapping[str, float]:
        return {self.catchability: 1.0, **super().parameters()}

    def formulas(self) -> Mapping[str, Formula]:
        return {f"alpha[{self.sd_owner}]": lambda v: v[self.sd] - v["process_sd"]}

    def aliases(self) -> dict[str, str]:
        """The shared quantities that this index's own names stand for."""
        owned = self.catchability, self.sd, f"alpha[{self.sd_owner}]"
        return {f"{name.partition('[')[0]}[{self.series.name}]": name for name in owned}

    def log_scale(self, v: Values, time: Floats) -> Any:
        return self._drifted(v, self.catchability, time)


class Outliers(Part):
    """The wide component that robust series share."""

    def parameters(self) -> Mapping[str, float]:
        return {"outlier_share": 0.05, "outlier_scale": 15.0}

    def shared(self, v: Values) -> Mapping[str, Any]:
        odds = np.exp(v["outlier_share"])
        return {
            "inlier_share": 1 / (1 + odds),
            "outlier_share": odds / (1 + odds),
            "outlier_narrowness": 1 / (1 + np.exp(v["outlier_scale"])),
        }


class NoIndex(Part):
    """Without an index, alpha compares the process sd with the usual index sd, as in spict."""

    def formulas(self) -> Mapping[str, Formula]:
        return {"alpha": lambda v: math.log(_USUAL_SD) - v["process_sd"]}


def _leader(series: Series, groups: Sequence[Sequence[str]], names: list[str]) -> str:
    """The first index of the stock in this one's group."""
    group = next((group for group in groups if series.name in group), (series.name,))
    return next(name for name in names if name in group)


def build(stock: Stock, model: StateSpace, grid: Grid) -> tuple[list[Observed], list[Part]]:
    """The observed series, catch first, and the parts that they have in common."""
    indices = [series.name for series in stock.indices]
    efforts = [series.name for series in stock.effort]
    for group in (*model.shared_catchability, *model.shared_sd):
        for name in group:
            choice("index in a shared group", name, indices)
    for name in model.robust:
        choice("series in robust", name, [stock.catch.name, *indices, *efforts])
    for name in model.creep:
        choice("series in creep", name, indices + efforts)
    summed = [Effort(series, model, grid) for series in stock.effort]
    for at, effort in enumerate(summed):
        taken = {other.sees for other in summed[:at] if effort.cuts(other) or other.cuts(effort)}
        effort.sees = next(f"effort{k}" for k in range(at + 1) if f"effort{k}" not in taken)
    observed = [
        Catch(stock.catch, model, grid),
        *summed,
        *(Index(series, model, grid, indices) for series in stock.indices),
    ]
    return observed, [*([Outliers()] if model.robust else []), *([] if indices else [NoIndex()])]
