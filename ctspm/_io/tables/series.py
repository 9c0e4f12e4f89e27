"""A variable as a series: the moments of an index, and the intervals of a catch or effort."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._core import intervals
from ctspm._core.series import SAME_TIME, Series, list_times
from ctspm._core.stock import cleaned
from ctspm._io.tables import uncertainty
from ctspm._io.tables.options import ALL, Options
from ctspm._io.tables.questions import Answer, Question, Remarks, flags, listed
from ctspm._io.tables.variables import KINDS, Variable
from ctspm._util.errors import InputError, located, unknown
from ctspm._util.types import Flags, Floats

_LARGE = 0.1
"""A fleet's share of the catch."""


def build(
    data: list[Variable], options: Options, remarks: Remarks, label: str
) -> list[tuple[str, Series]]:
    """The series of every variable that is used, each after its kind. The catch comes first."""
    used = sorted((x for x in data if x.kind in KINDS), key=lambda x: KINDS.index(x.kind))
    options = _settings_by_name(used, options)
    _widen_periods(used, options, remarks)
    taken = {x.name for x in used if x.kind in ("index", "effort")} | {"catch"}
    first, last = options.years or (-math.inf, math.inf)
    result = []
    for variable in used:
        others = [x.flag_name for x in used if x.kind == variable.kind and x is not variable]
        _check_values(variable, others, remarks)
        kind, series = variable.kind, _series(variable, options, remarks)
        if kind == "catch" and not (variable.tidy and variable.declared):
            series = replace(series, name="catch")
        elif (
            kind == "fleet" and variable.name in taken and not (variable.tidy and variable.declared)
        ):
            series = replace(series, name=f"catch_{variable.name}")
        if options.years:
            series = series.select((series.time >= first) & (series.time < last + 1))
        with located(label):
            series = cleaned(series, kind, remarks.warnings)
        if series:
            result.append((kind, series))
        elif kind == "catch":
            within = " in the years that were chosen" if options.years else ""
            raise InputError(f"{label}: {variable.name!r} has no values{within}. Give the catches.")
        else:
            remarks.warnings.append(f"{series.name}: no values, so it is not used.")
    if fleets := [series for kind, series in result if kind == "fleet"]:
        with located(label):
            if result[0][0] != "catch":
                result.insert(0, ("catch", _total(fleets, remarks)))
            else:
                result[0] = "catch", _completed(result[0][1], fleets, remarks)
    if any(x.kind == "fleet" for x in used) and not (result and result[0][0] == "catch"):
        raise InputError(f"{label}: the fleets have no values. Give the catches.")
    return result


def _settings_by_name(used: list[Variable], options: Options) -> Options:
    """The options with every ``timing`` and ``se_scale`` under the name of its series."""
    indices = [x for x in used if x.kind == "index"]
    chosen = [x for name in options.index or () for x in indices if x.is_called(name)]
    ordered = [x.name for x in dict.fromkeys([*chosen, *indices])]
    changes: dict[str, Any] = {}
    for setting, pool in (("timing", indices), ("se_scale", used)):
        values = getattr(options, setting)
        in_order = [value for key, value in values.items() if isinstance(key, int)]
        if in_order and len(in_order) != len(ordered):
            raise InputError(
                f"{setting} has {len(in_order)} values, but the indices are {listed(ordered)}. "
                "Give one value for all, one for each, or INDEX=VALUE."
            )
        by_name = {key: value for key, value in values.items() if isinstance(key, str)}
        for name in filter(None, by_name):
            if not any(x.is_called(name) for x in pool):
                raise unknown(f"index in {setting}:", name, [x.name for x in pool])
        pairs = zip(ordered, in_order, strict=False)
        changes[setting] = by_name | {key: value for key, value in pairs if key not in by_name}
    return replace(options, **changes)


def _widen_periods(used: list[Variable], options: Options, remarks: Remarks) -> None:
    """Catches in months 2, 5, 8 and 11 alone are those of quarters, each dated by one month."""
    if options.lone_catch == "row":
        return
    for times in {id(x.times): x.times for x in used if x.kind != "index"}.values():
        summed = [x for x in used if x.times is times and x.kind != "index"]
        rows = np.unique(np.concatenate([x.rows[~np.isnan(x.value)] for x in summed]))
        rows = rows[(times.span[rows] < 1) & ~np.isnan(times.time[rows])]
        length = _regular_spacing(times.time[rows], times.span[rows])
        if not length or any("interval" in x.extras for x in summed):
            continue
        seen = f"{summed[0].name!r} is given only every {12 * length:.0f} months"
        if length == 0.5 and options.lone_catch != "period":
            remarks.doubt(
                f"{summed[0].table.grid.label}: {seen}, and the time between is taken as unknown.",
                {
                    "confirm that": {"lone_catch": "row"},
                    "read each value as the total of its half-year": {"lone_catch": "period"},
                },
            )
            continue
        starts = np.floor((times.time + SAME_TIME) / length) * length
        moved = (times.span < 1) & np.isin(times.time, times.time[rows])
        times.time[moved], times.span[moved] = starts[moved], length
        remarks.warnings.append(
            f"{seen}, so each row is taken to stand for its whole period of {12 * length:.0f} "
            "months. If each covers only its own month, add --lone-catch row."
        )


def _regular_spacing(time: Floats, span: Floats) -> float:
    """The years between rows, if they skip months evenly throughout the year. Otherwise 0."""
    months = np.unique(np.round(time * 12)).astype(int)
    if len(months) < 6 or np.ptp(span) > 0:
        return 0.0
    step = int(np.gcd.reduce(np.diff(months)))
    skips = step in (2, 3, 4, 6) and step / 12 > span[0] + SAME_TIME
    return step / 12 if skips and len(set(months % 12)) == 12 // step else 0.0


