"""Standard errors, CVs, factors and intervals: whose they are, and on what scale."""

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
"""As a typical log-scale error or CV, this would put the truth anywhere within a factor of 20."""


def is_titled_as_spread(one: Variable) -> bool:
    return words.has(one.table.grid.title, {"se", "cv", "ses", "cvs", "sd"})


def may_be_table_of_spreads(one: Variable, found: list[Variable]) -> bool:
    """Whether only the name of its file sets it apart from an index, as in JABBA's third file."""
    beside = [other for other in found if other.table is one.table]
    if not is_titled_as_spread(one) or any(other.kind != "index" for other in beside):
        return False
    return all(np.median(list(other.by_time.values()) or [0]) < _IMPOSSIBLE for other in beside)


def answers(one: Variable) -> list[dict[str, str]]:
    grid = one.table.grid
    return [{what: grid.title if grid.workbook else grid.label} for what in ("se", "cv")]


def tie(spread: Variable, what: str, owner: Variable, role: Role | None = None) -> None:
    """Attach a column to its series. An index that has both an se and a CV keeps the first."""
    spread.kind = "unused"
    rivals = ("se", "cv") if what in ("se", "cv") else (what,)
    if earlier := [owner.extras[name] for name in rivals if name in owner.extras]:
        spread.skip(f"{owner.name} already has {earlier[0].name}")
    else:
        owner.extras[what] = spread
        spread.role = replace(role or spread.role, text=f"{what} of {owner.name}")


def tie_as_told(found: list[Variable], options: Options) -> None:
    """``--se INDEX=COLUMN`` and ``--cv INDEX=COLUMN``."""
    for what in ("se", "cv"):
        for entry in getattr(options, what):
            pair = []
            for name in (part.strip() for part in entry.split("=", 1)):
                pair.append([one for one in found if one.is_called(name)])
                if not pair[-1]:
                    raise unknown(f"column for --{what}:", name, [one.name for one in found])
            for owner in pair[0]:
                near = [one for one in pair[1] if one.table is owner.table] or pair[1]
                for spread in [one for one in near if one.group == owner.group] or near:
                    tie(spread, what, owner, Role(what, f"named with --{what}", "certain"))


def tie_by_name(found: list[Variable], options: Options, remarks: Remarks) -> None:
    owners = [one for one in found if one.kind not in ("uncertainty", "unused")]
    for spread in [one for one in found if one.kind == "uncertainty"]:
        kinds = [
            words.UNCERTAINTY[x] for x in words.split(spread.heading) if x in words.UNCERTAINTY
        ]
        what = spread.table.uncertainty or kinds[-1]
        if what == "interval" and not words.without(spread.heading, _FILLERS):
            spread.kind, spread.role = (
                "unused",
                replace(spread.role, text="interval of each catch and effort"),
            )
            for one in owners:
                if one.table is spread.table and one.kind in ("catch", "fleet", "effort"):
                    one.extras.setdefault(what, spread)
            continue
        owner = _of_table(spread, owners) if spread.table.uncertainty else _beside(spread, found)
        if owner and (rival := owner.extras.get(what)) and rival.heading == spread.heading:
            raise InputError(
                f"{spread.table.grid.label}: two columns named {spread.heading!r} follow "
                f"{owner.name!r}. Name each after its index, such as {owner.heading}_{what}."
            )
        if owner and owner.kind != "candidate":
            tie(spread, what, owner)
        elif owner:
            spread.skip(f"{owner.name} is not used")
        elif spread.table.uncertainty and not owners:
            spread.kind, spread.role = (
                "unused",
                replace(spread.role, text=f"{what} of {spread.name}, which is not given"),
            )
        elif options.index is not None and not spread.table.uncertainty:
            spread.skip("it belongs to no chosen index")
            remarks.warnings.append(f"{spread.name} is {spread.role.text} (see --se and --cv).")
        elif spread.table.uncertainty:
            error = unknown("index", spread.name, [one.name for one in owners])
            raise InputError(f"{spread.table.grid.label}: {error} Name the columns of both alike.")
        else:
            indices = [one.heading for one in owners if one.kind == "index"]
            tied = [{what: f"{name}={spread.heading}"} for name in indices if what in ("se", "cv")]
            catches = [one.heading for one in owners if one.kind in ("catch", "fleet")]
            added = words.has(spread.heading, words.CATCH) or not indices
            raise Question(
                f"{spread.table.grid.label}: {spread.heading!r} looks like the {what} of a series, "
                "but of which? Or is it a series itself, or not to be used?",
                *([{"catch": [*catches, spread.heading]}] if added else []),
                *tied[:9],
                {"index": [*indices, spread.heading]},
                {"index": indices or "none"},
            )


