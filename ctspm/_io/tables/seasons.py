"""Reading catches that have a column for each quarter or month."""

import re
from dataclasses import replace

import numpy as np

from ctspm._core.stock import adds_up
from ctspm._io.tables import time_columns, times, words
from ctspm._io.tables.cells import Cell, Column, Table, is_missing, is_number

_QUARTER = re.compile(r"(?i)(?<![a-z])(?:q|qtr|quarter|trim|trimestre)[\W_]*([1-4])(?!\d)")
_SUMMED = words.CATCH | words.DISCARDS | words.EFFORT


def stacked(table: Table) -> Table:
    """The table with a row for each season, and one more row for each year's other values."""
    runs = {stem: run for stem, run in _runs(table).items() if _is_summed(table, stem, run)}
    counts = {len(run) for run in runs.values()}
    timed = time_columns.find(table) if runs else []
    if len(counts) != 1 or any(words.key(x.name) in words.PERIODS for x in table.columns):
        return table
    (count,) = counts
    totals = {stem: _total(table, run) for stem, run in runs.items()}
    parts = [part for stem, run in runs.items() for part in (*run, totals[stem]) if part]
    if any(part.is_called(*table.options.series_names) for part in parts):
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
    """The rest of a name, the number of periods in a year, and the period that it names."""
    if match := _QUARTER.search(name):
        count, number = 4, int(match[1])
    elif match := next((x for x in re.finditer(r"[^\W\d_]+", name) if times.month(x[0])), None):
        count, number = 12, times.month(match[0]) or 0
    else:
        return None
    return f"{name[: match.start()]} {name[match.end() :]}".strip(" _.-"), count, number


def _runs(table: Table) -> dict[str, list[Column]]:
    """The sets of columns that cover every season once, by the rest of their names."""
    groups: dict[tuple[str, int], list[tuple[int, Column]]] = {}
    for column in table.columns:
        if period := _period(column.name):
            groups.setdefault(period[:2], []).append((period[2], column))
    return {
        stem: [column for _, column in sorted(members, key=lambda pair: pair[0])]
        for (stem, count), members in groups.items()
        if sorted(number for number, _ in members) == list(range(1, count + 1))
    }


def _is_summed(table: Table, stem: str, run: list[Column]) -> bool:
    """Whether these are catches or efforts. A survey in each quarter is four indices."""
    if stem:
        other = words.has(stem, words.INDEX | words.UNCERTAINTY_WORDS)
        return words.has(stem, _SUMMED) and not other and not words.is_rate(stem, run[0].unit)
    return words.titles_catch(table.grid.title) or _total(table, run) is not None


def _total(table: Table, run: list[Column]) -> Column | None:
    """The column that holds the sum of the seasons, in the years that have them."""
    if not all(is_number(cell) for part in run for cell in part.filled):
        return None
    parts = np.array([table.observed(part) for part in run])
    for column in table.columns:
        named = words.has(column.name, words.TOTAL | _SUMMED | {"annual"})
        if named and column not in run and all(map(is_number, column.filled)):
            total = table.observed(column)
            both = ~np.isnan(parts).all(axis=0) & ~np.isnan(total)
            if both.sum() > 2 and adds_up(np.nansum(parts, axis=0)[both], total[both]).all():
                return column
    return None


def _repeated(column: Column, count: int, timed: bool) -> Column:
    """A column for the longer table. Times and labels are repeated, but measurements are not."""
    labels = words.key(column.name) in words.GROUP or not any(map(is_number, column.cells))
    everywhere = timed or labels or column.role
    cells = [x for cell in column.cells for x in (cell, *[cell if everywhere else ""] * count)]
    return replace(column, cells=cells)


def _joined(name: str, run: list[Column], total: Column | None) -> Column:
    """One column with the seasons one below another. A year without seasons keeps its total."""
    cells: list[Cell] = []
    for row in range(len(run[0].cells)):
        parts = [column.cells[row] for column in run]
        cells += [total.cells[row] if total and all(map(is_missing, parts)) else "", *parts]
    return Column(name, name, run[0].unit or (total.unit if total else ""), cells)