def _series(one: Variable, options: Options, remarks: Remarks) -> Series:
    present = ~np.isnan(one.value) if one.by_time else np.zeros(len(one.rows), bool)
    given = uncertainty.beside(one, "interval")
    if one.kind == "index":
        time, interval = _moments(one, given, present, options, remarks)
    else:
        time, interval = _intervals_of(one, given, present, options, remarks)
    factor, se = uncertainty.beside(one, "factor"), uncertainty.log_se(one, options, remarks)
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


def _check_values(one: Variable, others: list[str], remarks: Remarks) -> None:
    if (negative := one.value < 0).any():
        at = int(np.argmax(negative))
        codes = [np.format_float_positional(x, trim="-") for x in np.unique(one.value[negative])]
        answers: list[Answer] = [{"missing": codes}] if len(codes) < 4 else []
        if one.kind in ("index", "effort") and not one.declared:
            answers.append({one.kind: others or "none"})
        raise Question(
            f"{one.table.place(one.rows[at], one.column)}: {one.value[at]:g} is negative, which "
            f"{one.name!r} cannot be. Correct it, unless it stands for a missing value or the "
            "column is not to be used.",
            *answers,
        )
    raw = one.table.numbers(one.column)[one.rows]
    for code in (999, 9999, 99999, 999999):
        suspect = one.value == code
        if suspect.any() and code > 3 * np.nanmax(one.value[~suspect], initial=0) > 0:
            text = f"{one.table.place(one.rows[np.argmax(suspect)], one.column)}: {code} is far "
            text += "above the other values, and may stand for a missing one."
            if one.role.confidence == "certain":
                remarks.warnings.append(f"{text} If so, add --missing {code}.")
                continue
            kind = "catch" if one.kind == "fleet" else one.kind
            choices: dict[str, Answer] = {
                "leave it out": {"missing": code},
                "keep it": {kind: [*others, one.flag_name]},
            }
            remarks.doubt(text, choices)
    if (coded := np.isnan(one.value) & ~np.isnan(raw)).any():
        shown = ", ".join(f"{code:g}" for code in np.unique(raw[coded]))
        remarks.warnings.append(
            f"{one.name}: left out {coded.sum()} with {shown}, taken to mean missing."
        )


def _moments(
    one: Variable, given: Floats | None, present: Flags, options: Options, remarks: Remarks
) -> tuple[Floats, Floats]:
    """An index by whole year is taken at mid-year. Any finer time is taken as it stands."""
    time, span = one.time, one.times.span[one.rows]
    if one.tidy and (time[present] % 1 == 0).all():
        span = np.where(np.isnan(span), 1.0, span)
    told = [share for name, share in options.timing.items() if name and one.is_called(str(name))]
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
    time, span = one.time.copy(), one.times.span[one.rows].copy()
    given = np.full(len(time), np.nan) if given is None else given
    open_ended = present & np.isnan(given)
    years, counts = np.unique(np.floor(time[present]), return_counts=True)
    lone = open_ended & (span < 1) & np.isin(np.floor(time), years[counts == 1])
    totals = _like_yearly_totals(one, lone, present & (span < 1) & ~lone)
    if (lone.sum() > 2 or totals.any()) and options.lone_catch is None:
        asked = totals if totals.any() else lone
        raise Question(
            f"{one.table.place(one.rows[np.argmax(asked)], one.column)}: {one.name!r} has only one "
            f"value in {list_times(np.sort(np.floor(time[lone])))}. Is that the total of its year, "
            "or of its row's part of the year?",
            {"lone_catch": "year"},
            {"lone_catch": "row"},
        )
    if options.lone_catch in ("year", "period"):
        # The first and the last year may simply be incomplete, whatever the others are.
        edges = np.isin(np.floor(time), [*years[:1], *years[-1:]])
        lone &= totals | ~edges if totals.any() else lone
        time[lone], span[lone] = np.floor(time[lone]), 1.0
    if (undated := open_ended & np.isnan(span)).any():
        starts = np.unique(time[present])
        with located(f"{one.table.grid.label}: {one.name!r}"):
            lengths = intervals.infer(starts)
        span[undated] = lengths[np.searchsorted(starts, time[undated])]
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


def _like_yearly_totals(variable: Variable, lone: Flags, seasonal: Flags) -> Flags:
    """Which lone values are nearer to the totals of nearby years than to the same season's."""
    year, season = np.divmod(variable.time, 1)
    result = np.zeros(len(year), bool)
    years = np.unique(year[seasonal])
    for at in np.flatnonzero(lone) if len(years) else ():
        nearby = seasonal & np.isin(year, years[np.argsort(abs(years - year[at]))[:4]])
        total = variable.value[nearby].sum() / min(len(years), 4)
        same = variable.value[nearby & (abs(season - season[at]) < SAME_TIME)]
        part = same.mean() if len(same) else 0.0
        result[at] = total > 1.3 * part and variable.value[at] > np.sqrt(total * part)
    return result


def _completed(catch: Series, fleets: list[Series], remarks: Remarks) -> Series:
    """The total catch, with the sum of the fleets wherever the total was left empty."""
    if all(np.isin(fleet.time, catch.time).all() for fleet in fleets):
        return catch
    sums = _total(fleets, remarks)
    extra = sums.select(~np.isin(sums.time, catch.time))
    remarks.warnings.append(f"catch: {len(extra)} empty totals are filled with the fleets' sum.")
    parts = ("time", "value", "interval", "factor", "se")
    return Series(catch.name, *(np.append(getattr(catch, x), getattr(extra, x)) for x in parts))


def _total(fleets: list[Series], remarks: Remarks) -> Series:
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
