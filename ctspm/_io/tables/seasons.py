"""Catches that are kept with a column for each quarter or month."""

import re
from dataclasses import replace

import numpy as np

from ctspm._core.stock import adds_up
from ctspm._io.tables import time_columns, times, words
from ctspm._io.tables.cells import Cell, Column, Table, is_missing, is_number

_QUARTER = re.compile(r"(?i)(?<![a-z])(?:q|qtr|quarter|trim|trimestre)[\W_]*([1-4])(?!\d)")
_SUMMED = words.CATCH | words.DISCARDS | words.EFFORT


def stacked(table: Table) -> Table:
    """The table with a row for each season, after one that keeps the year's other values."""
    runs = {stem: run for stem, run in _runs(table).items() if _is_summed(table, stem, run)}
    counts = {len(run) for run in runs.values()}
    timed = time_columns.find(table) if runs else []
    if len(counts) != 1 or any(words.key(x.name) in words.PERIODS for x in table.columns):
        return table
    (count,) = counts
    totals = {stem: _total(table, run) for stem, run in runs.items()}
    parts = [one for stem, run in runs.items() for one in (*run, totals[stem]) if one]
    if any(one.is_called(*table.options.series_names) for one in parts):
        return table
    columns = [_repeated(x, count, x in timed) for x in table.columns if x not in parts]
    seasons: list[Cell] = ["", *map(float, range(1, count + 1))]
    period = "quarter" if count == 4 else "month"
    columns.append(Column(period, period, "", seasons * len(table.lines)))
    for stem, run in runs.items():
        columns.append(_joined(stem or "catch", run, totals[stem]))
        table.remarks.notes.append(
            f"{table.grid.label}: {run[0].name!r} to {run[-1].name!r} are read as "
            f"{columns[-1].name!r} by {period}."
        )
    lines = [line for line in table.lines for _ in seasons]
    return replace(table, lines=lines, columns=columns, _parsed={})


def _period(name: str) -> tuple[str, int, int] | None:
    """The rest of the name, the number of periods in a year, and which of them this is."""
    if found := _QUARTER.search(name):
        count, number = 4, int(found[1])
    elif found := next((x for x in re.finditer(r"[^\W\d_]+", name) if times.month(x[0])), None):
        count, number = 12, times.month(found[0]) or 0
    else:
        return None
    return f"{name[: found.start()]} {name[found.end() :]}".strip(" _.-"), count, number


def _runs(table: Table) -> dict[str, list[Column]]:
    """The columns that name each season of a year once, by what else their names say."""
    groups: dict[tuple[str, int], list[tuple[int, Column]]] = {}
    for column in table.columns:
        if period := _period(column.name):
            groups.setdefault(period[:2], []).append((period[2], column))
    return {
        stem: [column for _, column in sorted(found, key=lambda pair: pair[0])]
        for (stem, count), found in groups.items()
        if sorted(number for number, _ in found) == list(range(1, count + 1))
    }


def _is_summed(table: Table, stem: str, run: list[Column]) -> bool:
    """Whether these are catches or efforts. A survey in each quarter is four indices."""
    if stem:
        other = words.has(stem, words.INDEX | words.UNCERTAINTY_WORDS)
        return words.has(stem, _SUMMED) and not other and not words.is_rate(stem, run[0].unit)
    return words.titles_catch(table.grid.title) or _total(table, run) is not None


def _total(table: Table, run: list[Column]) -> Column | None:
    """The column that holds the sum of the seasons, in the years that have them."""
    if not all(is_number(cell) for one in run for cell in one.filled):
        return None
    parts = np.array([table.observed(one) for one in run])
    for column in table.columns:
        named = words.has(column.name, words.TOTAL | _SUMMED | {"annual"})
        if named and column not in run and all(map(is_number, column.filled)):
            total = table.observed(column)
            both = ~np.isnan(parts).all(axis=0) & ~np.isnan(total)
            if both.sum() > 2 and adds_up(np.nansum(parts, axis=0)[both], total[both]).all():
                return column
    return None


def _repeated(column: Column, count: int, timed: bool) -> Column:
    """Times and labels go in every season's row, and measurements only in the year's."""
    labels = words.key(column.name) in words.GROUP or not any(map(is_number, column.cells))
    everywhere = timed or labels or column.role
    cells = [x for cell in column.cells for x in (cell, *[cell if everywhere else ""] * count)]
    return replace(column, cells=cells)


def _joined(name: str, run: list[Column], total: Column | None) -> Column:
    """The seasons one below another. A year without them keeps its total."""
    cells: list[Cell] = []
    for row in range(len(run[0].cells)):
        parts = [one.cells[row] for one in run]
        cells += [total.cells[row] if total and all(map(is_missing, parts)) else "", *parts]
    return Column(name, name, run[0].unit or (total.unit if total else ""), cells)
