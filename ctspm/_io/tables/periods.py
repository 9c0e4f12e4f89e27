"""Reading a column of quarters, months or seasons that stands beside the years."""

import math
import re
from dataclasses import replace

import numpy as np

from ctspm._io.tables import times, words
from ctspm._io.tables.cells import Cell, Column, Role, Table, is_missing, label, unused
from ctspm._io.tables.times import Times
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_ROMAN = ("i", "ii", "iii", "iv")


def refined(table: Table, years: Times) -> Times:
    """The times of the rows, from their years and the column of the shortest periods."""
    counts = {
        column: words.PERIODS.get(words.without(column.name, {"no", "number", "of"}), -1)
        for column in table.columns
        if not column.role and not column.is_called(*table.options.by, *table.options.series_names)
    }
    columns = [column for column, count in counts.items() if count >= 0 and _dates(column, count)]
    if not columns or not (years.span[~np.isnan(years.time)] == 1).all():
        return years
    column = max(columns, key=counts.__getitem__)
    count = counts[column] or _seasons(table, column)
    parts, year = numbers(table, column, count), years.time.copy()
    for other in columns:
        other.role = unused("another time")
    column.role = Role("time within the year", "its name and its values say so")
    for row in np.flatnonzero(np.isnan(year)).tolist():  # a year written beside its first period
        if row and parts[row] > parts[row - 1]:
            year[row] = year[row - 1]
    span = np.where(np.isnan(parts), 1.0, 1 / count)
    return replace(years, time=year + np.nan_to_num(parts - 1) / count, span=span)


def numbers(table: Table, column: Column, count: int) -> Floats:
    """The period of each row, from 1 to ``count``, or NaN for a whole year."""
    parts = np.array([_number(cell, count) for cell in column.cells])
    if (wrong := (parts < 1) | (parts > count)).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{table.place(row, column)}: {label(column.cells[row])!r} is not a whole number from "
            f"1 to {count}. Correct it, or leave it empty for a whole year."
        )
    return parts


def _number(cell: Cell, count: int) -> float:
    """The number of a period: NaN for a whole year, and 0 if the cell names no period."""
    text = label(cell).lower()
    if match := re.fullmatch(r"[a-z]{0,9} ?(\d\d?)(?:[.,]0*)?(?:st|nd|rd|th|º)?", text):
        return int(match[1])
    if text in _ROMAN:
        return _ROMAN.index(text) + 1
    if is_missing(cell) or text in ("annual", "all", "year"):
        return math.nan
    return (count == 12 and times.month(text)) or 0


def _dates(column: Column, count: int) -> bool:
    """Whether the values number parts of the year.

    Named seasons do not tell their dates. A short name may stand for something else: ``q`` for
    catchability, or ``MON`` for a survey of monkfish.
    """
    parts = np.array([_number(cell, count) for cell in column.filled])
    if np.isnan(parts).all():
        return False
    if not count or words.key(column.name) == "q":
        return bool((parts != 0).all())
    return len(words.key(column.name)) > 4 or bool(np.mean((parts < 1) | (parts > count)) < 0.5)


def _seasons(table: Table, column: Column) -> int:
    """How many seasons a year has, judged by the highest number in the column."""
    count = int(np.nanmax([_number(cell, 0) for cell in column.cells], initial=0))
    if count == 1:
        return 1
    if count not in (2, 4, 12):
        raise InputError(
            f"{table.grid.label}: column {column.name!r} runs to {count}, which does not show how "
            "long a season is. Name it half, quarter or month, or give decimal years."
        )
    table.remarks.notes.append(f"{column.name}: the year is split into {count} equal seasons.")
    return count
