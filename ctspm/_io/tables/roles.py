"""What each variable is: as the user says, or as its name shows, or else a question."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ctspm._io.tables import catches, repeats, spreads, words
from ctspm._io.tables.options import Options, Remarks, doubt
from ctspm._io.tables.variables import KINDS, Variable
from ctspm._util.errors import InputError, unknown

_ABOUT_INDEX = frozenset({"n", "nobs", "day", "week", "id", "row", "f", "q", "m"})
"""Words that also occur in the names of indices, so they count only as a whole name."""

_NO_CATCH = words.NO_INDEX - {"n", "q", "f", "m", "id", "rec", "sets", "vessels", "boats"}
"""Those left out may tell whose catch it is: the north's, or the recreational one."""


def assign(found: list[Variable], options: Options, remarks: Remarks) -> None:
    """Give every variable its kind and role."""
    spreads.tie_as_told(found, options)
    for kind in ("catch", "index", "effort"):
        for name in getattr(options, kind) or ():
            for one in _called(found, name, kind):
                one.kind, one.declared, one.role = kind, True, kind
    several = len({one.table for one in found}) > 1
    for one in found:
        one.kind = one.kind or _by_name(one, found, several)
    for one in found:
        chosen = getattr(options, one.kind) if one.kind in ("index", "effort") else None
        if chosen is not None and not any(map(one.is_called, chosen)):
            one.kind = "candidate"
    catches.choose(found, options, remarks)
    spreads.tie_by_name(found, options, remarks)
    for one in found:
        if one.kind == "candidate":
            one.skip("not among those chosen")
        elif one.kind == "index" and not one.declared:
            _vet(one, found, options, remarks)
    for one in found:
        if one.kind in KINDS:
            _ask_about_logs(one, found)
    repeats.drop_derived_effort(found, remarks)
    _name(found)
    repeats.ask_about_versions([one for one in found if one.kind == "index"])
    for one in found:
        if one.kind in ("index", "effort"):
            one.role = one.kind


def _called(found: list[Variable], name: str, kind: str) -> list[Variable]:
    usable = [one for one in found if not one.table.spread]
    matches = [one for one in usable if one.name == name] or [
        x for x in usable if x.is_called(name)
    ]
    matches = matches or [one for one in usable if words.same(name, one.table.grid.title)]
    if not matches:
        raise unknown(f"column for --{kind}:", name, list(dict.fromkeys(x.name for x in usable)))
    if len({one.table for one in matches}) > 1:  # JABBA names catches and indices alike, by fleet
        wanted = [x for x in matches if catches.in_catch_table(x) == (kind == "catch")]
        matches = wanted or matches
    if taken := [one for one in matches if one.role and one.role != kind]:
        raise InputError(f"{name!r} cannot be both {taken[0].role} and {kind}. Choose one.")
    return matches


def _by_name(one: Variable, found: Sequence[Variable], several: bool) -> str:
    name, title = one.heading, one.table.grid.title
    if one.table.spread or words.has(name, set(words.SPREADS)):
        return "spread"
    beside = [other for other in found if other.table is one.table and other is not one]
    if words.has(name, words.LIMITS):
        rest = words.without(name, words.LIMITS | {"95", "90", "80", "limit", "bound", "cl"})
        if not rest or any(words.key(other.heading).endswith(rest) for other in beside):
            one.skip("a limit or variance")
            return one.kind
    paired = {"ll", "ul"} <= {words.key(other.heading) for other in (one, *beside)}
    if words.is_quantile(name) or (paired and words.key(name) in ("ll", "ul")):
        one.skip("a limit or variance")
        return one.kind
    if words.is_money_or_share(one.heading if one.tidy else one.column.heading):
        return "index"  # to be vetted, and left out with a warning
    rate = words.has(name, words.INDEX - {"biomass", "biomasa", "biomasse"})
    counted = words.split(name)[:1] == ("n",)
    if words.has(name, words.CATCH | words.DISCARDS) and not (
        counted or words.has(name, _NO_CATCH)
    ):
        rate |= words.is_rate(name, one.column.unit) or words.has(name, {"effort", "esfuerzo"})
        return "index" if rate else "catch"
    if words.without(name, {"index", "indice", "nominal"}) in words.EFFORT:
        return "effort"
    if rate or words.is_rate(name, ""):
        return "index"
    if words.has(name, words.EFFORT):
        return "effort"
    unnamed = not any(words.has(other.heading, words.CATCH) for other in beside)
    if unnamed and not words.has(name, words.NO_INDEX):
        if catches.in_catch_table(one) and (several or words.key(title) in words.CATCH):
            return "catch"
        if words.key(title) in words.DISCARDS:
            return "catch"
        if words.key(title) in words.EFFORT:
            return "effort"
    return "index"


