"""Choosing the years, the weights and the standard errors of series, whatever their source."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._util.errors import InputError, brief, located, number, unknown, whole
from ctspm._util.frozen import named
from ctspm._util.types import Flags

ALL = "all"
"""In place of the name of a series, this stands for every series."""

Periods = tuple[tuple[float, float], ...]
"""The first and the last year of each period. An open end is infinite."""

_ALWAYS: Periods = ((-math.inf, math.inf),)
_PERIOD = re.compile(r"(\d{1,4})|(\d{0,4}) *[-\u2013:] *(\d{0,4})")


@dataclass(frozen=True)
class Preparation:
    """The checked settings ``years``, ``factors`` and ``se="none"``.

    Attributes:
        years: By name of series, the years to keep.
        factors: A series' name, some years, and their factor. A later entry replaces an earlier.
        without_se: The series whose standard errors are not used.
        year_ends: The indices that were taken at the very end of their year. The time 2002.0 of
            such an index belongs to the year 2001.
    """

    years: Mapping[str, Periods]
    factors: tuple[tuple[str, Periods, float], ...]
    without_se: tuple[str, ...]
    year_ends: Collection[str] = ()

    @classmethod
    def of(cls, years: Any = None, factors: Any = None, se: Any = None) -> "Preparation":
        """Check the settings, as they are written in Python, in a config file or as flags."""
        without_se, others = split_se(se)
        if others:
            raise InputError(
                f'these data are already read, so se can only be "none", not {brief(se)}. To add '
                "standard errors, put them in a table beside the index, and read that."
            )
        return cls(_years(years), _factors(factors), without_se)

    def with_names(self, series: Collection[str], fleets: Collection[str]) -> "Preparation":
        """The settings under the series' exact names. Any other name is an error."""
        known = {name.casefold(): name for name in series} | {name: name for name in series}

        def exact(setting: str, name: str) -> str:
            if name in fleets and name not in series:
                raise InputError(
                    f"{setting}: {name!r} is a fleet, which is only a part of the catch. Give the "
                    'setting for "catch".'
                )
            if name != ALL and name.casefold() not in known:
                raise unknown(f"series in {setting}:", name, list(series))
            return name if name == ALL else known.get(name) or known[name.casefold()]

        return replace(
            self,
            years={exact("years", name): periods for name, periods in self.years.items()},
            factors=tuple((exact("factors", name), years, x) for name, years, x in self.factors),
            without_se=tuple(exact("se", name) for name in self.without_se),
        )

    def drops_se(self, name: str) -> bool:
        return ALL in self.without_se or name in self.without_se

    def cut(self, series: Series, name: str) -> Series:
        """The series in the years chosen for all series, and in those chosen for ``name``."""
        keep = self._within(series, self.years.get(ALL, _ALWAYS))
        keep &= self._within(series, self.years.get(name, _ALWAYS))
        return series if keep.all() else series.select(keep)

    def weighted(self, series: Series) -> Series:
        """The series with its factors, and without standard errors if they are not to be used."""
        factor = series.factor.copy()
        for name, periods, value in self.factors:
            if name not in (ALL, series.name):
                continue
            factor[self._within(series, periods)] = value
            chosen = [self.years.get(key, _ALWAYS) for key in (ALL, name)]
            for period in periods:
                used = all(_overlap((period,), years) for years in chosen)
                if used and name != ALL and not self._within(series, (period,)).any():
                    raise InputError(
                        f"factors: {name!r} has no value in {_text(period)}. Its values run from "
                        f"{series.time[0]:.7g} to {series.time[-1]:.7g}. Correct the years."
                    )
        se = np.full(len(series), np.nan) if self.drops_se(series.name) else series.se
        return replace(series, factor=factor, se=se)

    def check_left(self, names: Collection[str]) -> None:
        """Refuse years that leave nothing of their own series. ``names`` are those with values."""
        for name, periods in self.years.items():
            if name != ALL and name not in names:
                raise InputError(
                    f"years: {name!r} has no value in {', '.join(map(_text, periods))}"
                    f"{' within the years of all series' if ALL in self.years else ''}. Correct "
                    "the years, or leave the series out."
                )

    def _within(self, series: Series, periods: Periods) -> Flags:
        year = np.floor(series.time + (-1e-6 if series.name in self.year_ends else 1e-6))
        return np.any([(year >= first) & (year <= last) for first, last in periods], axis=0)


def in_place_of(old: Series, new: Series) -> Series:
    """The new series under the old one's name. Without factors of its own, it gets the old ones."""
    if (new.factor != 1).any():
        return replace(new, name=old.name)
    covering = np.maximum(np.searchsorted(old.time, new.time + SAME_TIME) - 1, 0)
    covered = (new.time > old.time[0] - SAME_TIME) & (new.time < old.end[covering] - SAME_TIME)
    return replace(new, name=old.name, factor=np.where(covered, old.factor[covering], 1.0))


