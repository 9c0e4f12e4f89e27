"""A stock as yearly arrays, for the estimators that step a year at a time."""

import math
from dataclasses import dataclass

import numpy as np

from ctspm._core import intervals
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError
from ctspm._util.types import Flags, Floats, Ints

OWN_SD = 7
"""Values that a series needs for an sd of its own. A shorter one might be fitted exactly."""

_ANY_PERIODS = "or use the state-space method, which takes any periods"


@dataclass(frozen=True, eq=False)
class Yearly:
    """One series with an entry for each year, which is NaN where there is no value.

    Attributes:
        series: The same values without the empty years, as `fitted_table` takes them.
        value: The year's total, or the mean of an index.
        timing: How far through the year the middle of the value lies: 0 for its start.
        interval: The share of the year that the value covers: 0 for a moment.
        factor: Multiplies the observation sd.
        se: Standard error of the log; NaN also where it is not known.
        relative_sd: ``factor`` times ``se`` scaled to average 1, for weights.
    """

    series: Series
    value: Floats
    timing: Floats
    interval: Floats
    factor: Floats
    se: Floats
    relative_sd: Floats

    @property
    def name(self) -> str:
        return self.series.name

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.value)


@dataclass(frozen=True, eq=False)
class Annual:
    """A stock's data by year. Pass ``notes`` on to the fit, so that the user sees them.

    Attributes:
        years: Start of each year, without gaps. A fishing year may start at 1990.5, say.
        catch: Has a value in every year, zeros included.
        indices: Those with a value in these years.
        effort: Those that cover at least one of these years in full.
        fleets: Catch by fleet, 0 where a fleet has none.
        notes: What was summed, averaged or left out.
    """

    years: Floats
    catch: Yearly
    indices: tuple[Yearly, ...]
    effort: tuple[Yearly, ...]
    fleets: tuple[Yearly, ...]
    notes: tuple[str, ...]

    @property
    def edges(self) -> Floats:
        """The start of each year, and the end of the last."""
        return np.append(self.years, self.years[-1] + 1)


def annual(stock: Stock, method: str, *, closing: bool = False) -> Annual:
    """The stock by year, over the span of its catches.

    Catch and effort of shorter periods are summed, and an index with several values in a year is
    averaged. An index taken at the very end of a year belongs to the start of the next.

    Args:
        stock: The data.
        method: The estimator's name, for messages.
        closing: Give each index one entry more than there are years, for a value taken at the very
            end of the last year. Otherwise such a value is left out, like any later one.

    Raises:
        InputError: If the catches have a gap or a partial year, or a period spans two years.
    """
    years = _years(stock.catch, method)
    notes = []
    if years[0] % 1:
        notes.append(f"Years run from {years[0]:.7g} to {years[0] + 1:.7g}, as the catches do.")
    catch = summed(stock.catch, years, method, notes)
    effort = [summed(series, years, method, notes) for series in stock.effort]
    indices = [averaged(series, years, closing, method, notes) for series in stock.indices]
    fleets = [_fleet(series, years, method) for series in stock.fleets]
    edges = np.append(years, years[-1] + 1) if closing else years
    return Annual(
        years,
        by_year(catch, years),
        tuple(by_year(series, edges) for series in indices if series),
        tuple(by_year(series, years) for series in effort if series),
        tuple(by_year(series, years) for series in fleets),
        tuple(notes),
    )


def position(time: Floats, years: Floats) -> Ints:
    """Which year each time falls in, counted from the first of ``years``."""
    return np.floor(time - years[0] + SAME_TIME).astype(int)


def year_after(stock: Stock, edge: float) -> tuple[float, float]:
    """The first whole year after all the data, of years that turn at ``edge`` and later."""
    end = max(series.end[-1] for _, series in stock.series())
    start = edge + max(0, math.ceil(end - edge - 1e-2))
    return start, start + 1


def _years(catch: Series, method: str) -> Floats:
    if gaps := intervals.gaps(catch):
        raise InputError(
            f"series {catch.name!r} has no value from {gaps[0][0]:.7g} to {gaps[0][1]:.7g}, and "
            f"the {method} method needs every catch. Fill the gap (with 0 if nothing was caught), "
            f"{_ANY_PERIODS}."
        )
    first, end = float(catch.time[0]), float(catch.end[-1])
    first = float(round(first)) if abs(first - round(first)) < SAME_TIME else first
    count = round(end - first)
    if count == 0 or abs(end - first - count) > SAME_TIME:
        raise InputError(
            f"series {catch.name!r} runs from {first:.7g} to {end:.7g}, which leaves a partial "
            f"year, and the {method} method needs whole years. Complete or remove that year, "
            f"{_ANY_PERIODS}."
        )
    return first + np.arange(count)


