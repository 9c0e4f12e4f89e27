"""Closures: the times at which F is exactly zero.

A closure multiplies F by zero. The state log F carries on beneath it and meets no data there, so it
changes no estimate. After a closure of a year or more it may jump to any level.
"""

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.grid import Grid
from ctspm._util.types import Flags, Floats, Ints


class Closures:
    """Where the zero catches of a stock close the fishery.

    A time without a catch is closed if the catches on both sides of it are zero. Before the first
    catch and after the last, the nearest catch decides. Effort at such a time means fishing.

    Attributes:
        closed_season: By step of the year, whether it is closed in every year. Such a closure is
            part of the seasonal pattern of F, so it continues in forecasts.
        closed: By grid point, whether the fishery is closed for any other reason.
        reopenings: The grid points at which fishing resumes after a year or more.
    """

    def __init__(self, stock: Stock, grid: Grid, closed_season: Flags | None = None) -> None:
        self.grid, catch = grid, stock.catch
        self.closed_season = _closed_season(catch, grid) if closed_season is None else closed_season
        self.closed: Flags = np.zeros(grid.size, bool)
        self.reopenings: Ints = np.zeros(0, int)
        self.present = not catch.value.all()
        if not self.present:
            return
        zero, fished = (
            _covered(catch, catch.value == 0, grid),
            _covered(catch, catch.value > 0, grid),
        )
        for effort in stock.effort:
            fished |= _covered(effort, effort.value > 0, grid) & ~zero
        known = np.flatnonzero((zero | fished) & ~self.closed_season[grid.step_of_year(grid.time)])
        self.closed = np.interp(np.arange(grid.size), known, fished[known]) == 0
        first, after = self.periods
        long = (after - first) * grid.step > 1 - SAME_TIME
        self.reopenings = after[long & (first > 0) & (after < grid.size)]

    @property
    def periods(self) -> tuple[Ints, Ints]:
        """The first grid point of each closure, and the point after its last."""
        changes = np.flatnonzero(np.diff(self.closed, prepend=False, append=False))
        return changes[::2], changes[1::2]

    @property
    def at_end(self) -> bool:
        """Whether the data end in a closure. It then lasts until management starts."""
        return bool(self.closed[-1])

    def in_season(self, time: Floats) -> Flags:
        return ~self.closed_season[self.grid.step_of_year(time)]

    def is_open(self, time: Floats) -> Flags:
        """Whether there is fishing in the step that leaves each time."""
        return self.in_season(time) & ~self.closed.take(self.grid.nearest(time), mode="clip")

    def allows(self, series: Series) -> Flags:
        """Whether the fishery is open for some part of each interval of a series."""
        open_steps = np.append(0, np.cumsum(self.is_open(self.grid.time)))
        first, after = self.grid.spans(series)
        return open_steps[after] > open_steps[first]


def _covered(series: Series, which: Flags, grid: Grid) -> Flags:
    """By grid point, whether it lies in one of the chosen intervals of a series."""
    first, after = (np.bincount(x[which], minlength=grid.size + 1) for x in grid.spans(series))
    return np.cumsum(first - after)[: grid.size] > 0


def _closed_season(catch: Series, grid: Grid) -> Flags:
    """The steps of the year whose seasonal catch is zero in two years or more, and never above."""
    seasonal, step = catch.interval < 1 - SAME_TIME, grid.step_of_year(grid.time)
    zero, fished = (
        np.bincount(step[_covered(catch, seasonal & which, grid)], minlength=grid.steps_a_year)
        for which in (catch.value == 0, catch.value > 0)
    )
    # In the seasonal data, a fishery that is never fished is closed altogether, not by season.
    return (zero >= 2) & (fished == 0) & fished.any()
