"""Deciding what each variable is. Flags come first, then plain labels, then all other evidence."""

import os
from collections import Counter
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, Literal

from ctspm._io.tables import behaviour, catches, names, repeats, uncertainty, words
from ctspm._io.tables.cells import Role
from ctspm._io.tables.evidence import MARGIN, OVERRULE, PLAIN, USUAL, Evidence, ranked
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Answer, Question, Remarks
from ctspm._io.tables.variables import KINDS, NAMED, Variable
from ctspm._util.errors import InputError, unknown

_AS = {
    "index": "an index",
    "effort": "effort",
    "catch": "a catch",
    "uncertainty": "a standard error",
    "unused": "something else",
}


def assign(data: list[Variable], options: Options, remarks: Remarks) -> None:
    """Give every variable its kind and its role, and record the doubts that remain."""
    counts = Counter(variable.name.casefold() for variable in data)
    for variable in data:
        shared = counts[variable.name.casefold()] > 1 and variable.table.grid.title
        variable.flag_name = f"{shared}:{variable.name}" if shared else variable.name
    uncertainty.attach_by_flag(data, options)
    for kind in ("catch", "index", "effort"):
        for name in getattr(options, kind) or ():
            for variable in _called(data, name, kind):
                variable.kind, variable.declared = kind, True
                variable.role = Role(kind, NAMED[kind], "certain")
    for name, quantity in options.auxiliary.items():
        _declare_auxiliary(data, name, quantity)
    labels = _apply_labels(data, options)
    catches.choose(data, options, remarks)
    uncertainty.attach_by_name(data, options, remarks)
    for variable in data:
        if variable.kind == "candidate":
            variable.skip("not among those chosen", "certain")
        elif variable.kind == "index" and not variable.declared:
            _ask_about_index(variable, data, options, remarks)
    doubtful = _weigh(data, labels, options, remarks)
    for variable in data:
        if variable.kind in KINDS:
            _ask_about_logs(variable, data)
    repeats.drop_derived_effort(data, remarks)
    for variable, (best, rival) in doubtful.items():
        _record_doubt(variable, best, rival, data, remarks)
    catches.doubt_unlabelled(data, remarks)
    _name_by_table(data)
    repeats.ask_about_versions([variable for variable in data if variable.kind == "index"])


def _declare_auxiliary(data: list[Variable], name: str, quantity: str) -> None:
    """Mark a column as an auxiliary series, or every column of a file that is not an error."""
    in_file = [x for x in data if Path(x.table.grid.label).name == Path(name).name]
    if not in_file and os.path.isfile(name):
        raise InputError(
            f"--auxiliary names {name}, which is not read. List it with the files too."
        )
    for variable in in_file or _called(data, name, "auxiliary"):
        is_error = words.has(variable.heading, words.UNCERTAINTY_WORDS)
        if variable.is_called(name) or not (is_error or variable.role.text):
            variable.kind, variable.declared, variable.measures = "auxiliary", True, quantity
            variable.role = Role(f"auxiliary {quantity}", "named with --auxiliary", "certain")


def _apply_labels(data: list[Variable], options: Options) -> dict[Variable, Evidence]:
    """Give each variable the kind that its label names, or else ``index`` until it is weighed."""
    labels = {}
    for variable in data:
        if variable.kind:
            continue
        variable.kind = "index"
        if label := names.label(variable, data):
            labels[variable], variable.kind = label, label.kind
            variable.role = Role(label.kind, label.reason, _confidence(label))
            if label.kind == "unused":
                variable.skip(label.reason)
            elif label.kind == "catch" and label.weight < PLAIN and catches.is_counter(variable):
                variable.skip("it numbers the rows or the years")
    for variable in data:
        chosen = getattr(options, variable.kind) if variable.kind in ("index", "effort") else None
        if chosen is not None and not any(map(variable.is_called, chosen)):
            variable.kind = "candidate"
    return labels


def _confidence(evidence: Evidence) -> Literal["high", "medium"]:
    return "high" if evidence.weight >= PLAIN else "medium"


