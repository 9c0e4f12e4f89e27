"""A stock in the form that ASPIC needs: whole years, and series of its eight types."""

import math
from dataclasses import dataclass

import numpy as np

from ctspm._core import annual
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock, adds_up
from ctspm._estimators.aspic.model import FISHERIES, Aspic, fleet
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats, Ints

ZERO_WEIGHT_FACTOR = 1e6
"""The uncertainty factor that stands for a yearly weight of 0."""

START, MEAN, FISHED = range(3)
"""What an observation measures: the year's first or mean biomass, or its catch over its F."""


@dataclass(frozen=True)
class AbundanceSeries:
    """One of ASPIC's series: an index, an estimate of biomass, or a fishery's CPUE."""

    code: str
    """ASPIC's type, or empty if the timing of each value decides."""
    kind: str
    series: Series
    """The observations that have a residual, as the stock holds them."""
    value: Floats
    """The same observations, proportional to biomass. Effort becomes CPUE here."""
    row: Ints
    """For each value: `START`, `MEAN` or `FISHED`."""
    column: Ints
    """For each value, the number of years since the first."""
    count: int
    """ASPIC's count of observations, which includes a CPUE that has no catch."""
    catch: Floats
    """The fishery's catch by year: NaN where it is unknown, and 0 if this is no fishery."""
    effort: Floats
    """The fishery's effort, in the same form."""

    @property
    def name(self) -> str:
        return self.series.name

    @property
    def yearly_weight(self) -> Floats:
        return np.where(self.series.factor < ZERO_WEIGHT_FACTOR, self.series.factor**-2.0, 0.0)

    @property
    def known_sd(self) -> Floats:
        """The standard errors. Their mean fills gaps, and all are NaN if the series has none."""
        se = self.series.se
        return np.where(se > 0, se, se[se > 0].mean() if (se > 0).any() else np.nan)


