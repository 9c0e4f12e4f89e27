"""Evidence on a column's role from its name, its unit and the name of its file or sheet."""

import re
from collections.abc import Sequence

import numpy as np

from ctspm._io.tables import words
from ctspm._io.tables.evidence import PLAIN, Evidence
from ctspm._io.tables.variables import Variable

_WHOLE_NAME_ONLY = frozenset({"n", "nobs", "age", "day", "week", "id", "row", "f", "q", "m"})
"""Words that also occur in the names of indices, so they count only as a whole name."""

_TWO_MEANINGS = (
    words.ACTIVITY
    | words.TIME
    | {"rec", "month", "stations", "depth", "length", "lat", "lon", "biology", "recruits"}
)
"""Words of other quantities that may also be part of an index's name, as in ``USA_REC``."""

_NO_CATCH = words.NO_INDEX - {
    "n",
    "q",
    "f",
    "m",
    "id",
    "rec",
    "age",
    "sets",
    "vessel",
    "vessels",
    "boats",
}
"""The words left out here may say whose catch it is: the north's, or the recreational one."""

_FILLERS = frozenset({"of", "no", "nb", "num", "number", "mean", "total", "age", "at", "de"})


def label(variable: Variable, data: Sequence[Variable]) -> Evidence | None:
    """What the column is labelled as, if that is a catch, an effort, an index or an uncertainty."""
    name, unit = variable.heading, variable.column.unit
    beside = [x for x in data if x.table is variable.table and x is not variable]

    def plainly(kind: str, reason: str = "its name says so") -> Evidence:
        return Evidence(kind, PLAIN, reason)

    if variable.table.uncertainty:
        return plainly(
            "uncertainty", f"its table holds the {variable.table.uncertainty} of indices"
        )
    if words.has(name, words.UNCERTAINTY):
        return plainly("uncertainty")
    if _is_limit(name, [other.heading for other in beside]):
        return plainly("unused", "a limit or variance")
    if words.is_money_or_share(name if variable.tidy else variable.column.heading):
        return None
    abundance = words.has(name, words.INDEX - {"biomass", "biomasa", "biomasse"})
    counted = words.split(name)[:1] == ("n",)
    if words.has(name, words.CATCH | words.DISCARDS) and not (
        counted or words.has(name, _NO_CATCH)
    ):
        if abundance or words.is_rate(name, unit) or words.has(name, {"effort", "esfuerzo"}):
            return None if words.is_no_abundance(name) else plainly("index", "it is a catch rate")
        return plainly("catch")
    effort = words.without(name, {"index", "indice", "nominal"}) in words.EFFORT
    if effort or (words.has(name, words.EFFORT) and not (abundance or words.is_rate(name, ""))):
        if words.SYMBOL.fullmatch(name):
            return Evidence("effort", 11, "E is the usual letter for effort")
        return plainly("effort")
    if name == "f" and variable.is_readable and np.nanmedian(variable.value) > 3:
        return Evidence("effort", 11, "f stands for effort, and no fishing mortality is this high")
    if abundance or words.is_rate(name, "") or words.has(name, words.NO_INDEX - {"age"}):
        return None
    if _abbreviates_catch(name, beside) and not any(
        words.has(x.heading, words.CATCH) for x in data
    ):
        return Evidence("catch", 11, "its name is short for a catch, and there is no other")
    return _by_title(variable, beside, several_tables=len({x.table for x in data}) > 1)


def _abbreviates_catch(name: str, beside: list[Variable]) -> bool:
    """Whether a name starts a word for catch, as ``land`` does, or is ``Y`` beside an effort."""
    if name == "Y":
        return any(x.heading == "f" or words.has(x.heading, words.EFFORT) for x in beside)
    stem = words.without(name, words.MASS | words.TOTAL)
    return len(stem) > 2 and any(word.startswith(stem) for word in words.CATCH)


def _is_limit(name: str, beside: list[str]) -> bool:
    """Whether a name is that of a confidence limit, a quantile or a variance."""
    if words.has(name, words.LIMITS):
        rest = words.without(name, words.LIMITS | {"95", "90", "80", "limit", "bound", "cl"})
        if not rest or any(words.key(other).endswith(rest) for other in beside):
            return True
    paired = {"ll", "ul"} <= {words.key(other) for other in (name, *beside)}  # LL may be longline
    return words.is_quantile(name) or (paired and words.key(name) in ("ll", "ul"))


