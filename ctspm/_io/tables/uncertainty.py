"""Attaching standard errors, CVs, factors and intervals to their series, on the right scale."""

import re
from dataclasses import replace

import numpy as np

from ctspm._io.tables import words
from ctspm._io.tables.cells import Role
from ctspm._io.tables.options import ALL, Options
from ctspm._io.tables.questions import Question, Remarks, flags
from ctspm._io.tables.variables import Variable
from ctspm._util.errors import InputError, unknown
from ctspm._util.types import Floats

_FILLERS = words.UNCERTAINTY_WORDS | {"log", "ln", "of", "pct", "percent", "perc"}
_IMPOSSIBLE = 1.5
"""No usable index has a typical error of the log this large: it allows a factor of 20."""


def is_titled_as_errors(variable: Variable) -> bool:
    """Whether the name of its file or sheet suggests standard errors or CVs."""
    return words.has(variable.table.grid.title, {"se", "cv", "ses", "cvs", "sd"})


def may_be_table_of_errors(variable: Variable, data: list[Variable]) -> bool:
    """Whether its table looks like JABBA's third file, by its name and its small values."""
    beside = [other for other in data if other.table is variable.table]
    if not is_titled_as_errors(variable) or any(other.kind != "index" for other in beside):
        return False
    return all(np.median(list(other.by_time.values()) or [0]) < _IMPOSSIBLE for other in beside)


def answers(variable: Variable) -> list[dict[str, str]]:
    """The answers that declare its table to hold standard errors or CVs."""
    grid = variable.table.grid
    return [{measure: grid.title if grid.workbook else grid.label} for measure in ("se", "cv")]


def attach(errors: Variable, measure: str, owner: Variable, role: Role | None = None) -> None:
    """Attach a column to its series. An index that has both an se and a CV keeps the first."""
    errors.kind = "unused"
    rivals = ("se", "cv") if measure in ("se", "cv") else (measure,)
    if earlier := [owner.extras[name] for name in rivals if name in owner.extras]:
        errors.skip(f"{owner.name} already has {earlier[0].name}")
    else:
        owner.extras[measure] = errors
        errors.role = replace(role or errors.role, text=f"{measure} of {owner.name}")


def attach_by_flag(data: list[Variable], options: Options) -> None:
    """Apply ``--se INDEX=COLUMN`` and ``--cv INDEX=COLUMN``."""
    for measure in ("se", "cv"):
        for entry in getattr(options, measure):
            pair = []
            for name in (part.strip() for part in entry.split("=", 1)):
                pair.append([variable for variable in data if variable.is_called(name)])
                if not pair[-1]:
                    raise unknown(
                        f"column for --{measure}:", name, [variable.name for variable in data]
                    )
            for owner in pair[0]:
                near = [variable for variable in pair[1] if variable.table is owner.table] or pair[
                    1
                ]
                for errors in [
                    variable for variable in near if variable.group == owner.group
                ] or near:
                    attach(
                        errors, measure, owner, Role(measure, f"named with --{measure}", "certain")
                    )


def attach_by_name(data: list[Variable], options: Options, remarks: Remarks) -> None:
    """Attach each remaining column of errors to the series that its name or place points to."""
    owners = [variable for variable in data if variable.kind not in ("uncertainty", "unused")]
    for errors in [variable for variable in data if variable.kind == "uncertainty"]:
        kinds = [
            words.UNCERTAINTY[x] for x in words.split(errors.heading) if x in words.UNCERTAINTY
        ]
        measure = errors.table.uncertainty or kinds[-1]
        if measure == "interval" and not words.without(errors.heading, _FILLERS):
            errors.kind, errors.role = (
                "unused",
                replace(errors.role, text="interval of each catch and effort"),
            )
            for variable in owners:
                if variable.table is errors.table and variable.kind in ("catch", "fleet", "effort"):
                    variable.extras.setdefault(measure, errors)
            continue
        owner = _of_table(errors, owners) if errors.table.uncertainty else _beside(errors, data)
        if owner and (rival := owner.extras.get(measure)) and rival.heading == errors.heading:
            raise InputError(
                f"{errors.table.grid.label}: two columns named {errors.heading!r} follow "
                f"{owner.name!r}. Name each after its index, such as {owner.heading}_{measure}."
            )
        if owner and owner.kind != "candidate":
            attach(errors, measure, owner)
        elif owner:
            errors.skip(f"{owner.name} is not used")
        elif errors.table.uncertainty and not owners:
            errors.kind, errors.role = (
                "unused",
                replace(errors.role, text=f"{measure} of {errors.name}, which is not given"),
            )
        elif (options.index is not None and not errors.table.uncertainty) or (
            options.preparation.drops_se(ALL) and not words.has(errors.heading, words.CATCH)
        ):
            errors.skip("it belongs to no chosen index")
            remarks.warnings.append(f"{errors.name} is {errors.role.text} (see --se and --cv).")
        elif errors.table.uncertainty:
            error = unknown("index", errors.name, [variable.name for variable in owners])
            raise InputError(f"{errors.table.grid.label}: {error} Name the columns of both alike.")
        else:
            indices = [variable.heading for variable in owners if variable.kind == "index"]
            tied = [
                {measure: f"{name}={errors.heading}"} for name in indices if measure in ("se", "cv")
            ]
            catches = [
                variable.heading for variable in owners if variable.kind in ("catch", "fleet")
            ]
            added = words.has(errors.heading, words.CATCH) or not indices
            raise Question(
                f"{errors.table.grid.label}: {errors.heading!r} looks like the {measure} of a "
                "series, but of which? Or is it a series itself, or not to be used?",
                *([{"catch": [*catches, errors.heading]}] if added else []),
                *tied[:9],
                {"index": [*indices, errors.heading]},
                {"index": indices or "none"},
            )