def _year_of_each(series: Series, years: Floats, method: str) -> Ints:
    """The year of each period, which must lie within it."""
    at = position(series.time, years)
    if (spills := series.end > years[0] + at + 1 + SAME_TIME).any():
        start, end = series.time[spills][0], series.end[spills][0]
        raise InputError(
            f"series {series.name!r}: the value from {start:.7g} to {end:.7g} spans more than one "
            f"of the {method} method's years, which start at {years[0]:.7g}, {years[0] + 1:.7g} "
            f"and so on. Give values for those years, {_ANY_PERIODS}."
        )
    return at


def _within(series: Series, inside: Flags, notes: list[str]) -> Series:
    if not inside.all():
        outside = list_times(series.time[~inside])
        notes.append(f"{series.name}: left out values outside the years of catch, at {outside}.")
    return series.select(inside)


def _pooled_se(series: Series, year: Ints) -> Floats:
    """The CV of each year's sum or mean, for independent errors. Unknown if that of a part is."""
    alone = np.bincount(year)[year] == 1
    with np.errstate(invalid="ignore"):
        share = np.where(alone, 1.0, series.value / np.bincount(year, series.value)[year])
    return np.sqrt(np.bincount(year, (share * series.se) ** 2))


def _mean(values: Floats, year: Ints) -> Floats:
    return np.bincount(year, values) / np.bincount(year)


def summed(series: Series, years: Floats, method: str, notes: list[str]) -> Series:
    """Totals for those of ``years`` that the series covers in full."""
    inside = (series.end > years[0] + SAME_TIME) & (series.time < years[-1] + 1 - SAME_TIME)
    series = _within(series, inside, notes)
    if not series:
        return series
    at, year = np.unique(_year_of_each(series, years, method), return_inverse=True)
    rounding = np.minimum(SAME_TIME * np.bincount(year), _mean(series.interval, year) / 2)
    whole = np.bincount(year, series.interval) > 1 - rounding
    if len(at) < len(series):
        notes.append(f"{series.name}: summed into years, since the {method} method is annual.")
    if not whole.all():
        partial = list_times(years[at[~whole]])
        notes.append(f"{series.name}: left out years that it covers only in part: {partial}.")
    total, factor = np.bincount(year, series.value), _mean(series.factor, year)
    return Series(series.name, years[at], total, 1.0, factor, _pooled_se(series, year)).select(
        whole
    )


def _fleet(series: Series, years: Floats, method: str) -> Series:
    series = _within(series, np.isin(position(series.time, years), np.arange(len(years))), [])
    total = np.bincount(_year_of_each(series, years, method), series.value, minlength=len(years))
    return Series(series.name, years, total, 1.0)


def averaged(series: Series, years: Floats, closing: bool, method: str, notes: list[str]) -> Series:
    """An index with at most one value in each of ``years``."""
    if (long := series.interval > 1 + SAME_TIME).any():
        raise InputError(
            f"series {series.name!r}: the value at {series.time[long][0]:.7g} covers more than a "
            f"year, and the {method} method is annual. Give yearly values, {_ANY_PERIODS}."
        )
    inside = np.isin(position(series.middle, years), np.arange(len(years)))
    inside |= closing & (abs(series.middle - years[-1] - 1) < SAME_TIME)
    series = _within(series, inside, notes)
    _, first, year = np.unique(
        position(series.middle, years), return_index=True, return_inverse=True
    )
    if len(first) == len(series):
        return series
    notes.append(f"{series.name}: averaged within years, since the {method} method is annual.")
    counts = np.bincount(year)
    if (sparse := counts < counts.max()).any():
        notes.append(
            f"{series.name}: fewer than {counts.max()} values in "
            f"{list_times(years[0] + position(series.middle[first][sparse], years))}, so any "
            "seasonal pattern biases those years' means."
        )
    start, end = series.time[first], series.end[first + counts - 1]
    mean, factor = _mean(series.value, year), _mean(series.factor, year)
    return Series(series.name, start, mean, end - start, factor, _pooled_se(series, year))


def by_year(series: Series, years: Floats) -> Yearly:
    """A series with at most one value a year, as arrays with an entry for each of ``years``."""
    at = position(series.middle, years)

    def spread(values: Floats) -> Floats:
        entries = np.full(len(years), np.nan)
        entries[at] = values
        entries.flags.writeable = False
        return entries

    timing = series.middle - years[at]
    timing = np.where(timing < SAME_TIME, 0.0, timing)
    columns = series.value, timing, series.interval, series.factor, series.se, series.relative_sd()
    return Yearly(series, *map(spread, columns))