def _by_title(variable: Variable, beside: list[Variable], several_tables: bool) -> Evidence | None:
    """In a file or sheet that is named for catches or effort, the columns may name only fleets."""
    title = variable.table.grid.title
    if any(words.has(other.heading, words.CATCH) for other in beside):
        return None
    reason = f"its table is named {title!r}"
    generic = not beside and words.key(variable.heading) in words.VALUE
    if words.titles_catch(title) and (several_tables or generic or words.key(title) in words.CATCH):
        return Evidence("catch", 11, reason)
    if words.key(title) in words.DISCARDS:
        return Evidence("catch", 11, reason)
    if words.key(title) in words.EFFORT:
        return Evidence("effort", PLAIN, reason)
    return None


def evidence(variable: Variable, data: Sequence[Variable]) -> list[Evidence]:
    """What the name, the unit and the table suggest about a column that has no `label`."""
    name, title = variable.heading, variable.table.grid.title
    heading = name if variable.tidy else f"{variable.column.heading} {variable.column.unit}"
    is_rate = words.is_rate(name, variable.column.unit)
    is_index = words.has(name, words.INDEX)
    if other := _other_quantity(variable, data, is_index or is_rate):
        pieces = [other]
    elif is_index:
        return [Evidence("index", PLAIN, "its name says so")]
    elif re.search(
        r"(?i)[(\[]\s*(1 ?/ ?|per )(y|yr|year)\s*[)\]]|\b(y|yr|year)\^?[-⁻][1¹]", heading
    ):
        pieces = [Evidence("unused", 11, "its unit is that of a fishing mortality")]
    elif is_rate:
        return [Evidence("index", PLAIN, "its unit is that of a catch rate")]
    elif words.has(variable.column.unit, words.EFFORT | {"h", "hr", "hour", "day", "kw"}):
        pieces = [Evidence("effort", 11, "its unit is one of effort")]
    elif any(word.endswith(words.GEAR) for word in words.split(heading)):
        pieces = [Evidence("effort", 4, "its name counts gear or fishing time")]
    else:
        pieces = []
    if words.has(title, words.INDEX) and not words.has(title, words.CATCH | words.EFFORT):
        pieces.append(Evidence("index", 6, f"its table is named {title!r}"))
    if errors := variable.extras.get("se") or variable.extras.get("cv"):
        named = errors.table.uncertainty or errors.role.confidence == "certain"
        pieces.append(Evidence("index", PLAIN if named else 4, "it has standard errors"))
    labelled = [x for x in data if x.table is variable.table and words.has(x.heading, words.INDEX)]
    if (
        labelled
        and name
        and not words.without(name, (words.VERSION - {"ices", "fao", "wg"}) | _FILLERS)
    ):
        reason = f"its name suggests another version of {labelled[0].name!r}"
        pieces.append(Evidence("unused", 7, reason))
    if words.is_age(name) and sum(words.is_age(x.heading) for x in data) > 2:
        pieces.append(Evidence("unused", 6, "its name is that of an age group"))
    if words.key(name) in words.SECTORS or words.has(name, words.CATCH):
        pieces.append(Evidence("catch", 6, "its name could be that of a catch"))
    return pieces


def _other_quantity(variable: Variable, data: Sequence[Variable], rate: bool) -> Evidence | None:
    """Evidence that the column is one of the quantities that are often kept beside the data."""
    name, title = variable.heading, words.key(variable.table.grid.title)
    parts = [word for word in words.split(name) if not word.isdigit() and word not in _FILLERS]
    others = [x for x in data if x is not variable and x.kind in ("index", "effort")]
    reason = "by its name, neither index nor catch"
    if not others and parts and set(parts) <= words.ACTIVITY | {"f"}:
        return Evidence("unused", 9, reason)  # it may be the only measure of effort
    if words.is_no_abundance(name) or words.key(name) in words.NO_INDEX:
        return Evidence("unused", PLAIN, reason)
    if parts[:1] == ["n"] and variable.is_readable and variable.is_whole:
        return Evidence("unused", PLAIN, reason)
    if words.has(name, words.MODELLED) and any(x.table is variable.table for x in others):
        whole = set(parts) <= words.MODELLED
        return Evidence("unused", PLAIN if whole else 6, "by its name, the result of a model")
    if title in words.NO_INDEX - _WHOLE_NAME_ONLY and not words.has(name, words.INDEX):
        return Evidence("unused", PLAIN, "by the name of its table, no index")
    if rate:
        return None
    if parts == ["f"]:  # with ages, as in F(3-6)
        return Evidence("unused", 11, "by its name, a fishing mortality")
    known = set(parts) & ((words.NO_INDEX - _WHOLE_NAME_ONLY) | _TWO_MEANINGS)
    if known - _TWO_MEANINGS or (known and set(parts) <= words.NO_INDEX | _TWO_MEANINGS):
        return Evidence("unused", PLAIN, reason)
    return Evidence("unused", 9, f"its name holds the word {min(known)!r}") if known else None
