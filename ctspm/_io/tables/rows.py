"""Choosing the rows of a table that hold the data, without totals, notes and other stocks."""

import math
import re
from dataclasses import replace

import numpy as np

from ctspm._io.tables import time_columns, times, words
from ctspm._io.tables.cells import Column, Role, Table, is_missing, is_number, label
from ctspm._io.tables.questions import listed
from ctspm._util.errors import InputError, unknown


def data_rows(table: Table) -> Table:
    """The table with only the rows of data that were asked for."""
    if not table.lines:
        raise InputError(f"{table.grid.label} has no rows of data. Give a row for each year.")
    dating = time_columns.find(table)
    dated = [any(times.is_time(x.cells[row]) for x in dating) for row in range(len(table.lines))]
    if any(
        isinstance(x := column.cells[-1], str) and words.key(x) in words.SUMMARY
        for column in table.columns
    ):
        years = [times.is_year(column.cells[row]) for column in dating[:1] for row in (0, -1)]
        dated[-1] &= years != [True, False]  # a row of totals may have added up the years too
    last = max((row for row, is_dated in enumerate(dated) if is_dated), default=len(dated))
    kept: list[int] = []
    dropped: list[int] = []
    for row, is_dated in enumerate(dated):
        (kept if is_dated or not _is_total_or_note(table, row, dating, last) else dropped).append(
            row
        )
    if dropped:
        table.remarks.notes.append(
            f"{table.grid.label}: left out totals and notes in {table.grid.row_word} "
            f"{', '.join(str(table.lines[row]) for row in dropped[:12])}."
        )
        table = table.keep(kept)
    for name in dict.fromkeys(name for name, _ in table.options.where):
        if column := next((x for x in table.columns if x.is_called(name)), None):
            table = _selected(table, column, [x for k, x in table.options.where if k == name])
    table = _without_flr_details(table)
    if not table.lines:
        raise InputError(f"{table.grid.label} has no rows of data. Give a row for each year.")
    for line in table.lines:
        if line in table.ragged:
            raise InputError(table.ragged[line])
    return table


def _without_flr_details(table: Table) -> Table:
    """From the data frame of an FLStock or an FLIndex, keep only the slots of totals."""
    columns = {column.name: column for column in table.columns}
    if not {"slot", "year", "iter", "data"} <= columns.keys() or columns["slot"].role:
        return table
    slots = columns["slot"].cells
    wanted = {"catch" if "catch" in slots else "landings", "stock", "index", "effort"}
    if others := [slot for slot in dict.fromkeys(slots) if slot not in wanted]:
        table.remarks.notes.append(f"{table.grid.label}: the slots {listed(others)} are not used.")
    return table.keep([row for row, slot in enumerate(slots) if slot in wanted])


def _is_total_or_note(table: Table, row: int, dating: list[Column], last: int) -> bool:
    """Whether a row without a time is a total or a note."""
    cells = [column.cells[row] for column in table.columns]
    texts = [label(cell) for cell in cells if not is_missing(cell) and not is_number(cell)]
    figures = [x for x in table.columns if x.name and is_number(x.cells[row])]
    if not figures:
        heads = any(words.key(text) in words.TIME for text in texts) and len(texts) > 1
        if heads and row < last:
            raise InputError(
                f"{table.place(row)} starts a second table. Give each its own file or sheet."
            )
        return True
    own = [label(x.cells[row]) for x in dating if not is_missing(x.cells[row])]
    if any(words.has(text, words.SUMMARY) for text in (texts if row > last else own or texts)):
        return True
    if row > last and own:
        if note := len(figures) < 2 and bool(re.fullmatch(r"\W*[^\W\d]{3}\D*", own[0])):
            table.remarks.warnings.append(
                f"{table.place(row, figures[0])} holds a number but has no time, so it is left out."
            )
        return note
    return last < row < last + 4 and any(_is_sum(table, column, row) for column in figures)


def _is_sum(table: Table, column: Column, row: int) -> bool:
    """Whether a cell is the sum of the cells above it."""
    part = replace(column, cells=[x if is_number(x) else "" for x in column.cells[: row + 1]])
    values = table.observed(part)
    return math.isclose(np.nansum(values[:-1]), values[-1], rel_tol=1e-3)


def labels(table: Table, column: Column) -> list[str]:
    """The names in a column that sorts rows into groups."""
    if "" in column.cells:
        raise InputError(
            f"{table.place(column.cells.index(''), column)} is empty, so the row belongs nowhere. "
            "Fill it in, also under a merged cell."
        )
    first: dict[str, str] = {}
    return [first.setdefault(" ".join(x.casefold().split()), x) for x in map(label, column.cells)]


def _selected(table: Table, column: Column, wanted: list[str]) -> Table:
    """The rows that ``--where`` asks for."""
    names = labels(table, column)
    levels = list(dict.fromkeys(names))
    for value in wanted:
        if not any(words.same(value, level) for level in levels):
            raise unknown(f"{column.name} in {table.grid.label}:", value, levels[:50])
    chosen = {level for level in levels if any(words.same(value, level) for value in wanted)}
    column.role = Role(f"selects the rows of {listed(wanted)}", "named with --where", "certain")
    return table.keep([row for row, name in enumerate(names) if name in chosen])


def last_year(tables: list[Table]) -> float:
    """The year of the latest row of any table."""
    dated = [times.parse(x, column).time for x in tables for column in time_columns.find(x)[:1]]
    return float(np.floor(np.nanmax(np.concatenate(dated), initial=0)))
