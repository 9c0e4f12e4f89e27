"""Series that are proportional to biomass: indices, and catch per unit of effort."""

from dataclasses import dataclass

import numpy as np

from ctspm._core.annual import Annual, Yearly, position
from ctspm._core.series import Series, list_times
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats


@dataclass(frozen=True, eq=False)
class AbundanceSeries:
    """One series of values that are proportional to biomass.

    Attributes:
        kind: ``"index"`` or ``"effort"``.
        series: The observations, one for each value.
        value: The index, or the catch over the effort.
        time: When each value applies, in years since the start of the first catch.
        relative_sd: The sd of each value's log, relative to the other values.
        effort: The effort of each year, as observed or as catch over the index. It is NaN if
            unknown.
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
        """Convert predictions of ``value``, a row for each, to the unit of ``series``."""
        if self.kind == "index":
            return values
        return (self.value * self.series.value)[:, None] / values


def observation_times(series: Series, years: Floats, timing: float | None) -> Floats:
    """When each value applies, in years since the first of ``years``."""
    year = position(series.middle, years)
    if timing is None:
        return np.maximum(series.middle - years[0], year)
    return np.minimum(year + timing, len(years))


def abundance_series(
    data: Annual, method: str, timing: float | None, notes: list[str]
) -> list[AbundanceSeries]:
    """Every usable index and effort series. What is left out is added to ``notes``."""
    catch = data.catch.value

    def abundance(kind: str, yearly: Yearly, value: Floats, effort: Floats) -> AbundanceSeries:
        usable = np.isfinite(value) & (value > 0)
        if (lost := yearly.present & ~usable).any():
            years = list_times(data.years[lost])
            notes.append(f"{yearly.name}: no catch rate where catch or effort is 0, in {years}.")
        series = yearly.series.select(usable[yearly.present])
        time = observation_times(series, data.years, timing)
        return AbundanceSeries(
            kind, series, value[usable], time, yearly.relative_sd[usable], effort
        )

    with np.errstate(all="ignore"):
        candidates = [
            abundance(
                "index",
                yearly,
                yearly.value,
                np.where(catch, catch / yearly.value[: len(catch)], 0),
            )
            for yearly in data.indices
        ]
        candidates += [
            abundance("effort", yearly, catch / yearly.value, yearly.value)
            for yearly in data.effort
        ]
    if not any(len(yearly.value) for yearly in candidates):
        raise InputError(
            f"the {method} method needs an index or effort within the years of catch. Add one."
        )
    return [yearly for yearly in candidates if len(yearly.value)]


def chosen(
    candidates: list[AbundanceSeries], name: str | None, method: str, notes: list[str]
) -> AbundanceSeries:
    """The series with this name, or else the longest."""
    by_name = {series.name: series for series in candidates}
    if name is not None:
        return by_name[choice("series", name, by_name)]
    longest = max(candidates, key=lambda series: len(series.value))
    if others := [series.name for series in candidates if series is not longest]:
        notes.append(
            f"The {method} method takes one series: it uses {longest.name} and not "
            f'{", ".join(others)}. Choose another with series = "NAME".'
        )
    return longest
