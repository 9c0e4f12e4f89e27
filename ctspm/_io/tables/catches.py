"""Which variables make up the catch, so that nothing is counted twice."""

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
"""What may set apart two measures of one catch, which must not be added up."""


def in_catch_table(one: Variable) -> bool:
    """Whether the name of its file or sheet says that it is a catch."""
    return words.titles_catch(one.table.grid.title)


def choose(found: list[Variable], options: Options, remarks: Remarks) -> None:
    """Leave at most one variable of kind ``catch``, and any parts of it as ``fleet``."""
    named = [one for one in found if one.kind == "catch"]
    if options.catch is not None:
        for one in named:
            if one.role.reason != NAMED["catch"]:
                one.kind = "candidate"
        named = [one for one in named if one.kind == "catch"]
    named = _once(named, remarks)
    free = [one for one in found if one.kind in ("index", "candidate") and not one.declared]
    free = [one for one in free if not words.has(one.heading, words.INDEX) and one.is_readable]
    # SE may be Sweden or the south-east, which only the sum can show.
    codes = [
        x for x in found if x.kind == "uncertainty" and not x.table.uncertainty and x.is_readable
    ]
    totals = [one for one in free if words.has(one.heading, words.TOTAL)]
    if any(one.kind == "fleet" for one in found):
        _settle(named[0] if named else None, [one for one in found if one.kind == "fleet"])
        if len(named) > 1:
            raise _which(named)
        return None
    candidates = named + (totals if options.catch is None else [])
    for total in candidates:
        others = [one for one in named if one is not total]
        pool = others + [one for one in free if one is not total]
        parts = _parts(total, others) or _parts(total, pool) or _parts(total, pool + codes)
        rest = [one for one in others if one not in parts]
        if parts and not (options.catch and rest):
            if any(not _is_within(one, total) or _is_version(one) for one in rest):
                raise _which(named)
            if options.catch and others:
                remarks.warnings.append(
                    f"{total.name} is the sum of the others, so it is not added."
                )
            for one in rest:
                one.skip(f"part of {total.name}")
            return _settle(total, parts)
    if len(named) == 1:
        _ask_about_near_parts(named[0], [one for one in free if one.kind == "index"], found)
        return _settle(named[0], [])
    if named:
        _several(named, totals, options, remarks)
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


def _ask_about_near_parts(total: Variable, free: list[Variable], found: list[Variable]) -> None:
    """Fleets that miss their total, by a slip or a small fleet left out, are still no indices."""
    time = np.array([t for t, value in total.by_time.items() if value > 0])
    if len(time) < 6:
        return
    shares = {x: np.nan_to_num(x.at(time)) / total.at(time) for x in free if x.table is total.table}
    parts = [one for one, share in shares.items() if np.mean(share <= 1.01) > 0.8 and share.any()]
    sums = sum((shares[one] for one in parts), np.zeros(len(time)))
    if len(parts) > 1 and np.mean((sums > 0.8) & (sums < 1.1)) > 0.8:
        indices = [one.name for one in found if one.kind == "index"]
        others = [one.name for one in found if one.kind == "index" and one not in parts]
        raise Question(
            f"{total.table.grid.label}: {listed(one.name for one in parts)} nearly add up to "
            f"{total.name!r}, so some of them may be fleets' catches. Which are the indices?",
            {"index": others or "none"},
            {"index": indices},
        )


def _several(
    named: list[Variable], totals: list[Variable], options: Options, remarks: Remarks
) -> None:
    """Catches of which none is the exact sum of others."""
    if options.catch is not None and len({one.table for one in named if _bare(one)}) < 2:
        return _settle(None, named)
    marked = [one for one in named + totals if words.has(one.name, words.TOTAL)]
    kept = [one for one in named if not _is_discarded(one)]
    plain = kept if len(kept) == 1 and words.key(kept[0].heading) == "catch" else []
    if len(whole := marked or plain) == 1:
        others = [one for one in named if one is not whole[0]]
        if all(_is_within(one, whole[0]) and not _is_version(one) for one in others):
            for one in others:
                one.skip(f"taken to be part of {whole[0].name}")
            remarks.warnings.append(
                f"{whole[0].name} is used as the whole catch, although "
                f"{listed(one.name for one in others)} do not add up to it (see --catch)."
            )
            return _settle(whole[0], [])
    stems = {tuple(w for w in words.split(one.heading) if w in words.CATCH) for one in named}
    fleets = len(stems) == 1 and len(kept) == len(named) and not marked
    fleets &= not any(_bare(one) or _is_version(one) for one in named)
    fleets &= not any(_are_alike(a, b) for a, b in combinations(named, 2))
    if not fleets and not all(one.declared and one.tidy for one in named):
        raise _which(named)
    _settle(None, named)
    if not all(one.group for one in named):
        remarks.warnings.append(
            f"catch: {listed(one.name for one in named)} are added up as fleets. Name them, or "
            "the one that is the catch, with --catch."
        )
    return None


