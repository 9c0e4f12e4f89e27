"""A stock's data in bdm's time steps, which may be parts of a year, and bdm's default priors."""

import math
from typing import NamedTuple

import numpy as np

from ctspm._bayes.usable_indices import IndexSteps, usable_indices
from ctspm._core import annual, intervals
from ctspm._core.distributions import LogNormal, LogUniform
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

DEFAULT_R = LogNormal(math.exp(-1), 0.2)


class Steps(NamedTuple):
    """The catches and indices, in ``per_year`` steps a year."""

    per_year: int
    catch: Series
    """It has a value for every step."""
    indices: IndexSteps
    notes: list[str]

    @property
    def time(self) -> Floats:
        return self.catch.time[0] + np.arange(len(self.catch)) / self.per_year


def default_k(stock: Stock) -> LogUniform:
    """bdm's default prior on K, multiplied by the power of 1000 that suits the catches.

    In bdm the range is fixed. For catches in a small unit, its upper end would then decide K.
    """
    largest = np.bincount(
        np.floor(stock.catch.time - stock.catch.time[0]).astype(int), stock.catch.value
    ).max()
    unit = 1000.0 ** math.floor(math.log(largest / math.e, 1000))
    return LogUniform(math.e * unit, math.exp(12) * unit)


def steps_per_year(catch: Series, step: float | None) -> int:
    parts = max(1, round(1 / catch.interval[0]))
    of_catch = parts if (abs(catch.interval - 1 / parts) < SAME_TIME).all() else 1
    if step is None or abs(step - 1 / of_catch) < SAME_TIME:
        return of_catch
    if step != 1:
        raise InputError(
            f"step is {step:.4g} years, but the catches cover {intervals.describe(catch)}. "
            "Give a catch for every step, or leave step out."
        )
    return 1


def _within_years(stock: Stock, per_year: int) -> Steps:
    catch, indices, notes = stock.catch, [], []
    if gaps := intervals.gaps(catch):
        raise InputError(
            f"series {catch.name!r} has no value from {gaps[0][0]:.7g} to {gaps[0][1]:.7g}, and "
            "the bdm method needs every catch. Fill the gap, with 0 if nothing was caught."
        )
    if len(catch) < per_year:
        raise InputError("the catches cover less than a year. The bdm method needs many years.")
    for index in stock.indices:
        at = np.floor((index.middle - catch.time[0] + SAME_TIME) * per_year).astype(int)
        if not (inside := (at >= 0) & (at < len(catch))).all():
            outside = list_times(index.time[~inside])
            notes.append(f"{index.name}: left out values outside the catches, at {outside}.")
        indices.append((index.select(inside), at[inside]))
    return Steps(per_year, catch, indices, notes)


def steps(stock: Stock, step: float | None) -> Steps:
    if (per_year := steps_per_year(stock.catch, step)) > 1:
        result = _within_years(stock, per_year)
    else:
        data = annual.annual(stock, "bdm")
        indices = [(index.series, np.flatnonzero(index.present)) for index in data.indices]
        result = Steps(1, data.catch.series, indices, list(data.notes))
    return result._replace(indices=usable_indices(result.indices, "bdm", result.notes))