def _vet(one: Variable, found: list[Variable], options: Options, remarks: Remarks) -> None:
    """Any column of numbers is an index, unless its name or its values say otherwise."""
    name, label = one.heading, one.table.grid.label
    if not name:
        raise InputError(
            f"{label}: column {one.table.columns.index(one.column) + 1} holds numbers but has no "
            "name. Name it, or choose the indices with --index."
        )
    other = words.has(name, (words.NO_INDEX - _ABOUT_INDEX) | words.TIME | {"month"})
    other &= not words.has(name, words.INDEX) and not words.is_rate(name, one.column.unit)
    other |= words.key(name) in words.NO_INDEX or (words.split(name)[:1] == ("n",) and _counts(one))
    if words.key(name) in ("fit", "fitted", "pred", "predicted"):
        other = any(x.table is one.table and x.kind == "index" for x in found if x is not one)
    title = words.key(one.table.grid.title)
    if other or words.is_no_abundance(name):
        one.skip("by its name, neither index nor catch")
    elif title in words.NO_INDEX - _ABOUT_INDEX and not words.has(name, words.INDEX):
        one.skip("by the name of its table, no index")
    elif _is_code(one) and not words.has(name, words.INDEX):
        one.skip("codes or years, not measurements")
    if one.kind == "unused":
        cure = "catch with --catch" if words.has(name, words.CATCH) else "index with --index"
        remarks.warnings.append(
            f"{label}: column {name!r} is {one.role}. To use it, name every {cure}."
        )
    elif one.tidy and len(one.rows) == 1:
        indices = [other.name for other in found if other.kind == "index"]
        raise doubt(
            f"{one.table.place(one.rows[0])} is the only row of series {name!r}. Correct the name "
            "if it is a typing error. Or is it an index of one value?",
            {"index": indices},
        )
    elif spreads.may_be_table_of_spreads(one, found):
        raise doubt(
            f"{label} may hold indices or, as its name suggests, their standard errors or CVs. "
            "Nothing inside it tells which.",
            *spreads.answers(one),
            {"index": [x.name for x in found if x.table is one.table and x.kind == "index"]},
        )
    elif options.catch is None and not words.without(name, words.TOTAL | words.MASS):
        raise doubt(
            f"{label}: {name!r} may be a catch or an index.", {"catch": name}, {"index": name}
        )
    elif _may_be_catch(one, found):
        remarks.warnings.append(
            f"{label}: column {name!r} is taken as an index. If it is a catch, name every catch "
            "with --catch."
        )


def _may_be_catch(one: Variable, found: list[Variable]) -> bool:
    name = one.heading
    if words.has(name, words.INDEX | words.EFFORT) or words.is_rate(name, one.column.unit):
        return False
    beside = any(x.table is one.table and x.kind in ("catch", "fleet") for x in found)
    return words.has(name, words.CATCH) or (beside and words.key(name) in words.SECTORS)


def _ask_about_logs(one: Variable, found: list[Variable]) -> None:
    if not one.declared and words.has(one.heading, {"log", "ln"}):
        kind = "catch" if one.kind == "fleet" else one.kind
        raise doubt(
            f"{one.table.grid.label}: {one.heading!r} seems to hold logs, but values must be on "
            "the natural scale. Convert it; or, if it is in order, say so.",
            {kind: [other.name for other in found if other.kind == one.kind]},
        )


def _counts(one: Variable) -> bool:
    return bool((np.nan_to_num(one.value) % 1 == 0).all())


def _is_code(one: Variable) -> bool:
    known = ~np.isnan(one.value)
    value, time = one.value[known], one.time[known]
    if len(value) < 6:
        return False
    few = len(set(value)) == 1 or (len(set(value)) <= min(4, len(value) / 4) and _counts(one))
    return few or bool(np.ptp(value - time) < 1 < np.ptp(time) and np.median(value) > 1500)


def _name(found: list[Variable]) -> None:
    """Series with a bare name such as ``value`` or ``cpue`` are told apart by their sheets."""
    used = [one for one in found if one.kind in ("index", "effort")]
    clashes = [
        (a, b) for a, b in combinations(used, 2) if words.same(a.name, b.name) and not a.tidy
    ]
    for a, b in clashes:
        if a.table is b.table:
            raise InputError(
                f"{a.table.grid.label}: two columns are named {a.name!r}. Give each its own name."
            )
        bare = not words.without(a.name, words.VALUE | words.INDEX | words.EFFORT)
        if not bare or spreads.is_titled_as_spread(a) or spreads.is_titled_as_spread(b):
            suspect = a if spreads.is_titled_as_spread(a) else b
            raise doubt(
                f"{a.table.grid.label} and {b.table.grid.label} both have {a.name!r}. If they are "
                "two series, rename one. Or does one hold the uncertainty of the other?",
                *spreads.answers(suspect),
            )
    several = len({one.table for one in found}) > 1
    for one in used:
        generic = several and words.key(one.name) in words.VALUE
        if one.table.grid.title and (generic or any(one in pair for pair in clashes)):
            alone = sum(other.table is one.table for other in used) == 1
            one.name = one.table.grid.title + ("" if alone else f"_{one.name}")
