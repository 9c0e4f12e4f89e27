"""Choosing the variables that make up the catch, so that nothing is counted twice."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ctspm._core.stock import adds_up
from ctspm._io.tables import behaviour, words
from ctspm._io.tables.cells import Role
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Question, Remarks, listed
from ctspm._io.tables.variables import NAMED, Variable
from ctspm._util.errors import InputError

_VERSIONS = (
    words.VERSION
    | words.LIMITS
    | {"v", "version", "cumulative", "cum", "n", "gutted", "live", "logbook", "logbooks"}
)
"""Words that tell two measures of one catch apart. Such columns must not be added up."""


def in_catch_table(variable: Variable) -> bool:
    """Whether the name of its file or sheet says that it is a catch."""
    return words.titles_catch(variable.table.grid.title)


def choose(data: list[Variable], options: Options, remarks: Remarks) -> None:
    """Give the kind ``catch`` to at most one variable, and the kind ``fleet`` to its parts."""
    named = [variable for variable in data if variable.kind == "catch"]
    if options.catch is not None:
        for variable in named:
            if variable.role.reason != NAMED["catch"]:
                variable.kind = "candidate"
        named = [variable for variable in named if variable.kind == "catch"]
    named = _without_repeats(named, remarks)
    free = [
        variable
        for variable in data
        if variable.kind in ("index", "candidate") and not variable.declared
    ]
    free = [
        variable
        for variable in free
        if not words.has(variable.heading, words.INDEX) and variable.is_readable
    ]
    # SE may be Sweden or the south-east, which only the sum can show.
    codes = [
        x for x in data if x.kind == "uncertainty" and not x.table.uncertainty and x.is_readable
    ]
    totals = [variable for variable in free if words.has(variable.heading, words.TOTAL)]
    if any(variable.kind == "fleet" for variable in data):
        _set_roles(
            named[0] if named else None, [variable for variable in data if variable.kind == "fleet"]
        )
        if len(named) > 1:
            raise _ask_which(named)
        return None
    candidates = named + (totals if options.catch is None else [])
    for total in candidates:
        others = [variable for variable in named if variable is not total]
        pool = others + [variable for variable in free if variable is not total]
        parts = _parts(total, others) or _parts(total, pool) or _parts(total, pool + codes)
        rest = [variable for variable in others if variable not in parts]
        if parts and not (options.catch and rest):
            if any(not _is_within(variable, total) or _is_version(variable) for variable in rest):
                raise _ask_which(named)
            if options.catch and others:
                remarks.warnings.append(
                    f"{total.name} is the sum of the others, so it is not added."
                )
            for variable in rest:
                variable.skip(f"part of {total.name}")
            return _set_roles(total, parts)
    if len(named) == 1:
        _ask_about_near_parts(
            named[0], [variable for variable in free if variable.kind == "index"], data
        )
        return _set_roles(named[0], [])
    if named:
        _choose_among(named, totals, options, remarks)
    return None


def is_counter(variable: Variable) -> bool:
    """Whether a column in a table of catches holds only ones, row numbers or years."""
    if not variable.is_readable or not behaviour.no_measurement(variable):
        return False
    values = set(variable.by_time.values())
    return values == {1} or len(values) > 4


def doubt_unlabelled(data: list[Variable], remarks: Remarks) -> None:
    """Doubt a fleet that only the name of its table makes a catch, if it is unlike the others."""
    fleets = [x for x in data if x.kind == "fleet"]
    weighed = [x for x in fleets if words.mass_unit(x.heading, x.column.unit)]
    for fleet in fleets:
        if fleet.role.confidence != "medium" or not np.nansum(fleet.value):
            continue
        if behaviour.no_measurement(fleet) and np.nanmin(fleet.value) > 0:
            reason = "its values hardly change"
        elif weighed and fleet not in weighed and fleet.table is weighed[0].table:
            reason = f"it lacks the unit of {weighed[0].name!r}"
        else:
            continue
        fleet.role = replace(fleet.role, confidence="low")
        rest = [x.flag_name for x in fleets if x is not fleet]
        indices = [x.flag_name for x in data if x.kind == "index"]
        remarks.doubt(
            f"{fleet.table.grid.label}: column {fleet.name!r} is added to the catch, because "
            f"{fleet.role.reason}. It may be something else, since {reason}.",
            {
                "confirm that": {"catch": [*rest, fleet.flag_name]},
                "leave it out": {"catch": rest, "index": indices or "none"},
            },
        )


def _ask_about_near_parts(total: Variable, free: list[Variable], data: list[Variable]) -> None:
    """Ask about columns that nearly add up to the catch, since they may be fleets, not indices."""
    time = np.array([t for t, value in total.by_time.items() if value > 0])
    if len(time) < 6:
        return
    shares = {x: np.nan_to_num(x.at(time)) / total.at(time) for x in free if x.table is total.table}
    parts = [
        variable
        for variable, share in shares.items()
        if np.mean(share <= 1.01) > 0.8 and share.any()
    ]
    sums = sum((shares[variable] for variable in parts), np.zeros(len(time)))
    if len(parts) > 1 and np.mean((sums > 0.8) & (sums < 1.1)) > 0.8:
        indices = [variable.name for variable in data if variable.kind == "index"]
        others = [
            variable.name for variable in data if variable.kind == "index" and variable not in parts
        ]
        raise Question(
            f"{total.table.grid.label}: {listed(variable.name for variable in parts)} nearly add "
            f"up to {total.name!r}, so some of them may be fleets' catches. Which are the indices?",
            {"index": others or "none"},
            {"index": indices},
        )


def _choose_among(
    named: list[Variable], totals: list[Variable], options: Options, remarks: Remarks
) -> None:
    """Decide among several catches, none of which is the sum of others."""
    if (
        options.catch is not None
        and len({variable.table for variable in named if _names_no_fleet(variable)}) < 2
    ):
        return _set_roles(None, named)
    marked = [variable for variable in named + totals if words.has(variable.name, words.TOTAL)]
    kept = [variable for variable in named if not _is_discarded(variable)]
    plain = kept if len(kept) == 1 and words.key(kept[0].heading) == "catch" else []
    if len(whole := marked or plain) == 1:
        others = [variable for variable in named if variable is not whole[0]]
        if all(_is_within(variable, whole[0]) and not _is_version(variable) for variable in others):
            for variable in others:
                variable.skip(f"taken to be part of {whole[0].name}")
            remarks.warnings.append(
                f"{whole[0].name} is used as the whole catch, although "
                f"{listed(variable.name for variable in others)} do not add up to it (see --catch)."
            )
            return _set_roles(whole[0], [])
    stems = {
        tuple(w for w in words.split(variable.heading) if w in words.CATCH) for variable in named
    }
    fleets = len(stems) == 1 and len(kept) == len(named) and not marked
    fleets &= not any(_names_no_fleet(variable) or _is_version(variable) for variable in named)
    fleets &= not any(_are_alike(a, b) for a, b in combinations(named, 2))
    if not fleets and not all(variable.declared and variable.tidy for variable in named):
        raise _ask_which(named)
    _set_roles(None, named)
    if not all(variable.group for variable in named):
        remarks.warnings.append(
            f"catch: {listed(variable.name for variable in named)} are added up as fleets. Name "
            "them, or the one that is the catch, with --catch."
        )
    return None


def _set_roles(total: Variable | None, parts: list[Variable]) -> None:
    """Record the total catch, if there is one, and the fleets."""
    if (
        len({words.mass_unit(variable.heading, variable.column.unit) for variable in parts} - {""})
        > 1
    ):
        raise InputError(
            f"{parts[0].table.grid.label}: the catches {listed(x.column.heading for x in parts)} "
            "are in different units. Convert them to one."
        )
    if total:
        summed = Role("catch", "it is the sum of other columns")
        is_plain = total.kind == "catch" and not (parts and total.role.confidence == "medium")
        total.kind, total.role = "catch", total.role if is_plain else summed
    for variable in parts:
        variable.kind = "fleet"
        if total:
            variable.role = Role(
                f"catch of a fleet, part of {total.name}", "they add up to the total"
            )
        else:
            variable.role = replace(variable.role, text="catch of a fleet, added up")


def _ask_which(named: list[Variable]) -> InputError:
    """The error that asks which of several catches is meant."""
    sheets = list(dict.fromkeys(variable.table.grid for variable in named))
    rivals = len(sheets) > 1 and not any(map(_is_discarded, named))
    if rivals and all(grid.workbook == sheets[0].workbook != "" for grid in sheets):
        return Question(
            f"{sheets[0].workbook}: several sheets hold catches. Which is meant? --sheet can be "
            "repeated.",
            *({"sheet": grid.title} for grid in sheets),
        )
    repeated = len({variable.name.casefold() for variable in named}) < len(named)
    if repeated and len(sheets) == 1:
        return InputError(
            f"{sheets[0].label}: two columns are named {named[0].name!r}. Give each its own name."
        )
    names = [variable.flag_name if repeated else variable.name for variable in named]
    return Question(
        f"{', '.join(grid.label for grid in sheets)}: {listed(names)} all look like catches. Is "
        "one of them the catch, or are they to be added up?",
        *({"catch": name} for name in names[:11]),
        {"catch": names},
    )


def _without_repeats(named: list[Variable], remarks: Remarks) -> list[Variable]:
    """Drop repeated catches. A long table or a second file may repeat them beside each index."""
    kept: list[Variable] = []
    for variable in named:
        same = [x for x in kept if _is_repeat(variable, x)]
        if not same:
            kept.append(variable)
            continue
        variable.skip(f"repeats {same[0].name}")
        if same[0].column is variable.column:
            extra = [time not in same[0].by_time for time in np.round(variable.time, 8).tolist()]
            same[0].rows, same[0].name = (
                np.append(same[0].rows, variable.rows[extra]),
                variable.heading,
            )
            del same[0].value, same[0].by_time
        elif not variable.by_time.keys() <= same[0].by_time.keys():
            kept.append(variable)
            variable.kind = "catch"
            continue
        remarks.notes.append(
            f"{variable.heading}: the same catches are repeated, and counted once."
        )
    return kept


def _is_repeat(a: Variable, b: Variable) -> bool:
    """Whether two catches agree wherever both have a value, and their names allow that."""
    synonyms = (
        _names_no_fleet(a)
        and _names_no_fleet(b)
        and a.by_time.keys() <= b.by_time.keys()
        and not a.declared
    )
    if not synonyms and not words.same(a.heading, b.heading):
        return False
    shared = a.by_time.keys() & b.by_time.keys()
    return len({a.by_time[t] for t in shared}) > 2 and all(
        a.by_time[t] == b.by_time[t] for t in shared
    )


def _names_no_fleet(variable: Variable) -> bool:
    """Whether the name says only "catch", and not whose catch it is."""
    return not words.without(variable.name, words.CATCH | words.MASS | words.VALUE | {"in"})


def _is_discarded(variable: Variable) -> bool:
    titled = words.key(variable.table.grid.title) in words.DISCARDS
    return titled or words.has(variable.heading, words.DISCARDS)


def _is_version(variable: Variable) -> bool:
    return words.has(variable.name, _VERSIONS)


def _are_alike(a: Variable, b: Variable) -> bool:
    """Whether two catches are too close, or too nearly in proportion, to be different fleets."""
    shared = [t for t in a.by_time.keys() & b.by_time.keys() if a.by_time[t] > 0 < b.by_time[t]]
    ratios = np.log([a.by_time[t] / b.by_time[t] for t in shared])
    if len(shared) < 3:
        return False
    of_units = np.std(ratios) < 0.01 and abs(ratios[0]) > np.log(400)
    converted = len(shared) > 5 and np.std(ratios) < 0.05 and abs(np.median(ratios)) < 0.18
    return bool(of_units or converted or np.median(abs(ratios)) < 0.02)


def _is_within(part: Variable, total: Variable) -> bool:
    """Whether a catch never exceeds the total, apart from rounding."""
    return all(x <= 1.01 * total.by_time.get(t, np.inf) + 1e-9 for t, x in part.by_time.items())


def _parts(total: Variable, pool: list[Variable]) -> list[Variable]:
    """The variables of ``pool`` that add up to the total, if two or more do."""
    time = np.array([t for t, value in total.by_time.items() if value >= 0])
    whole = total.at(time)
    pool = [
        variable for variable in pool if variable.table is total.table or variable.kind == "catch"
    ]
    if len(pool) < 2 or len(time) < 3:
        return []
    pool = [x for x in pool if _is_within(x, total) and x.by_time.keys() & total.by_time.keys()]
    if len(pool) < 2:
        return []
    values = np.nan_to_num(np.array([variable.at(time) for variable in pool]))
    split = values.any(axis=0)  # early years may have the total only
    weights = np.linalg.lstsq(values.T[split], whole[split])[0]
    for chosen in (abs(weights - 1) < 0.2, np.ones(len(pool), bool)):
        rows = values[chosen].any(axis=0)
        if chosen.sum() > 1 and rows.sum() > 2:
            sums = values[chosen].sum(axis=0)
            if adds_up(sums[rows], whole[rows]).all() and not any(
                adds_up(variable[rows], whole[rows]).all() and pool[at].kind != "catch"
                for at, variable in zip(np.flatnonzero(chosen), values[chosen], strict=True)
            ):
                return [variable for variable, used in zip(pool, chosen, strict=True) if used]
    return []
