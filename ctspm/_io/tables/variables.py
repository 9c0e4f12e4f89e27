"""Splitting a table into variables, which may stand side by side or one below another."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ctspm._io.tables import limits, time_columns, words
from ctspm._io.tables.cells import (
    Column,
    Confidence,
    Role,
    Table,
    is_missing,
    is_number,
    label,
    unused,
)
from ctspm._io.tables.questions import Answer, Question, listed
from ctspm._io.tables.rows import labels
from ctspm._io.tables.times import Times
from ctspm._util.errors import InputError, choice, located
from ctspm._util.types import Floats, Ints

KINDS = ("catch", "index", "effort", "fleet")
NAMED = {kind: f"named with --{kind}" for kind in KINDS}
"""The reason for a role that a flag gives."""

_NAMES_SERIES = "names the series"


@dataclass(eq=False)
class Variable:
    """A column, or the part of it that belongs to one group of rows."""

    name: str
    heading: str
    """The name that tells what it is: that of the column, or of the series in a tidy table."""
    table: Table
    column: Column
    rows: Ints
    times: Times
    group: tuple[str, ...] = ()
    tidy: bool = False
    declared: bool = False
    """Whether the file or the user gave its kind."""
    kind: str = ""
    role: Role = field(default_factory=Role)
    measures: str = ""
    """What an auxiliary series measures."""
    flag_name: str = ""
    """The name that picks this variable, and no other, in a flag."""
    extras: dict[str, "Variable"] = field(default_factory=dict)
    """Its ``se``, ``cv``, ``factor`` and ``interval``."""

    @property
    def time(self) -> Floats:
        return self.times.time[self.rows]

    @cached_property
    def value(self) -> Floats:
        return self.table.observed(self.column)[self.rows]

    @cached_property
    def by_time(self) -> dict[float, float]:
        """The values that are present. Every one must have a time of its own."""
        first_rows: dict[float, int] = {}
        for at in np.flatnonzero(~np.isnan(self.value)).tolist():
            time = round(float(self.times.time[self.rows[at]]), 8)
            if time != time:
                raise InputError(
                    f"{self.table.place(self.rows[at], self.times.column)} is empty, but the row "
                    f"has a value of {self.name!r}. Give its time, or mark the row as Total."
                )
            if first_rows.setdefault(time, at) != at:
                raise _repeated(self, self.rows[first_rows[time]], self.rows[at])
        return {time: float(self.value[at]) for time, at in first_rows.items()}

    @property
    def is_readable(self) -> bool:
        """Whether it has values, and no fault. A fault matters only in a column that is used."""
        try:
            return bool(self.by_time)
        except InputError:
            return False

    @property
    def is_whole(self) -> bool:
        """Whether all its values are whole numbers."""
        return bool((np.nan_to_num(self.value) % 1 == 0).all())

    def at(self, times: Floats) -> Floats:
        """The values at these times, NaN where there is none."""
        return np.array([self.by_time.get(round(time, 8), np.nan) for time in times.tolist()])

    def is_called(self, typed: str) -> bool:
        """Whether a name that the user typed refers to this variable."""
        names = (self.name, self.heading, "" if self.tidy else self.column.heading)
        sheet = tuple(f"{self.table.grid.title}:{name}" for name in (self.name, self.heading))
        return any(words.same(typed, name) for name in names + sheet if name)

    def skip(self, reason: str, confidence: Confidence = "high") -> None:
        """Leave the variable out of the stock."""
        self.kind, self.role = "unused", replace(unused(reason), confidence=confidence)


def _repeated(variable: Variable, first: int, second: int) -> InputError:
    """The error for a time that occurs twice. It asks about a column in which the rows differ."""
    table, times = variable.table, variable.times
    twice = (
        f"{table.place(second, times.column)}: {variable.name!r} is given twice for "
        f"{times.time[second]:.8g}, also in {table.grid.row_word} {table.lines[first]}."
    )
    for column in table.columns:
        differs = column.cells[first] != column.cells[second] and "" not in column.cells
        coded = not column.role or column.role == unused("a label")
        levels = list(dict.fromkeys(map(label, column.cells)))
        few = len(levels) <= min(len(column.cells) / 3, math.inf if column.role else 100)
        if differs and coded and few and column is not variable.column:
            text = f"{twice} The rows differ in {column.name!r}, which holds {listed(levels)}."
            single = [{"where": f"{column.name}={level}"} for level in levels[:11]]
            if words.key(column.name) in ("iter", "scenario", "run"):  # these are never parts
                return Question(f"{text} Which is meant?", *single)
            return Question(
                f"{text} Which is meant? With --by, each gives its own index, and their catches "
                "are added up.",
                *single,
                {"by": [*table.options.by, column.name]},
            )
    return InputError(f"{twice} Correct the repeated year, or keep one of the rows.")


def _is_label(column: Column, alone: bool) -> bool:
    """Whether a column holds names or codes. ``alone`` says that no other could be an index."""
    filled, name, key = column.filled, column.name, words.key(column.name)
    numeric = [x for x in filled if isinstance(x, float) or re.match(r"[^\w]{0,3}\d", x)]
    if key in words.CATCH:
        return False
    if key == "iter":  # FLR's number of a replicate
        return True
    if (
        len(filled) > 2
        and len(set(filled)) == 1
        and not is_number(filled[0])
        and "%" not in str(filled[0])
    ):
        return True
    if key in ("series", "serie", "name") or not words.without(name, words.COMMENT):
        return bool(name) or len(numeric) <= len(filled) / 2
    if len(numeric) <= len(filled) / 2:
        figures = len({cell for cell in numeric if is_number(cell)})
        expected = 1 if words.has(name, words.INDEX | words.CATCH) else 2
        return figures < expected or words.has(name, words.GROUP)
    few = len(set(filled)) <= max(1, len(filled) / 3)
    measured = words.has(name, words.CATCH | words.EFFORT | words.INDEX | words.UNCERTAINTY_WORDS)
    if key in words.SERIES - {"index", "indice"} and not alone:
        return few and all(not is_number(x) or re.fullmatch(r"\d{1,4}", label(x)) for x in filled)
    return few and not measured and words.has(name, words.GROUP) and not words.is_age(name)


def _numbers_rows(table: Table, column: Column) -> bool:
    """Whether a column only numbers the rows."""
    texts = [label(cell) for cell in column.cells]
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    numbers = sorted(map(int, texts))
    if words.key(column.name) in ("", "x", "rowname", "rownames", "no", "nr"):
        return column is table.columns[0] and len(set(numbers)) == len(numbers)
    counts = len(numbers) > 5 and numbers[0] < 2 and set(np.diff(numbers)) == {1}
    return counts and column is table.columns[0] and not words.has(column.name, words.CATCH)


def of(table: Table) -> list[Variable]:
    """The variables of a table. Its other columns get their roles here."""
    options, timed = table.options, time_columns.assign(table)
    texts: list[Column] = []
    numeric: list[Column] = []
    alone = sum(not words.has(column.name, words.CATCH) for column in timed) == 1
    for column in timed:
        wanted = column.is_called(*options.series_names)
        if column.is_called(*options.by):
            texts.append(column)
        elif not column.filled:
            column.role = unused("empty")
        elif not wanted and _numbers_rows(table, column):
            column.role = unused("row numbers")
        else:
            measured = wanted and any(map(is_number, column.cells))
            (numeric if measured or not _is_label(column, alone) else texts).append(column)
    for column in texts:
        column.role = unused("a label")
    others = words.LIMITS | words.UNCERTAINTY_WORDS
    values = [x for x in numeric if not words.has(x.name, others)]
    series = _series_column(texts, values)
    fleets = _fleet_column(texts, values, series)
    by = [x for x in texts if (x.is_called(*options.by) or x in fleets) and x is not series]
    splits = [series, *by] if series else by
    groups: dict[tuple[str, ...], list[int]] = {} if splits else {(): list(range(len(table.lines)))}
    for row, group in enumerate(zip(*(labels(table, x) for x in splits), strict=True)):
        groups.setdefault(group, []).append(row)
    with located(table.grid.label):
        limits.check("series", len(groups) * len(values), limits.SERIES)
    for column in splits:
        column.role = Role(_NAMES_SERIES, "it sorts the rows into groups")
    variables = []
    for group, rows in groups.items():
        tags = [
            x if not is_number(x) else f"{c.name}{x}" for c, x in zip(splits, group, strict=True)
        ]
        members = [
            Variable("_".join([x.name, *tags]), x.name, table, x, np.array(rows), timed[x], group)
            for x in numeric
        ]
        variables += _tidy_series(members, values[0], texts, tags) if series else members
    if not splits:
        _ask_about_groups(table, texts, values)
    return variables


def _series_column(texts: list[Column], values: list[Column]) -> Column | None:
    """The column of names of a tidy table."""
    keys = {words.key(column.name): column for column in reversed(texts)}
    generic = [x for x in values if words.key(x.name) in words.VALUE]
    if len(generic) == 1:
        values[:] = generic
    elif len(values) != 1 or words.has(values[0].name, words.CATCH | words.EFFORT):
        return None
    order = ["series", "serie", "name", "variable", "survey", "index", "indice"]
    order += sorted(words.SERIES) if generic else []
    return next((keys[name] for name in order if name in keys), None)


def _fleet_column(texts: list[Column], values: list[Column], series: Column | None) -> list[Column]:
    """The columns that split the rows by fleet or survey. Such rows belong to one stock."""
    splitting = words.FLEET | {"survey", "series"}
    columns = [x for x in texts if words.key(x.name) in splitting and len(set(x.cells)) > 1]
    return columns if values and not series and all("" not in x.cells for x in columns) else []


def _tidy_series(
    members: list[Variable], value: Column, texts: list[Column], tags: list[str]
) -> list[Variable]:
    """One series of a tidy table, with the columns beside it attached."""
    main = next(other for other in members if other.column is value)
    main.heading, main.tidy = main.group[0], True
    main.name = "_".join([main.heading, *tags[1:]])
    value.role = Role("values", "the table is in the tidy layout")
    for other in (member for member in members if member is not main):
        what = words.UNCERTAINTY.get(words.without(other.heading, {"log", *words.VALUE}))
        if what and what not in main.extras:
            main.extras[what], other.column.role = (
                other,
                Role(f"{what} of each value", "its name says so"),
            )
        else:
            other.column.role = unused("no part of the tidy layout")
    for column in texts:
        entries = {label(column.cells[row]).lower() for row in main.rows}
        entries = {text for text in entries if not is_missing(text)}
        name = words.key(column.name)
        if name == "kind" or (name == "type" and entries <= set(KINDS)):
            if column.role.text == _NAMES_SERIES or not entries:
                continue
            with located(main.table.place(main.rows[0], column)):
                main.kind = choice("kind", " and ".join(sorted(entries)), KINDS)
            main.declared, column.role = True, Role("kind of each series", "its name says so")
            main.role = Role(main.kind, "the table gives its kind", "certain")
        elif name in ("unit", "units") and len(entries) > 1:
            raise InputError(
                f"{main.table.grid.label}: {main.name!r} is given in several units "
                f"({listed(sorted(entries))}). Convert it to one."
            )
    return [main]


def _ask_about_groups(table: Table, texts: list[Column], values: list[Column]) -> None:
    """Rows from several sources may be one index or several, even if no time is repeated."""
    for column in texts:
        units = {label(cell).lower() for cell in column.filled}
        if words.key(column.name) in ("unit", "units") and len(units) > 1:
            raise InputError(
                f"{table.grid.label}: the rows are in several units ({listed(sorted(units))}). "
                "Convert them to one."
            )
    groups = [x for x in texts if words.has(x.name, words.GROUP) and len(set(x.filled)) > 1]
    names = [column.name for column in groups]
    if not groups or not values or table.options.index is not None:
        return
    if not any(words.has(column.name, words.CATCH) for column in values):
        raise Question(
            f"{table.grid.label}: {listed(x.name for x in values)} may be one index, or one for "
            f"each {' and '.join(names)}, with a catchability of its own.",
            {"index": [column.name for column in values]},
            *({"by": names[:count]} for count in range(1, len(names) + 1)),
        )
    mixed = f"{table.grid.label}: the rows differ in {listed(names)}, but are read as one stock."
    stocks = [x for x in groups if words.key(x.name) in words.STOCK and "" not in x.cells]
    if not stocks or table.options.catch or stocks[0].is_called(*dict(table.options.where)):
        table.remarks.warnings.append(f"{mixed} Use --where or --by to tell them apart.")
        return
    choices: dict[str, Answer] = {
        "confirm that": {"catch": [x.name for x in values if words.has(x.name, words.CATCH)]},
        "read only some rows": {"where": f"{stocks[0].name}={label(stocks[0].cells[-1])}"},
    }
    table.remarks.doubt(mixed, choices)
