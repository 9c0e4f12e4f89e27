"""A stock as ASPIC sees it: whole years, and series of its eight types."""

import math
from dataclasses import dataclass

import numpy as np

from ctspm._core import annual
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import Stock, adds_up
from ctspm._estimators.aspic.model import FISHERIES, Aspic, fleet
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats, Ints

WEIGHTLESS = 1e6
"""The uncertainty factor that stands for a yearly weight of 0."""

START, MEAN, FISHED = range(3)
"""What an observation sees: first biomass, mean biomass, or the year's catch over its F."""


@dataclass(frozen=True)
class Signal:
    """One of ASPIC's series."""

    code: str
    kind: str
    series: Series
    """The values that give a residual, as the stock holds them."""
    value: Floats
    """The same in proportion to biomass."""
    row: Ints
    column: Ints
    count: int
    """ASPIC's count of observations, which includes a CPUE that has no catch."""
    catch: Floats
    effort: Floats
    """Like ``catch``, by year and NaN where unknown; 0 for a series that is no fishery."""

    @property
    def name(self) -> str:
        return self.series.name

    @property
    def yearly_weight(self) -> Floats:
        return np.where(self.series.factor < WEIGHTLESS, self.series.factor**-2.0, 0.0)

    @property
    def known_sd(self) -> Floats:
        """Standard errors, with their mean where one is missing; NaN if the series has none."""
        se = self.series.se
        return np.where(se > 0, se, se[se > 0].mean() if (se > 0).any() else np.nan)


class Data:
    """The yearly catch and the signals, with notes on what was aggregated or left out."""

    def __init__(self, stock: Stock, model: Aspic) -> None:
        self.notes: list[str] = []
        self._stock, self._model = stock, model
        self.first, self.years = self._span()
        self.time = self.first + np.arange(self.years + 1)
        self.catch = self._totals(stock.catch)
        self._codes = self._series_codes()
        self.signals = [self._signal(name, code) for name, code in self._codes.items()]
        self.effort = np.transpose([signal.effort for signal in self.signals])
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
        """Where F comes from effort, a catch outside the fisheries would never be taken."""
        fished = np.sum([signal.catch for signal in self.signals], axis=0)
        known = self.by_effort & np.isfinite(fished + self.catch)
        if known.any() and (apart := ~adds_up(fished[known], self.catch[known])).any():
            raise InputError(
                f"in {list_times(self.time[:-1][known][apart])} the fisheries with an effort or a "
                "CPUE do not take the whole catch, and conditioning on effort would lose the "
                'rest. Give each fleet a series, or set conditioning = "catch".'
            )

    def _span(self) -> tuple[float, int]:
        catch, driving = self._stock.catch, [self._stock.catch]
        if self._model.conditioning == "effort":
            driving += [*self._stock.effort, *self._model.fleet_effort]
        offset = catch.time[0] % 1 if (abs(catch.interval - 1) < SAME_TIME).all() else 0.0
        start, end = min(one.time[0] for one in driving), max(one.end[-1] for one in driving)
        first = offset + math.ceil(start - offset - 2 * SAME_TIME)
        years = math.floor(end - first + 2 * SAME_TIME)
        if years < 3:
            raise InputError("the aspic method needs at least three whole years of catches.")
        if end - start > years + 4 * SAME_TIME:
            self.notes.append(f"Only the whole years from {first:g} to {first + years:g} are used.")
        return float(first), years

    def _totals(self, series: Series) -> Floats:
        """Yearly sums, NaN for a year that is not wholly covered."""
        summed, totals = self.summed(series), np.full(self.years, np.nan)
        totals[annual.position(summed.time, self.time)] = summed.value
        return totals

    def summed(self, series: Series) -> Series:
        return annual.summed(series, self.time[:-1], Aspic.method, self.notes)

    def _series_codes(self) -> dict[str, str]:
        """The type of each series, empty where the timing of its values is to decide."""
        stock, model = self._stock, self._model
        usual = {one.name: "" for one in stock.indices} | {one.name: "CE" for one in stock.effort}
        fleets = [one.name for one in stock.fleets]
        for name, code in model.series_types.items():
            if not (code in FISHERIES and fleet(name) in fleets):
                choice("series", name, usual)
            if usual.get(name) == "CE" and code != "CE":
                raise InputError(f"series {name!r} is effort, so its type is CE and not {code}.")
        codes = {**model.series_types, **usual, **model.series_types}
        if not usual:
            raise InputError("the aspic method needs an index or effort series. Give one.")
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

    def _signal(self, name: str, code: str) -> Signal:
        stock = self._stock
        catch = effort = np.zeros(self.years)
        if code in FISHERIES:
            own = {one.name: one for one in stock.fleets}.get(fleet(name), stock.catch)
            catch = self._totals(own)
        if given := {one.name: one for one in stock.effort}.get(name):
            return self._from_effort(given, catch)
        index = {one.name: one for one in stock.indices}.get(name, Series(name, [], []))
        index, row, column = self.placed(index, code)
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
            if (idle := catch[column] == 0).any():
                self.notes.append(
                    f"{name}: as in ASPIC, a CPUE with no catch is not fitted "
                    f"({list_times(index.time[idle])}). To use it, give the series as type I1."
                )
                index, row, column = index.select(~idle), row[~idle], column[~idle]
        return Signal(code, "index", index, index.value, row, column, count, catch, effort)

    def _from_effort(self, given: Series, catch: Floats) -> Signal:
        effort = self._totals(given)
        if (odd := (effort * catch == 0) & (effort + catch > 0)).any():
            years = list_times(self.time[:-1][odd])
            self.notes.append(f"{given.name}: no CPUE in {years}, where effort or catch is 0.")
            effort = np.where(odd & (catch > 0), np.nan, effort)
        column = np.flatnonzero(effort * catch > 0)
        series = self.summed(given)
        series = series.select(np.isin(annual.position(series.time, self.time), column))
        row, value = np.full(len(column), FISHED), catch[column] / effort[column]
        return Signal("CE", "effort", series, value, row, column, len(column), catch, effort)

    def place(self, index: Series, code: str) -> tuple[Ints, Ints]:
        """What each value of an index sees, and in which year."""
        since = index.middle - self.first
        year = np.floor(since + SAME_TIME).astype(int)
        if code.endswith("2"):
            return np.full(len(year), START), np.ceil(since - SAME_TIME).astype(int)
        if code:
            row = FISHED if code in FISHERIES else START if code.endswith("0") else MEAN
            return np.full(len(year), row), year
        phase = since - year
        return np.where(abs(phase - 0.5) <= 0.25, MEAN, START), year + (phase > 0.75)

    def placed(self, index: Series, code: str) -> tuple[Series, Ints, Ints]:
        """The yearly values of an index that the model can see, and their `place`."""
        if index:
            index = annual.averaged(index, self.time[:-1], True, Aspic.method, self.notes)
        row, column = self.place(index, code)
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
