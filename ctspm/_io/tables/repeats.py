"""Finding indices and efforts that would count the same data twice."""

from itertools import combinations

import numpy as np

from ctspm._io.tables import words
from ctspm._io.tables.questions import Question, Remarks, flags, listed
from ctspm._io.tables.variables import Variable


def drop_derived_effort(data: list[Variable], remarks: Remarks) -> None:
    """Leave out an effort if an index is the catch divided by it, since it adds no data."""
    for effort in [
        variable for variable in data if variable.kind == "effort" and not variable.declared
    ]:
        time = np.array(list(effort.by_time))
        for index in [variable for variable in data if variable.kind == "index"]:
            for catch in [variable for variable in data if variable.kind in ("catch", "fleet")]:
                parts = np.array([index.at(time), effort.at(time), catch.at(time)])
                parts = np.log(parts[:, (parts > 0).all(axis=0)])
                if parts.shape[1] > max(4, 0.9 * len(time)) and np.std([1, 1, -1] @ parts) < 0.02:
                    effort.skip(f"{index.name} is the catch divided by it")
        if effort.kind == "unused":
            swap = flags({"effort": effort.flag_name, "index": "none"})
            remarks.warnings.append(
                f"{effort.name} is {effort.role.text}, and both would count the same data twice. "
                f"To fit the effort instead, add {swap}."
            )


def ask_about_versions(indices: list[Variable]) -> None:
    """Ask which to use, if some columns look like versions of one index."""
    pairs = [
        (a, b)
        for a, b in combinations(indices, 2)
        if not (a.declared or b.declared) and _are_versions(a, b)
    ]
    if pairs:
        alike = "; ".join(f"{a.name!r} and {b.name!r}" for a, b in pairs[:8])
        repeats = {b for _, b in pairs}
        raise Question(
            f"{pairs[0][0].table.grid.label}: some columns seem to be versions of one index "
            f"({alike}), and fitting them all would count it more than once. Choose among "
            f"{listed((variable.name for variable in indices), 40)}, with --index for each.",
            {"index": [x.name for x in indices if x not in repeats and x.role.confidence != "low"]},
        )


def _are_versions(a: Variable, b: Variable) -> bool:
    """Whether two indices share many exact values, or differ only in a word like "nominal"."""
    shared = [t for t in a.by_time.keys() & b.by_time.keys() if a.by_time[t] > 0 < b.by_time[t]]
    if len(shared) < 3 or a.group != b.group:
        return False
    equal = {a.by_time[t] for t in shared if a.by_time[t] == b.by_time[t]}
    detailed = [value for value in equal if float(f"{value:.2g}") != value]
    if len(detailed) >= max(3, len(shared) / 3) and any(
        a.by_time[t] != b.by_time[t] for t in shared
    ):
        return True
    stems = [_stem(variable.heading) for variable in (a, b)]
    short, long = sorted((words.key(variable.heading) for variable in (a, b)), key=len)
    if short != long and stems[0] == stems[1] != "":
        return True
    logs = np.log([[variable.by_time[t] for t in shared] for variable in (a, b)])
    prefixed = len(short) > 4 and long.endswith(short) and short not in words.INDEX
    return prefixed and bool(np.std(logs[0] - logs[1]) < 0.25 * logs.std(axis=1).min())


def _stem(name: str) -> str:
    """A name without the words that tell versions of an index apart."""
    stem = words.without(name, words.VERSION | words.MASS)
    endings = [
        end for end in ("biomass", "bio", "abundance", "abund", "abun") if stem.endswith(end)
    ]
    return stem.removesuffix(endings[0]) if endings else stem
