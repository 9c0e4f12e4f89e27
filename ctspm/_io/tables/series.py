"""Turning variables into series: the times of an index, and the periods of a catch or effort."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._core.series import Series, list_times
from ctspm._core.stock import cleaned
from ctspm._io.tables import catch_periods, uncertainty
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
    used += [x for x in data if x.kind == "auxiliary"]
    options = _settings_by_name(used, options)
    catch_periods.widen(used, options, remarks)
    taken = {x.name for x in used if x.kind in ("index", "effort")} | {"catch"}
    names = {x: _name(x, taken) for x in used}
    catch = next((names[x] for x in used if x.kind == "catch"), "catch")
    preparation = options.preparation.with_names(
        list(dict.fromkeys([catch, *(names[x] for x in used if x.kind != "fleet")])),
        [names[x] for x in used if x.kind == "fleet"],
    )
    late = [names[x] for x in used if x.kind == "index" and _timing(x, options) == 1]
    preparation = replace(preparation, year_ends=late)
    within = " in the years that were chosen" if preparation.years else ""
    result = []
    for variable in used:
        others = [x.flag_name for x in used if x.kind == variable.kind and x is not variable]
        _check_values(variable, others, remarks)
        kind, name = variable.kind, catch if variable.kind == "fleet" else names[variable]
        if preparation.drops_se(name):
            uncertainty.detach(variable)
        series = replace(_series(variable, options, remarks), name=names[variable])
        series = preparation.cut(series, name)
        with located(label):
            series = cleaned(series, "index" if variable.measures else kind, remarks.warnings)
        if series:
            result.append((f"{kind} {variable.measures}".strip(), series))
        elif kind == "catch":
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
        raise InputError(f"{label}: the fleets have no values{within}. Give the catches.")
    with located(label):
        preparation.check_left([series.name for _, series in result])
        return [(kind, x if kind == "fleet" else preparation.weighted(x)) for kind, x in result]


def _name(variable: Variable, taken: set[str]) -> str:
    """The name of a variable's series. A fleet may not have a name that is ``taken``."""
    if variable.tidy and variable.declared:
        return variable.name
    if variable.kind == "fleet" and variable.name in taken:
        return f"catch_{variable.name}"
    return "catch" if variable.kind == "catch" else variable.name


def _own_timings(variable: Variable, options: Options) -> list[float]:
    return [x for name, x in options.timing.items() if name and variable.is_called(str(name))]


def _timing(variable: Variable, options: Options) -> float | None:
    """The timing that was set for this index, or else for all."""
    return next(iter(_own_timings(variable, options)), options.timing.get(ALL))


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


def _series(variable: Variable, options: Options, remarks: Remarks) -> Series:
    present = ~np.isnan(variable.value) if variable.by_time else np.zeros(len(variable.rows), bool)
    stated_length = uncertainty.values_for(variable, "interval")
    if variable.kind == "index":
        time, interval = _moments(variable, stated_length, present, options, remarks)
    elif variable.kind == "auxiliary":  # only its year matters, so no timing applies to it
        time, interval = _moments(variable, stated_length, present, Options(), Remarks())
    else:
        time, interval = catch_periods.starts_and_lengths(
            variable, stated_length, present, options, remarks
        )
    factor, se = (
        uncertainty.values_for(variable, "factor"),
        uncertainty.log_se(variable, options, remarks),
    )
    if se is not None and (se > 0).any() and (bare := (variable.value > 0) & ~(se > 0)).any():
        remarks.notes.append(
            f"{variable.name}: no standard error at {list_times(np.sort(variable.time[bare]))}; "
            "the values are kept."
        )
    with located(variable.table.grid.label):
        return Series(
            variable.name,
            time[present],
            variable.value[present],
            interval[present],
            None if factor is None else np.where(factor > 0, factor, 1.0)[present],
            None if se is None else se[present],
        )