def _of_table(spread: Variable, owners: list[Variable]) -> Variable | None:
    owners = sorted(owners, key=lambda one: one.kind != "index")
    rest = words.without(spread.name, _FILLERS)
    for wanted in (words.key(spread.name), rest):
        if named := [one for one in owners if words.key(one.name) == wanted]:
            return named[0]
    indices = [one for one in owners if one.kind == "index"]
    if len(indices) == 1 and rest in ("", *words.VALUE):
        return indices[0]
    named_alike = {words.key(x.heading) for x in spread.table.columns}
    indices = [one for one in indices if words.key(one.name) not in named_alike]
    # JABBA matches the columns by position, so their names may differ. Their years do not.
    place = spread.table.columns.index(spread.column)
    for index in indices if spread.is_readable else ():
        in_place = index.table.columns.index(index.column) == place and not index.group
        if in_place and index.is_readable and index.by_time.keys() == spread.by_time.keys():
            spread.table.remarks.warnings.append(
                f"{spread.table.grid.label}: {spread.name!r} is taken to belong to {index.name!r}, "
                "which has the same position and the same years."
            )
            return index
    return None


def _beside(spread: Variable, found: list[Variable]) -> Variable | None:
    """The owner by name, as in ``survey_se``, or else the index to the left of a bare ``se``."""
    near = [x for x in found if x.table is spread.table and (x.tidy or x.group == spread.group)]
    owners = [one for one in near if one.kind not in ("uncertainty", "unused")]
    parts = words.split(spread.heading)
    marks = [at for at, word in enumerate(parts) if word in words.UNCERTAINTY]
    rest = words.without(spread.heading, _FILLERS)
    exact = ["".join(parts[:at] + parts[at + 1 :]) for at in reversed(marks)]
    everywhere = [
        one for one in found if one.kind not in ("uncertainty", "unused") and not one.group
    ]
    for wanted in filter(None, (*exact, rest)):
        if named := [one for one in owners + everywhere if words.key(one.heading) == wanted]:
            return named[0]
    # R numbers repeated names, so that after a bare "se" the next one is "se.1".
    if rest.isdigit() and any(not words.without(one.heading, _FILLERS) for one in near):
        rest = ""
    if rest:
        ends = [
            one
            for one in owners
            if rest in (words.split(one.heading)[:1] + words.split(one.heading)[-1:])
            or (rest == "catch" and one.kind == "catch")
        ]
        indices = [one for one in owners if one.kind == "index"]
        ends = ends or (indices if rest == "index" else [])
        return ends[0] if len(ends) == 1 and not _are_siblings(ends[0], spread) else None
    left = [one for one in near[: near.index(spread)] if one in owners]
    alone = len(owners) == 1
    return left[-1] if left and (alone or left[-1].kind in ("index", "candidate")) else None


def _are_siblings(owner: Variable, spread: Variable) -> bool:
    """Beside ``CPUE_NW``, ``CPUE_SE`` may be the south-east's."""
    own = set(words.split(owner.heading)) - set(words.split(spread.heading))
    codes = re.findall(r"(?<![A-Za-z])[A-Z]{2}(?![A-Za-z])", f"{owner.heading} {spread.heading}")
    shouted = len(codes) == 2 and len(own) == 1 and own <= {code.lower() for code in codes}
    return (shouted or own in ({"sw"}, {"nw"}, {"ne"})) and not own & words.MASS