def split_se(value: Any) -> tuple[tuple[str, ...], list[Any]]:
    """The series for which ``se`` is ``"none"``, and the other entries of that setting."""
    if isinstance(value, Mapping):
        value = [f"{name}={column}" for name, column in value.items()]
    names, others = [], []
    for entry in [] if value is None else value if isinstance(value, list | tuple) else [value]:
        name, _, column = entry.rpartition("=") if isinstance(entry, str) else ("", "", "")
        if column.strip().lower() == "none":
            names.append(name.strip() or ALL)
        else:
            others.append(entry)
    return tuple(names), others


def _text(period: tuple[float, float]) -> str:
    return "-".join(f"{year:.0f}" if math.isfinite(year) else "" for year in dict.fromkeys(period))


def _overlap(some: Periods, others: Periods) -> bool:
    return any(max(a[0], b[0]) <= min(a[1], b[1]) for a in some for b in others)


def _is_year(value: Any) -> bool:
    return value is None or isinstance(value, Real)


def _periods(value: Any) -> Periods:
    """Periods from a pair of years, from text such as ``"2001-2008, 2010"``, or from a list."""
    if isinstance(value, str):
        matches = [_PERIOD.fullmatch(part.strip()) for part in value.split(",")]
        pairs = [(x[1] or x[2], x[1] or x[3]) for x in matches if x and any(x.groups())]
        if len(pairs) == len(matches):
            return tuple(_period(*(int(year) if year else None for year in x)) for x in pairs)
    elif isinstance(value, list | tuple | np.ndarray) and np.ndim(np.array(value, object)):
        if len(value) == 2 and all(map(_is_year, value)):
            return (_period(*value),)
        if len(value) and not any(map(_is_year, value)):
            return tuple(period for entry in value for period in _periods(entry))
    raise InputError(
        f'{brief(value)} is not a first and a last year. Write [2001, 2022] or "2001-2022", '
        '"2001-" for an open end, or "2001-2009, 2011-2022" for several periods.'
    )


def _period(first: Any, last: Any) -> tuple[float, float]:
    first = -math.inf if first is None else whole("the first year", first)
    last = math.inf if last is None else whole("the last year", last)
    if last < first:
        raise InputError(
            f"the period runs backwards, from {first} to {last}. Give the earlier year first, and "
            "write both in full."
        )
    return first, last


def added(*settings: Any) -> list[Any]:
    """Several values of ``years`` or ``factors`` as one. Where they differ, the last holds."""
    layers = [layer for value in settings for layer in _layers(value)]
    return [x if isinstance(x, Mapping) or "=" in str(x) else {ALL: x} for x in layers]


def _layers(value: Any) -> list[Any]:
    """``years`` or ``factors`` as a list of mappings and flags."""
    if isinstance(value, list | tuple) and any(
        isinstance(entry, Mapping) or (isinstance(entry, str) and "=" in entry) for entry in value
    ):
        return list(value)
    return [] if value is None else [value]


def _years(value: Any) -> dict[str, Periods]:
    years = {}
    with located("years"):
        for layer in _layers(value):
            if isinstance(layer, str):
                name, _, text = layer.rpartition("=")
                layer = {name.strip() or ALL: text}
            by_name = named("it", layer) if isinstance(layer, Mapping) else {ALL: layer}
            for name, entry in by_name.items():
                years[name] = periods = _periods(entry)
                if len(periods) == 2 and all(first == last for first, last in periods):
                    ends = [f"{first:.0f}" for first, _ in periods]
                    raise InputError(
                        f"{brief(entry)} would keep only two years. For the years between them "
                        f'too, write "{"-".join(ends)}".'
                    )
    return years


def _factors(value: Any) -> tuple[tuple[str, Periods, float], ...]:
    entries = []
    for layer in _layers(value):
        if isinstance(layer, str) and (match := re.fullmatch(r"(.+):([^:=]+)=(.+)", layer)):
            layer = {match[1].strip(): {match[2]: match[3]}}
        if not isinstance(layer, Mapping):
            raise InputError(
                f"factors must give a series, its years and a factor, not {brief(layer)}. Write "
                'factors = { catch = { "2001-2008" = 3 } }, or --factors catch:2001-2008=3.'
            )
        for name, by_period in named("factors", layer).items():
            with located(f"factors of {name!r}"):
                own = [(name, *entry) for entry in _factors_by_period(by_period)]
                for a, b in combinations(own, 2):
                    if _overlap(a[1], b[1]):
                        shown = " and ".join(", ".join(map(_text, x[1])) for x in (a, b))
                        raise InputError(f"{shown} overlap. Give each year one factor.")
            entries += own
    return tuple(entries)


def _factors_by_period(value: Any) -> list[tuple[Periods, float]]:
    def factor(entry: Any) -> float:
        if isinstance(entry, str) and re.fullmatch(r" *\d*\.?\d+ *", entry):
            entry = float(entry)
        return number("a factor, which multiplies the standard deviation,", entry, above=0)

    if not isinstance(value, Mapping):
        return [(_ALWAYS, factor(value))]
    return [(_periods((k, k) if isinstance(k, Real) else k), factor(x)) for k, x in value.items()]