def _weigh(
    data: list[Variable], labels: dict[Variable, Evidence], options: Options, remarks: Remarks
) -> dict[Variable, list[Evidence]]:
    """Decide on the columns that may be indices or efforts.

    Returns:
        The variables that stay in doubt, each with the evidence for its two most likely kinds.
    """
    candidates = [x for x in data if x.kind in ("index", "effort")]
    evidence = {
        x: [labels[x]] if x in labels else names.evidence(x, data)
        for x in candidates
        if not x.declared
    }
    settled = {x for x, pieces in evidence.items() if any(y.weight >= PLAIN for y in pieces)}
    for variable in settled:
        variable.kind = ranked([Evidence("index", USUAL, ""), *evidence[variable]])[0].kind
    labelled = [x for x in candidates if x.declared or x in settled]
    comparison = behaviour.Comparison(data, labelled)
    doubtful = {}
    decisions = {}
    for variable, by_name in evidence.items():
        by_numbers = [] if variable in settled else comparison.evidence(variable)
        if any(piece.kind == "effort" for piece in by_numbers) and _counts_activity(variable):
            by_numbers.append(Evidence("effort", 5, ""))
        decisions[variable] = ranked([Evidence("index", USUAL, ""), *by_name, *by_numbers])
    for variable, (best, *rivals) in decisions.items():
        rival = rivals[0] if rivals else Evidence("unused", 0, "")
        named_so = any(piece.kind == best.kind for piece in evidence[variable])
        # Numbers alone can suggest that a column is something else, but they seldom prove it.
        unproven = best.kind != "index" and not named_so and best.weight < USUAL + PLAIN / 2
        in_doubt = best.weight - rival.weight < MARGIN or unproven
        if (
            unproven
            and rival.kind == "index"
            and best.weight < OVERRULE
            and best.owner not in labelled
        ):
            best, rival = rival, best
        if best.kind == "effort" and options.effort is not None:
            best = replace(best, kind="unused")
        _decide(variable, best, in_doubt, remarks)
        if in_doubt:
            doubtful[variable] = [best, rival]
    return doubtful


def _counts_activity(variable: Variable) -> bool:
    return words.has(variable.heading, words.ACTIVITY) or variable.heading == "f"


def _decide(variable: Variable, best: Evidence, in_doubt: bool, remarks: Remarks) -> None:
    """Give the variable its role, and warn if it is left out."""
    reason = best.reason or "it is a column of numbers with no other role"
    role = Role(best.kind, reason, "low" if in_doubt else _confidence(best))
    if best.owner:
        uncertainty.attach(variable, "se", best.owner, role)
    elif best.kind != "unused":
        variable.kind, variable.role = best.kind, role
    else:
        variable.skip(reason, role.confidence)
        for extra in variable.extras.values():
            extra.skip(f"{variable.name} is not used")
        cure = (
            "catch with --catch"
            if words.has(variable.heading, words.CATCH)
            else "index with --index"
        )
        if not in_doubt:
            remarks.warnings.append(
                f"{variable.table.grid.label}: column {variable.heading!r} is "
                f"{variable.role.text}. To use it, name every {cure}."
            )


def _record_doubt(
    variable: Variable, best: Evidence, rival: Evidence, data: list[Variable], remarks: Remarks
) -> None:
    """Say what the column was taken for and what else it may be, with the flags for each."""
    name = variable.flag_name

    def others(*kinds: str) -> list[str]:
        return [x.flag_name for x in data if x.kind in kinds and x is not variable]

    without: dict[str, Any] = {"index": others("index") or "none"}
    if variable.kind == "effort" or words.SYMBOL.fullmatch(variable.heading):
        without["effort"] = others("effort") or "none"
    choices: dict[str, Answer] = {"fit it as an index": {"index": [*others("index"), name]}}
    kinds = {best.kind, rival.kind}
    if "catch" in kinds:
        choices["add it to the catch"] = {"catch": [*(others("catch") or others("fleet")), name]}
    if owner := best.owner or rival.owner:
        choices["use it as that error"] = {"se": f"{owner.flag_name}={name}"}
    elif "catch" not in kinds:
        choices["fit it as effort"] = {"effort": [*others("effort"), name]}
    choices["leave it out"] = without
    taken = "is not used" if variable.kind == "unused" else f"is read as {_AS[best.kind]}"
    taken = f"is read as the standard error of {best.owner.name!r}" if best.owner else taken
    because = f", because {best.reason}" if best.reason else ""
    since = f", since {rival.reason}" if rival.reason else ""
    remarks.doubt(
        f"{variable.table.grid.label}: column {variable.name!r} {taken}{because}. "
        f"It may be {_AS[rival.kind]}{since}.",
        choices,
    )


