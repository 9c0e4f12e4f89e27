"""The Euler grid, and where observations fall on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.model import StateSpace
from ctspm._util.errors import InputError
from ctspm._util.types import Floats, Ints

MOST_POINTS = 100_000


@dataclass(frozen=True)
class Grid:
    """Equally spaced times, from the spin-up to the end of the prediction."""

    start: float
    step: float
    size: int = 0
    first: int = 0
    """The point of the first observation."""
    final: int = 0
    """The point of final status."""
    management: tuple[int, int] = (0, 0)
    evaluation: int = 0

    @cached_property
    def time(self) -> Floats:
        return self.start + self.step * np.arange(self.size)

    @property
    def slack(self) -> float:
        """Years by which a time may fall short of a point and still count as on it."""
        return min(SAME_TIME / 2, self.step / 20)

    def at_or_before(self, time: Any) -> Ints:
        return np.floor((np.asarray(time) - self.start + self.slack) / self.step).astype(int)

    def nearest(self, time: Any) -> Ints:
        """A time halfway between two points goes to the earlier."""
        return np.ceil((np.asarray(time) - self.start) / self.step - 0.5 - 1e-9).astype(int)

    @property
    def steps_a_year(self) -> int:
        return math.ceil(1 / self.step - 1e-6)

    def step_of_year(self, time: Floats) -> Ints:
        """Which step of its year each time falls in, counted from 0."""
        return (((time + self.slack) % 1) // self.step).astype(int) % self.steps_a_year

    def inside(self, what: str, time: float) -> int:
        if not 0 <= (point := int(self.nearest(time))) < self.size:
            raise InputError(
                f"{what} is at {time:g}, outside the years modelled "
                f"({self.start:g} to {self.time[-1]:g}). Correct the time."
            )
        return point

    def spans(self, series: Series) -> tuple[Ints, Ints]:
        """The first point of each interval, and the point after its last."""
        first, after = self.at_or_before(series.time), self.at_or_before(series.end)
        after[:-1] = np.minimum(after[:-1], first[1:])
        if (empty := after <= first).any():
            raise InputError(
                f"series {series.name!r}: the interval at {series.time[empty][0]:.8g} is shorter "
                f"than the step of {self.step:g} years. Use a smaller step."
            )
        return first, after


def default_step(stock: Stock) -> float:
    """The longest step of at most 1/16 that divides every interval."""
    lengths = np.concatenate([series.interval for series in (stock.catch, *stock.effort)])
    for parts in (16, 24, 48, 52):
        if np.abs(lengths - np.round(lengths * parts) / parts).max() < SAME_TIME:
            return 1 / parts
    return 1 / 16


def modelled_data(stock: Stock, model: StateSpace) -> Stock:
    """The stock without zero effort, and without zero catches unless they are closures."""
    if all(series.value.all() for _, series in stock.series()):
        return stock
    closures = model.zero_catch == "closure"
    return stock.select(lambda kind, series: (series.value > 0) | (closures and kind == "catch"))


def build(stock: Stock, model: StateSpace) -> Grid:
    """The grid that covers a stock's data and the model's management interval."""
    stock = modelled_data(stock, model)
    step = model.step or default_step(stock)
    summed = (stock.catch, *stock.effort)
    moments = [float(series.middle[at]) for series in stock.indices for at in (0, -1)]
    ends = [float(series.end[-1]) for series in summed]
    begin = min(*(float(series.time[0]) for series in summed), *moments, math.inf)
    first = round(model.spin_up / step)
    axis = Grid(begin - first * step, step)
    covered = max(ends + moments)
    usual = math.ceil(covered - axis.slack)
    opens, closes = model.management_interval or (usual, usual + 1)
    if opens < covered - axis.slack:
        raise InputError(
            f"the management interval starts at {opens:g}, but the data run to {covered:.8g}. "
            "Start it at or after that time."
        )
    evaluation = closes if model.evaluation_time is None else model.evaluation_time
    if evaluation < opens:
        raise InputError(
            f"evaluation_time {evaluation:g} must not be before management ({opens:g})."
        )
    if (max(closes, evaluation) - axis.start) / step > MOST_POINTS:
        raise InputError(
            f"steps of {step:g} years from {axis.start:g} to {max(closes, evaluation):g} "
            f"make over {MOST_POINTS:,} grid points. Check the years, or use a longer step."
        )
    management = int(axis.nearest(opens)), int(axis.nearest(closes))
    if management[0] == management[1]:
        raise InputError("the management interval is shorter than one step. Lengthen it.")
    last = max(management[1], int(axis.nearest(evaluation)))
    final = int(axis.at_or_before(max([end - step for end in ends] + moments)))
    return Grid(axis.start, step, last + 1, first, final, management, int(axis.nearest(evaluation)))