def _of_table(errors: Variable, owners: list[Variable]) -> Variable | None:
    """The series that a column in a separate table of errors belongs to."""
    owners = sorted(owners, key=lambda variable: variable.kind != "index")
    rest = words.without(errors.name, _FILLERS)
    for wanted in (words.key(errors.name), rest):
        if named := [variable for variable in owners if words.key(variable.name) == wanted]:
            return named[0]
    indices = [variable for variable in owners if variable.kind == "index"]
    if len(indices) == 1 and rest in ("", *words.VALUE):
        return indices[0]
    return _in_same_position(errors, owners) if errors.is_readable else None


def _in_same_position(errors: Variable, owners: list[Variable]) -> Variable | None:
    """The series whose column has the same position, which is how JABBA matches its two tables.

    It must have the same years, or be in a table with as many columns. If the years differ, or
    another series fits as well, the guess is recorded as a doubt.
    """
    named_alike = {words.key(x.heading) for x in errors.table.columns}
    place = errors.table.columns.index(errors.column)
    matches = [
        x
        for x in owners
        if x.kind in ("index", "candidate", "auxiliary")
        and words.key(x.name) not in named_alike
        and x.table.columns.index(x.column) == place
        and not x.group
        and x.is_readable
    ]
    same_years = [x for x in matches if x.by_time.keys() == errors.by_time.keys()]
    matches = same_years or [
        x for x in matches if len(x.table.columns) == len(errors.table.columns)
    ]
    if not matches:
        return None
    owner, remarks = min(matches, key=lambda x: x.kind != "index"), errors.table.remarks
    taken = f"{errors.table.grid.label}: {errors.name!r} is taken to belong to {owner.name!r}"
    if len(same_years) == 1:
        remarks.warnings.append(f"{taken}, which has the same position and the same years.")
    elif owner.kind != "candidate":
        answer = {errors.table.uncertainty: f"{owner.flag_name}={errors.flag_name}"}
        remarks.doubt(f"{taken}, only because it has the same position.", {"confirm that": answer})
    return owner


def _beside(errors: Variable, data: list[Variable]) -> Variable | None:
    """The series that a column belongs to: by name, or else the index to its left."""
    near = [x for x in data if x.table is errors.table and (x.tidy or x.group == errors.group)]
    owners = [variable for variable in near if variable.kind not in ("uncertainty", "unused")]
    parts = words.split(errors.heading)
    marks = [at for at, word in enumerate(parts) if word in words.UNCERTAINTY]
    rest = words.without(errors.heading, _FILLERS)
    exact = ["".join(parts[:at] + parts[at + 1 :]) for at in reversed(marks)]
    everywhere = [
        variable
        for variable in data
        if variable.kind not in ("uncertainty", "unused") and not variable.group
    ]
    for wanted in filter(None, (*exact, rest)):
        if named := [
            variable for variable in owners + everywhere if words.key(variable.heading) == wanted
        ]:
            return named[0]
    # R numbers repeated names, so that after a bare "se" the next one is "se.1".
    if rest.isdigit() and any(not words.without(variable.heading, _FILLERS) for variable in near):
        rest = ""
    if rest:
        ends = [
            variable
            for variable in owners
            if rest in (words.split(variable.heading)[:1] + words.split(variable.heading)[-1:])
            or (rest == "catch" and variable.kind == "catch")
        ]
        indices = [variable for variable in owners if variable.kind == "index"]
        ends = ends or (indices if rest == "index" else [])
        return ends[0] if len(ends) == 1 and not _are_siblings(ends[0], errors) else None
    left = [variable for variable in near[: near.index(errors)] if variable in owners]
    alone = len(owners) == 1
    return left[-1] if left and (alone or left[-1].kind in ("index", "candidate")) else None


def _are_siblings(owner: Variable, errors: Variable) -> bool:
    """Whether SE is a region and not an error, as ``CPUE_SE`` may be beside ``CPUE_NW``."""
    own = set(words.split(owner.heading)) - set(words.split(errors.heading))
    codes = re.findall(r"(?<![A-Za-z])[A-Z]{2}(?![A-Za-z])", f"{owner.heading} {errors.heading}")
    in_capitals = len(codes) == 2 and len(own) == 1 and own <= {code.lower() for code in codes}
    return (in_capitals or own in ({"sw"}, {"nw"}, {"ne"})) and not own & words.MASS