class Data:
    """The yearly catches and the abundance series, with notes on what was summed or left out."""

    def __init__(self, stock: Stock, model: Aspic) -> None:
        self.notes: list[str] = []
        self._stock, self._model = stock, model
        self.first, self.years = self._span()
        self.time = self.first + np.arange(self.years + 1)
        self.catch = self._totals(stock.catch)
        self._codes = self._series_codes()
        self.abundances = [self._abundance(name, code) for name, code in self._codes.items()]
        self.effort = np.transpose([abundance.effort for abundance in self.abundances])
        self.by_effort = ~np.isnan(self.effort).any(axis=1) & (model.conditioning == "effort")
        if (unknown := np.isnan(self.catch) & ~self.by_effort).any():
            raise InputError(
                f"there is no catch for the whole of {list_times(self.time[:-1][unknown])}, and "
                "the aspic method needs one for every year. Give it (0 for a closure), condition "
                "on effort if that is known, or use the state-space model."
            )
        self._check_fisheries()
        if model.conditioning == "effort" and not self.by_effort.all():
            years = list_times(self.time[:-1][~self.by_effort])
            self.notes.append(f"Effort is not known for {years}, so F there follows the catch.")

    def _check_fisheries(self) -> None:
        """Refuse a catch outside the fisheries when F comes from effort, as it would be lost."""
        fished = np.sum([abundance.catch for abundance in self.abundances], axis=0)
        known = self.by_effort & np.isfinite(fished + self.catch)
        if known.any() and (differs := ~adds_up(fished[known], self.catch[known])).any():
            raise InputError(
                f"in {list_times(self.time[:-1][known][differs])} the fisheries with effort or "
                "CPUE do not take the whole catch, and conditioning on effort would lose the "
                'rest. Give each fleet a series, or set conditioning = "catch".'
            )

    def _span(self) -> tuple[float, int]:
        """Return the start of the first whole year, and the number of whole years."""
        catch, drivers = self._stock.catch, [self._stock.catch]
        if self._model.conditioning == "effort":
            drivers += [*self._stock.effort, *self._model.fleet_effort]
        offset = catch.time[0] % 1 if (abs(catch.interval - 1) < SAME_TIME).all() else 0.0
        start, end = min(part.time[0] for part in drivers), max(part.end[-1] for part in drivers)
        first = offset + math.ceil(start - offset - 2 * SAME_TIME)
        years = math.floor(end - first + 2 * SAME_TIME)
        if years < 3:
            raise InputError("the aspic method needs at least three whole years of catches.")
        if end - start > years + 4 * SAME_TIME:
            self.notes.append(f"Only the whole years from {first:g} to {first + years:g} are used.")
        return float(first), years

    def _totals(self, series: Series) -> Floats:
        """Sum a series by year. A year that it does not cover completely is NaN."""
        summed, totals = self.summed(series), np.full(self.years, np.nan)
        totals[annual.position(summed.time, self.time)] = summed.value
        return totals

    def summed(self, series: Series) -> Series:
        return annual.summed(series, self.time[:-1], Aspic.method, self.notes)

    def _series_codes(self) -> dict[str, str]:
        """The type of each series. It is empty if the timing of the values decides."""
        stock, model = self._stock, self._model
        defaults = {series.name: "" for series in stock.indices} | {
            series.name: "CE" for series in stock.effort
        }
        fleets = [series.name for series in stock.fleets]
        for name, code in model.series_types.items():
            if not (code in FISHERIES and fleet(name) in fleets):
                choice("series", name, defaults)
            if defaults.get(name) == "CE" and code != "CE":
                raise InputError(f"series {name!r} is effort, so its type is CE and not {code}.")
        codes = {**model.series_types, **defaults, **model.series_types}
        if not defaults:
            raise InputError("the aspic method needs an index or an effort series. Add one.")
        if model.conditioning == "effort":
            if list(codes.values()) == [""]:
                return dict.fromkeys(codes, "CC")
            fisheries = [name for name, code in codes.items() if code in FISHERIES]
            if len(fisheries) != 1 and not (fisheries and set(map(fleet, fisheries)) <= {*fleets}):
                raise InputError(
                    "conditioning on effort needs one effort series, one index marked as the "
                    'fishery\'s CPUE (series_types = {NAME = "CC"}), or a fleet named "NAME catch" '
                    f"for each of several; there are {len(fisheries)} fisheries."
                )
        return codes

    def _abundance(self, name: str, code: str) -> AbundanceSeries:
        stock = self._stock
        catch = effort = np.zeros(self.years)
        if code in FISHERIES:
            own_catch = {series.name: series for series in stock.fleets}.get(
                fleet(name), stock.catch
            )
            catch = self._totals(own_catch)
        if effort_series := {series.name: series for series in stock.effort}.get(name):
            return self._from_effort(effort_series, catch)
        index = {series.name: series for series in stock.indices}.get(name, Series(name, [], []))
        index, row, column = self.within_years(index, code)
        count = len(index)
        if code in FISHERIES:
            effort = np.where(catch == 0, 0.0, np.nan)
            effort[column] = catch[column] / index.value
            for extra in self._model.fleet_effort:
                if extra.name == name:
                    effort = np.where(np.isnan(effort), self._totals(extra), effort)
            implied = np.where(effort == 0, 0.0, np.nan)
            implied[column] = effort[column] * index.value
            catch = np.where(np.isnan(catch), implied, catch)
            if (no_catch := catch[column] == 0).any():
                self.notes.append(
                    f"{name}: as in ASPIC, a CPUE with no catch is not fitted "
                    f"({list_times(index.time[no_catch])}). To use it, give the series as type I1."
                )
                index, row, column = index.select(~no_catch), row[~no_catch], column[~no_catch]
        return AbundanceSeries(code, "index", index, index.value, row, column, count, catch, effort)

    def _from_effort(self, observed: Series, catch: Floats) -> AbundanceSeries:
        effort = self._totals(observed)
        if (mismatched := (effort * catch == 0) & (effort + catch > 0)).any():
            years = list_times(self.time[:-1][mismatched])
            self.notes.append(f"{observed.name}: no CPUE in {years}, where effort or catch is 0.")
            effort = np.where(mismatched & (catch > 0), np.nan, effort)
        column = np.flatnonzero(effort * catch > 0)
        series = self.summed(observed)
        series = series.select(np.isin(annual.position(series.time, self.time), column))
        row, value = np.full(len(column), FISHED), catch[column] / effort[column]
        return AbundanceSeries(
            "CE", "effort", series, value, row, column, len(column), catch, effort
        )

    def timing(self, index: Series, code: str) -> tuple[Ints, Ints]:
        """For each value of an index, return the biomass that it measures, and the year."""
        since = index.middle - self.first
        year = np.floor(since + SAME_TIME).astype(int)
        if code.endswith("2"):
            return np.full(len(year), START), np.ceil(since - SAME_TIME).astype(int)
        if code:
            row = FISHED if code in FISHERIES else START if code.endswith("0") else MEAN
            return np.full(len(year), row), year
        phase = since - year
        return np.where(abs(phase - 0.5) <= 0.25, MEAN, START), year + (phase > 0.75)

    def within_years(self, index: Series, code: str) -> tuple[Series, Ints, Ints]:
        """The yearly values of an index within the years of the catches, and their `timing`."""
        if index:
            index = annual.averaged(index, self.time[:-1], True, Aspic.method, self.notes)
        row, column = self.timing(index, code)
        inside = (column >= 0) & (column < self.years + (row == START))
        if not inside.all():
            times = list_times(index.time[~inside])
            self.notes.append(f"{index.name}: left out {times}, beyond the years of the catches.")
        moved = abs(self.first + column + 0.5 * (row != START) - index.middle) > SAME_TIME
        if not code and (moved & inside).any():
            self.notes.append(
                f"{index.name}: each value is compared with the biomass at the turn of the year, "
                "or with the year's mean if it dates from April to September."
            )
        return index.select(inside), row[inside], column[inside]