def _check_values(variable: Variable, others: list[str], remarks: Remarks) -> None:
    """Refuse negative values, and report codes for missing ones. ``others`` are of its kind."""
    if (negative := variable.value < 0).any():
        at = int(np.argmax(negative))
        codes = [
            np.format_float_positional(x, trim="-") for x in np.unique(variable.value[negative])
        ]
        answers: list[Answer] = [{"missing": codes}] if len(codes) < 4 else []
        if variable.kind in ("index", "effort") and not variable.declared:
            answers.append({variable.kind: others or "none"})
        raise Question(
            f"{variable.table.place(variable.rows[at], variable.column)}: {variable.value[at]:g} "
            f"is negative, which {variable.name!r} cannot be. Correct it, unless it stands for a "
            "missing value or the column is not to be used.",
            *answers,
        )
    raw = variable.table.numbers(variable.column)[variable.rows]
    for code in (999, 9999, 99999, 999999):
        suspect = variable.value == code
        if suspect.any() and code > 3 * np.nanmax(variable.value[~suspect], initial=0) > 0:
            place = variable.table.place(variable.rows[np.argmax(suspect)], variable.column)
            text = (
                f"{place}: {code} is far above the other values, and may stand for a missing one."
            )
            if variable.role.confidence == "certain":
                remarks.warnings.append(f"{text} If so, add --missing {code}.")
                continue
            kind = "catch" if variable.kind == "fleet" else variable.kind
            choices: dict[str, Answer] = {
                "leave it out": {"missing": code},
                "keep it": {kind: [*others, variable.flag_name]},
            }
            remarks.doubt(text, choices)
    if (coded := np.isnan(variable.value) & ~np.isnan(raw)).any():
        shown = ", ".join(f"{code:g}" for code in np.unique(raw[coded]))
        remarks.warnings.append(
            f"{variable.name}: left out {coded.sum()} with {shown}, taken to mean missing."
        )


def _moments(
    variable: Variable,
    stated_length: Floats | None,
    present: Flags,
    options: Options,
    remarks: Remarks,
) -> tuple[Floats, Floats]:
    """The times and intervals of an index. One that is given by whole year is put at mid-year."""
    time, span = variable.time, variable.times.span[variable.rows]
    if variable.tidy and (time[present] % 1 == 0).all():
        span = np.where(np.isnan(span), 1.0, span)
    chosen, share = _own_timings(variable, options), _timing(variable, options)
    stated = np.zeros(len(time), bool) if stated_length is None else ~np.isnan(stated_length)
    if chosen and np.isnan(span[present]).all():
        raise InputError(
            f"{variable.table.grid.label}: {variable.name!r} has times within the year already, "
            "so its timing cannot be set. Leave the setting out, or give whole years."
        )
    if not chosen:
        span = np.where(stated, np.nan, span)
    if share is None and np.isfinite(span[present]).any():
        _remark_on_timing(variable.name, bool((span[present] == 1).any()), remarks)
    shift = np.where(span == 1, 0.5, 0.0) if share is None else share * np.nan_to_num(span)
    return time + shift, np.zeros(len(time)) if stated_length is None else np.nan_to_num(
        stated_length
    )


def _remark_on_timing(name: str, yearly: bool, remarks: Remarks) -> None:
    """Say which time of year was assumed for an index, and how to change it."""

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
    starts[place] = np.concatenate([fleet.time for fleet in fleets])
    lengths[place] = intervals = np.concatenate([fleet.interval for fleet in fleets])
    if (lengths[place] != intervals).any():
        raise InputError(
            "the fleets' catches cover different intervals, so they cannot be added up. "
            "Give all of them by year, or all by season."
        )
    value = np.bincount(place, np.concatenate([fleet.value for fleet in fleets]), len(time))
    for fleet in filter(None, fleets):
        # A fleet that is large at either end of its record more likely lacks data than fish.
        large = fleet.value[[0, -1]] > _LARGE * np.interp(fleet.time[[0, -1]], starts, value)
        inside = starts[
            ((starts > fleet.time[0]) | large[0]) & ((starts < fleet.time[-1]) | large[1])
        ]
        if len(holes := inside[~np.isin(np.round(inside, 8), np.round(fleet.time, 8))]):
            remarks.warnings.append(
                f"{fleet.name}: no value at {list_times(holes)}, so it counts as 0 in the total."
            )
    return Series("catch", starts, value, lengths)