def detach(owner: Variable) -> None:
    """Leave out the standard errors or CVs of a variable."""
    for measure in ("se", "cv"):
        if errors := owner.extras.pop(measure, None):
            errors.role = Role("not used", 'se is "none"', "certain")


def values_for(owner: Variable, measure: str) -> Floats | None:
    """The standard error, CV, factor or interval of each row of a variable, if it has one."""
    if (extra := owner.extras.get(measure)) is None:
        return None
    same_rows = extra.table is owner.table and not extra.tidy
    values = extra.table.observed(extra.column)[owner.rows] if same_rows else extra.at(owner.time)
    if (wrong := (values < 0) | ((values == 0) & (measure == "factor") & (owner.value > 0))).any():
        row = int(owner.rows[np.argmax(wrong)])
        place = extra.table.place(row, extra.column) if same_rows else extra.table.grid.label
        raise InputError(
            f"{place}: the {measure} of {owner.name!r} is {values[wrong][0]:g}. Give a value above "
            "0, or leave it empty."
        )
    return values


def log_se(owner: Variable, options: Options, remarks: Remarks) -> Floats | None:
    """The standard error of the log. For a lognormal it is sqrt(log(1 + CV²))."""
    se, cv = values_for(owner, "se"), values_for(owner, "cv")
    if cv is not None and (se is None or np.isnan(se).all()):
        errors = owner.extras["cv"]
        marked = "%" in errors.column.heading + errors.column.unit
        marked &= not any(str(cell).endswith("%") for cell in errors.column.cells)
        if (cv > 0).any() and np.median(cv[cv > 0]) > (_IMPOSSIBLE if marked else 2 * _IMPOSSIBLE):
            remarks.warnings.append(f"{errors.name}: taken as percentages, given their size.")
            cv = cv / 100
        return np.sqrt(np.log1p(cv**2))
    if se is None or not (known := (se > 0) & (owner.value > 0)).any():
        return se
    if _is_natural(owner, se[known], owner.value[known], options, remarks):
        return np.sqrt(np.log1p((se / np.where(owner.value > 0, owner.value, np.nan)) ** 2))
    return se


def _is_natural(
    owner: Variable, se: Floats, value: Floats, options: Options, remarks: Remarks
) -> bool:
    """Whether the errors are in the unit of their index. The decision is reported."""
    errors = owner.extras["se"]
    chosen = [scale for name, scale in options.se_scale.items() if owner.is_called(str(name))]
    if scale := (chosen[0] if chosen else options.se_scale.get(ALL)):
        return scale == "natural"
    if (owner.tidy and owner.declared) or "log" in words.key(errors.heading).replace(
        words.key(owner.heading), ""
    ):
        return False
    plausible = 0.01 < np.median(se / value) < _IMPOSSIBLE
    huge = np.median(se) > _IMPOSSIBLE
    to_log, to_natural = (flags({"se_scale": f"{owner.name}={x}"}) for x in ("log", "natural"))
    if huge and not plausible:
        raise Question(
            f"{errors.table.grid.label}: {errors.name!r} is typically {np.median(se):.3g}, which "
            f"fits {owner.name!r} neither as an error of its log nor as one in its own unit.",
            {"cv": f"{owner.heading}={errors.heading}"},
            *({"se_scale": f"{owner.name}={x}"} for x in ("log", "natural")),
        )
    follows = plausible and _rises_with(np.log(se), np.log(value))
    declared_log = (
        errors.table.uncertainty or owner.tidy or words.split(errors.heading)[-1:] == ("se",)
    )
    if huge or (follows and not declared_log):
        why = "is too large for an error of the log" if huge else "rises with the index"
        remarks.warnings.append(
            f"{errors.name} {why}, so it is taken to be in the unit of {owner.name} and is "
            f"converted to the log scale. If that is wrong, add {to_log}."
        )
        return True
    taken = f"{errors.name} is taken as the standard error of the log of {owner.name}"
    if follows:
        remarks.warnings.append(
            f"{taken}, although it rises with the index. If it is in the unit of the index, "
            f"add {to_natural}."
        )
    elif not declared_log:
        remarks.notes.append(f"{taken}. If it is in the unit of the index, add {to_natural}.")
    return False


def _rises_with(log_se: Floats, log_value: Floats) -> bool:
    """Whether the slope between the logs is nearer 1 than 0, and over 3 standard errors from 0."""
    if len(log_se) < 6 or np.ptp(log_se) < 1e-9 or np.ptp(log_value) < 1e-9:
        return False
    r = np.corrcoef(log_se, log_value)[0, 1]
    slope = r * log_se.std() / log_value.std()
    return bool(slope > 0.5 and r**2 * (len(log_se) - 2) > 9 * (1 - r**2))
