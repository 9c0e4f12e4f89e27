"""Indices, and catch per unit of effort, as the one kind of series that follows biomass."""

from dataclasses import dataclass

import numpy as np

from ctspm._core.annual import Annual, Yearly, position
from ctspm._core.series import Series, list_times
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats


@dataclass(frozen=True, eq=False)
class Signal:
    """Values proportional to biomass.

    Attributes:
        kind: ``"index"`` or ``"effort"``.
        series: The observations behind the values, one for each.
        value: The index, or catch over effort.
        time: When each value applies, in years since the start of the first catch.
        relative_sd: Of each value's log.
        effort: By year, as given or as catch over the index; NaN where it is not known.
    """

    kind: str
    series: Series
    value: Floats
    time: Floats
    relative_sd: Floats
    effort: Floats

    @property
    def name(self) -> str:
        return self.series.name

    def as_observed(self, values: Floats) -> Floats:
        """Predictions of ``value`` (a row for each), in the unit of ``series``."""
        if self.kind == "index":
            return values
        return (self.value * self.series.value)[:, None] / values


def moments(series: Series, years: Floats, timing: float | None) -> Floats:
    """When each value applies, in years since the first of ``years``."""
    year = position(series.middle, years)
    if timing is None:
        return np.maximum(series.middle - years[0], year)
    return np.minimum(year + timing, len(years))


def signals(data: Annual, method: str, timing: float | None, notes: list[str]) -> list[Signal]:
    """Every series that can follow biomass. What is left out is added to ``notes``."""
    catch = data.catch.value

    def signal(kind: str, one: Yearly, value: Floats, effort: Floats) -> Signal:
        usable = np.isfinite(value) & (value > 0)
        if (lost := one.present & ~usable).any():
            years = list_times(data.years[lost])
            notes.append(f"{one.name}: no catch rate where catch or effort is 0, in {years}.")
        series = one.series.select(usable[one.present])
        time = moments(series, data.years, timing)
        return Signal(kind, series, value[usable], time, one.relative_sd[usable], effort)

    with np.errstate(all="ignore"):
        found = [
            signal("index", one, one.value, np.where(catch, catch / one.value[: len(catch)], 0))
            for one in data.indices
        ]
        found += [signal("effort", one, catch / one.value, one.value) for one in data.effort]
    if not any(len(one.value) for one in found):
        raise InputError(
            f"the {method} method needs an index or effort within the years of catch. Add one."
        )
    return [one for one in found if len(one.value)]


def chosen(found: list[Signal], name: str | None, method: str, notes: list[str]) -> Signal:
    """The series of this name, or the longest."""
    by_name = {one.name: one for one in found}
    if name is not None:
        return by_name[choice("series", name, by_name)]
    longest = max(found, key=lambda one: len(one.value))
    if others := [one.name for one in found if one is not longest]:
        notes.append(
            f"The {method} method takes one series: it uses {longest.name} and not "
            f'{", ".join(others)}. Choose another with series = "NAME".'
        )
    return longest
