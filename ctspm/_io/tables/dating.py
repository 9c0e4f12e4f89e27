"""A variable as a series: the moments of an index, and the intervals of a catch or effort."""

import re

import numpy as np

from ctspm._core import intervals
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._io.tables import spreads
from ctspm._io.tables.options import ALL, Options, Remarks, doubt, flags
from ctspm._io.tables.variables import Variable
from ctspm._util.errors import InputError, located
from ctspm._util.types import Flags, Floats

_LARGE = 0.1
"""A fleet's share of the catch."""


def series(one: Variable, options: Options, remarks: Remarks) -> Series:
    present = ~np.isnan(one.value) if one.by_time else np.zeros(len(one.rows), bool)
    _check_values(one, remarks)
    given = spreads.beside(one, "interval")
    if one.kind == "index":
        time, interval = _moments(one, given, present, options, remarks)
    else:
        time, interval = _intervals_of(one, given, present, options, remarks)
    factor, se = spreads.beside(one, "factor"), spreads.log_se(one, options, remarks)
    if se is not None and (se > 0).any() and (bare := (one.value > 0) & ~(se > 0)).any():
        remarks.notes.append(
            f"{one.name}: no standard error at {list_times(np.sort(one.time[bare]))}; "
            "the values are kept."
        )
    with located(one.table.grid.label):
        return Series(
            one.name,
            time[present],
            one.value[present],
            interval[present],
            None if factor is None else np.where(factor > 0, factor, 1.0)[present],
            None if se is None else se[present],
        )


def _check_values(one: Variable, remarks: Remarks) -> None:
    if (negative := one.value < 0).any():
        at = int(np.argmax(negative))
        cure = "; if the column is no index, choose the indices with --index"
        raise InputError(
            f"{one.table.place(one.rows[at], one.column)}: {one.value[at]:g} is negative, which "
            f"{one.name!r} cannot be. Correct it, or add --missing={one.value[at]:g} if it stands "
            f"for a missing value{cure if one.kind == 'index' else ''}."
        )
    raw = one.table.numbers(one.column)[one.rows]
    if (coded := np.isnan(one.value) & ~np.isnan(raw)).any():
        codes = ", ".join(f"{code:g}" for code in np.unique(raw[coded]))
        remarks.warnings.append(
            f"{one.name}: left out {coded.sum()} with {codes}, taken to mean missing."
        )


def _moments(
    one: Variable, given: Floats | None, present: Flags, options: Options, remarks: Remarks
) -> tuple[Floats, Floats]:
    """An index by whole year is taken at mid-year. Any finer time is taken as it stands."""
    time, span = one.time, one.clock.span[one.rows]
    if one.tidy and (time[present] % 1 == 0).all():
        span = np.where(np.isnan(span), 1.0, span)
    told = [share for name, share in options.timing.items() if name and one.is_called(name)]
    stated = np.zeros(len(time), bool) if given is None else ~np.isnan(given)
    if told and np.isnan(span[present]).all():
        raise InputError(
            f"{one.table.grid.label}: {one.name!r} has times within the year already, so its "
            "timing cannot be set. Leave the setting out, or give whole years."
        )
    share = told[0] if told else options.timing.get(ALL)
    if not told:
        span = np.where(stated, np.nan, span)
    if share is None and np.isfinite(span[present]).any():
        _remark_on_timing(one.name, bool((span[present] == 1).any()), remarks)
    shift = np.where(span == 1, 0.5, 0.0) if share is None else share * np.nan_to_num(span)
    return time + shift, np.zeros(len(time)) if given is None else np.nan_to_num(given)


def _remark_on_timing(name: str, yearly: bool, remarks: Remarks) -> None:
    def add(share: float) -> str:
        return f"add {flags({'timing': f'{name}={share:g}'})}."

    assumed = f"{name}: by whole year, so taken at mid-year."
    if not yearly:
        remarks.notes.append(
            f"{name}: taken at the start of its period. For the middle, {add(0.5)}"
        )
    elif quarter := re.search(r"(?i)(?<![a-z])q[-_ ]?([1-4])(?!\d)", name):
        middle = (int(quarter[1]) - 0.5) / 4
        remarks.warnings.append(f"{assumed} For the middle of quarter {quarter[1]}, {add(middle)}")
    else:
        remarks.notes.append(f"{assumed} For 1 October, say, {add(0.75)}")


def _intervals_of(
    one: Variable, given: Floats | None, present: Flags, options: Options, remarks: Remarks
) -> tuple[Floats, Floats]:
    time, span = one.time.copy(), one.clock.span[one.rows].copy()
    given = np.full(len(time), np.nan) if given is None else given
    open_ended = present & np.isnan(given)
    years, counts = np.unique(np.floor(time[present]), return_counts=True)
    lone = open_ended & (span < 1) & np.isin(np.floor(time), years[counts == 1])
    if lone.sum() > 2 and options.lone_catch is None:
        raise doubt(
            f"{one.table.place(one.rows[np.argmax(lone)], one.column)}: in {lone.sum()} years "
            f"{one.name!r} has one value only. Is that the total of its year, or of its row's "
            "part of the year?",
            {"lone_catch": "year"},
            {"lone_catch": "row"},
        )
    if options.lone_catch == "year":
        time[lone], span[lone] = np.floor(time[lone]), 1.0
    if (unknown := open_ended & np.isnan(span)).any():
        starts = np.unique(time[present])
        with located(f"{one.table.grid.label}: {one.name!r}"):
            lengths = intervals.infer(starts)
        span[unknown] = lengths[np.searchsorted(starts, time[unknown])]
        if (off := abs((starts + lengths / 2) % lengths - lengths / 2) > SAME_TIME).any():
            remarks.warnings.append(
                f"{one.name}: each value is taken to cover the period that starts at its time, "
                f"such as {starts[off][0]:.7g} to {(starts + lengths)[off][0]:.7g}. For calendar "
                "periods, write times like 2001, 2001 Q3 or 2001-07."
            )
    interval = np.where(np.isnan(given), span, given)
    if np.ptp(interval[open_ended] if open_ended.any() else [0]) > 0:
        described = Series(one.name, time[present], one.value[present], interval[present])
        remarks.warnings.append(
            f"{one.name}: intervals in years are {intervals.describe(described)}."
        )
    return time, interval


def total(fleets: list[Series], remarks: Remarks) -> Series:
    """The sum of the fleets' catches."""
    time, place = np.unique(
        np.round(np.concatenate([x.time for x in fleets]), 8), return_inverse=True
    )
    starts, lengths = np.zeros((2, len(time)))
    starts[place] = np.concatenate([one.time for one in fleets])
    lengths[place] = intervals = np.concatenate([one.interval for one in fleets])
    if (lengths[place] != intervals).any():
        raise InputError(
            "the fleets' catches cover different intervals, so they cannot be added up. "
            "Give all of them by year, or all by season."
        )
    value = np.bincount(place, np.concatenate([one.value for one in fleets]), len(time))
    for one in filter(None, fleets):
        # A fleet that is large at either end of its record more likely lacks data than fish.
        large = one.value[[0, -1]] > _LARGE * np.interp(one.time[[0, -1]], starts, value)
        inside = starts[((starts > one.time[0]) | large[0]) & ((starts < one.time[-1]) | large[1])]
        if len(holes := inside[~np.isin(np.round(inside, 8), np.round(one.time, 8))]):
            remarks.warnings.append(
                f"{one.name}: no value at {list_times(holes)}, so it counts as 0 in the total."
            )
    return Series("catch", starts, value, lengths)