def _ask_about_index(
    variable: Variable, data: list[Variable], options: Options, remarks: Remarks
) -> None:
    """Ask about a column that would become an index, if no evidence could settle that."""
    name, table = variable.heading, variable.table
    indices = [x.flag_name for x in data if x.kind == "index" and x.heading]
    if not name and len(variable.column.filled) < len(table.lines) / 4:
        variable.skip("a few cells under no name")
        remarks.warnings.append(f"{table.grid.label}: a few numbers under no name are left out.")
    elif not name:
        raise Question(
            f"{table.grid.label}: column {table.columns.index(variable.column) + 1} holds numbers "
            "but has no name. Name it, or leave it out.",
            {"index": indices or "none"},
        )
    elif any(x.kind == "unused" and x.weight >= PLAIN for x in names.evidence(variable, data)):
        return
    elif variable.tidy and len(variable.rows) == 1:
        raise Question(
            f"{table.place(variable.rows[0])} is the only row of series {name!r}. Correct the name "
            "if it is a typing error. Or is it an index of one value?",
            {"index": indices},
        )
    elif uncertainty.may_be_table_of_errors(variable, data):
        raise Question(
            f"{table.grid.label} may hold indices or, as its name suggests, their standard errors "
            "or CVs. Nothing inside it tells which.",
            *uncertainty.answers(variable),
            {"index": [x.flag_name for x in data if x.table is table and x.kind == "index"]},
        )
    elif options.catch is None and not words.without(name, words.TOTAL | words.MASS):
        raise Question(
            f"{table.grid.label}: {name!r} may be a catch or an index.",
            {"catch": variable.flag_name},
            {"index": indices},
        )


def _ask_about_logs(variable: Variable, data: list[Variable]) -> None:
    if not variable.declared and words.has(variable.heading, {"log", "ln"}):
        kind = "catch" if variable.kind == "fleet" else variable.kind
        raise Question(
            f"{variable.table.grid.label}: {variable.heading!r} seems to hold logs, but values "
            "must be on the natural scale. Convert it. If it is right as it stands, say so.",
            {kind: [other.flag_name for other in data if other.kind == variable.kind]},
        )


def _called(data: list[Variable], name: str, kind: str) -> list[Variable]:
    """The variables that a name in ``--catch``, ``--index`` or ``--effort`` refers to."""
    usable = [variable for variable in data if not variable.table.uncertainty]
    matches = [variable for variable in usable if variable.name == name] or [
        x for x in usable if x.is_called(name)
    ]
    matches = matches or [
        variable for variable in usable if words.same(name, variable.table.grid.title)
    ]
    if not matches:
        raise unknown(f"column for --{kind}:", name, list(dict.fromkeys(x.name for x in usable)))
    if (
        len({variable.table for variable in matches}) > 1
    ):  # JABBA names catches and indices alike, by fleet
        wanted = [x for x in matches if catches.in_catch_table(x) == (kind == "catch")]
        matches = wanted or matches
    if taken := [variable for variable in matches if variable.role and variable.role.text != kind]:
        raise InputError(f"{name!r} cannot be both {taken[0].role.text} and {kind}. Choose one.")
    return matches


def _name_by_table(data: list[Variable]) -> None:
    """Name a series after its file or sheet if its own name, such as ``value``, is not unique."""
    used = [variable for variable in data if variable.kind in ("index", "effort")]
    clashes = [
        (a, b) for a, b in combinations(used, 2) if words.same(a.name, b.name) and not a.tidy
    ]
    for a, b in clashes:
        if a.table is b.table:
            raise InputError(
                f"{a.table.grid.label}: two columns are named {a.name!r}. Give each its own name."
            )
        bare = not words.without(a.name, words.VALUE | words.INDEX | words.EFFORT)
        if not bare or uncertainty.is_titled_as_errors(a) or uncertainty.is_titled_as_errors(b):
            suspect = a if uncertainty.is_titled_as_errors(a) else b
            raise Question(
                f"{a.table.grid.label} and {b.table.grid.label} both have {a.name!r}. If they are "
                "two series, rename one. Or does one hold the uncertainty of the other?",
                *uncertainty.answers(suspect),
            )
    several = len({variable.table for variable in data}) > 1
    for variable in used:
        generic = several and words.key(variable.name) in words.VALUE
        if variable.table.grid.title and (generic or any(variable in pair for pair in clashes)):
            alone = sum(other.table is variable.table for other in used) == 1
            variable.name = variable.table.grid.title + ("" if alone else f"_{variable.name}")