def beside(owner: Variable, what: str) -> Floats | None:
    """One of its extras, for each row of a variable."""
    if (extra := owner.extras.get(what)) is None:
        return None
    same_rows = extra.table is owner.table and not extra.tidy
    values = extra.table.observed(extra.column)[owner.rows] if same_rows else extra.at(owner.time)
    if (wrong := (values < 0) | ((values == 0) & (what == "factor") & (owner.value > 0))).any():
        row = int(owner.rows[np.argmax(wrong)])
        place = extra.table.place(row, extra.column) if same_rows else extra.table.grid.label
        raise InputError(
            f"{place}: the {what} of {owner.name!r} is {values[wrong][0]:g}. Give a value above "
            "0, or leave it empty."
        )
    return values


def log_se(owner: Variable, options: Options, remarks: Remarks) -> Floats | None:
    """The standard error of the log. For a lognormal it is sqrt(log(1 + CV²))."""
    se, cv = beside(owner, "se"), beside(owner, "cv")
    if cv is not None and (se is None or np.isnan(se).all()):
        spread = owner.extras["cv"]
        marked = "%" in spread.column.heading + spread.column.unit
        marked &= not any(str(cell).endswith("%") for cell in spread.column.cells)
        if (cv > 0).any() and np.median(cv[cv > 0]) > (_IMPOSSIBLE if marked else 2 * _IMPOSSIBLE):
            remarks.warnings.append(f"{spread.name}: taken as percentages, given their size.")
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
    """Whether a spread is in the unit of its index. The choice and its reason are remarked on."""
    spread = owner.extras["se"]
    told = [scale for name, scale in options.se_scale.items() if owner.is_called(str(name))]
    if scale := (told[0] if told else options.se_scale.get(ALL)):
        return scale == "natural"
    if (owner.tidy and owner.declared) or "log" in words.key(spread.heading).replace(
        words.key(owner.heading), ""
    ):
        return False
    plausible = 0.01 < np.median(se / value) < _IMPOSSIBLE
    huge = np.median(se) > _IMPOSSIBLE
    to_log, to_natural = (flags({"se_scale": f"{owner.name}={x}"}) for x in ("log", "natural"))
    if huge and not plausible:
        raise Question(
            f"{spread.table.grid.label}: {spread.name!r} is typically {np.median(se):.3g}, which "
            f"fits {owner.name!r} neither as an error of its log nor as one in its own unit.",
            {"cv": f"{owner.heading}={spread.heading}"},
            *({"se_scale": f"{owner.name}={x}"} for x in ("log", "natural")),
        )
    follows = plausible and _rises_with(np.log(se), np.log(value))
    promised = spread.table.uncertainty or owner.tidy or words.split(spread.heading)[-1:] == ("se",)
    if huge or (follows and not promised):
        why = "is too large for an error of the log" if huge else "rises with the index"
        remarks.warnings.append(
            f"{spread.name} {why}, so it is taken to be in the unit of {owner.name} and is "
            f"converted to the log scale. If that is wrong, add {to_log}."
        )
        return True
    taken = f"{spread.name} is taken as the standard error of the log of {owner.name}"
    if follows:
        remarks.warnings.append(
            f"{taken}, although it rises with the index. If it is in the unit of the index, "
            f"add {to_natural}."
        )
    elif not promised:
        remarks.notes.append(f"{taken}. If it is in the unit of the index, add {to_natural}.")
    return False


def _rises_with(log_se: Floats, log_value: Floats) -> bool:
    """Whether the slope between the logs is nearer 1 than 0, and over 3 standard errors from 0."""
    if len(log_se) < 6 or np.ptp(log_se) < 1e-9 or np.ptp(log_value) < 1e-9:
        return False
    r = np.corrcoef(log_se, log_value)[0, 1]
    slope = r * log_se.std() / log_value.std()
    return bool(slope > 0.5 and r**2 * (len(log_se) - 2) > 9 * (1 - r**2))