def _settle(total: Variable | None, parts: list[Variable]) -> None:
    if len({words.mass_unit(one.heading, one.column.unit) for one in parts} - {""}) > 1:
        raise InputError(
            f"{parts[0].table.grid.label}: the catches {listed(x.column.heading for x in parts)} "
            "are in different units. Convert them to one."
        )
    if total:
        summed = Role("catch", "it is the sum of other columns")
        is_plain = total.kind == "catch" and not (parts and total.role.confidence == "medium")
        total.kind, total.role = "catch", total.role if is_plain else summed
    for one in parts:
        one.kind = "fleet"
        if total:
            one.role = Role(f"catch of a fleet, part of {total.name}", "they add up to the total")
        else:
            one.role = replace(one.role, text="catch of a fleet, added up")


def _which(named: list[Variable]) -> InputError:
    sheets = list(dict.fromkeys(one.table.grid for one in named))
    rivals = len(sheets) > 1 and not any(map(_is_discarded, named))
    if rivals and all(grid.workbook == sheets[0].workbook != "" for grid in sheets):
        return Question(
            f"{sheets[0].workbook}: several sheets hold catches. Which is meant? --sheet can be "
            "repeated.",
            *({"sheet": grid.title} for grid in sheets),
        )
    repeated = len({one.name.casefold() for one in named}) < len(named)
    if repeated and len(sheets) == 1:
        return InputError(
            f"{sheets[0].label}: two columns are named {named[0].name!r}. Give each its own name."
        )
    names = [one.flag_name if repeated else one.name for one in named]
    return Question(
        f"{', '.join(grid.label for grid in sheets)}: {listed(names)} all look like catches. Is "
        "one of them the catch, or are they to be added up?",
        *({"catch": name} for name in names[:11]),
        {"catch": names},
    )


def _once(named: list[Variable], remarks: Remarks) -> list[Variable]:
    """Without copies: a long table or a second file may repeat the catch beside each index."""
    kept: list[Variable] = []
    for one in named:
        same = [x for x in kept if _is_repeat(one, x)]
        if not same:
            kept.append(one)
            continue
        one.skip(f"repeats {same[0].name}")
        if same[0].column is one.column:
            extra = [time not in same[0].by_time for time in np.round(one.time, 8).tolist()]
            same[0].rows, same[0].name = np.append(same[0].rows, one.rows[extra]), one.heading
            del same[0].value, same[0].by_time
        elif not one.by_time.keys() <= same[0].by_time.keys():
            kept.append(one)
            one.kind = "catch"
            continue
        remarks.notes.append(f"{one.heading}: the same catches are repeated, and counted once.")
    return kept


def _is_repeat(a: Variable, b: Variable) -> bool:
    """Whether two catches agree wherever both have a value, and their names allow that."""
    synonyms = _bare(a) and _bare(b) and a.by_time.keys() <= b.by_time.keys() and not a.declared
    if not synonyms and not words.same(a.heading, b.heading):
        return False
    shared = a.by_time.keys() & b.by_time.keys()
    return len({a.by_time[t] for t in shared}) > 2 and all(
        a.by_time[t] == b.by_time[t] for t in shared
    )


def _bare(one: Variable) -> bool:
    """Whether the name says catch and nothing of whose."""
    return not words.without(one.name, words.CATCH | words.MASS | words.VALUE | {"in"})


def _is_discarded(one: Variable) -> bool:
    titled = words.key(one.table.grid.title) in words.DISCARDS
    return titled or words.has(one.heading, words.DISCARDS)


def _is_version(one: Variable) -> bool:
    return words.has(one.name, _VERSIONS)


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
    return all(x <= 1.01 * total.by_time.get(t, np.inf) + 1e-9 for t, x in part.by_time.items())


def _parts(total: Variable, pool: list[Variable]) -> list[Variable]:
    """Two or more of the pool that add up to the total, if there are such."""
    time = np.array([t for t, value in total.by_time.items() if value >= 0])
    whole = total.at(time)
    pool = [one for one in pool if one.table is total.table or one.kind == "catch"]
    if len(pool) < 2 or len(time) < 3:
        return []
    pool = [x for x in pool if _is_within(x, total) and x.by_time.keys() & total.by_time.keys()]
    if len(pool) < 2:
        return []
    values = np.nan_to_num(np.array([one.at(time) for one in pool]))
    split = values.any(axis=0)  # early years may have the total only
    weights = np.linalg.lstsq(values.T[split], whole[split])[0]
    for chosen in (abs(weights - 1) < 0.2, np.ones(len(pool), bool)):
        rows = values[chosen].any(axis=0)
        if chosen.sum() > 1 and rows.sum() > 2:
            sums = values[chosen].sum(axis=0)
            if adds_up(sums[rows], whole[rows]).all() and not any(
                adds_up(one[rows], whole[rows]).all() and pool[at].kind != "catch"
                for at, one in zip(np.flatnonzero(chosen), values[chosen], strict=True)
            ):
                return [one for one, used in zip(pool, chosen, strict=True) if used]
    return []
