"""Which columns give the time, which rows are data, and when each was observed."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ctspm._io.tables import periods, times, words
from ctspm._io.tables.cells import Cell, Column, Table, is_missing, is_number, label
from ctspm._io.tables.options import doubt, listed
from ctspm._io.tables.times import Clock
from ctspm._util.errors import InputError, unknown

_LONGEST_GAP = 60
"""Years. One or two times that lie further from all the others are taken for typing errors."""

_OWN = words.TIME | {"timing", "t", "month", "quarter"}


def _mostly(column: Column, test: Callable[[Cell], bool]) -> bool:
    filled = column.filled
    sample = filled[:: max(1, len(filled) // 200)]
    return sum(map(test, sample)) > len(sample) / 2


def owner(table: Table, column: Column) -> Column | None:
    """The column that one such as ``year.index1``, ``time2`` or ``survey_month`` dates."""
    if not words.has(column.name, _OWN):
        return None
    rest = words.without(column.name, _OWN | {"of"})
    others = [one for one in table.columns if one is not column and rest]
    named = [one for one in others if words.key(one.name) == rest]
    if rest.isdigit() and not named:
        numbered = [one for one in others if words.split(one.name)[-1:] == (rest,)]
        named = [one for one in numbered if not words.has(one.name, _OWN | set(words.SPREADS))]
        return named[0] if len(named) == 1 else None
    return named[0] if named else None


def _gives_time(table: Table, column: Column) -> bool:
    name = column.name
    if any(words.same(given, name) for given in table.options.time):
        return True
    if not column.filled:
        return False
    if words.key(name) in words.TIME:
        return True
    if owner(table, column) and (not words.has(name, {"t"}) or _runs(column)):
        return True
    named = words.has(name, words.TIME) or (words.has(name, set(words.PERIODS)) and _runs(column))
    counted = words.has(name, words.CATCH | words.EFFORT | words.INDEX) and not _runs(column)
    return named and not counted and _mostly(column, times.is_year)


def _runs(column: Column) -> bool:
    """Whether a column holds years that mostly follow one another."""
    found = [re.search(r"\d{4}", label(x)) for x in column.filled if times.is_year(x)]
    years = sorted({int(year[0]) for year in found if year})
    return len(years) > 2 and _mostly(column, times.is_year) and np.median(np.diff(years)) == 1


def time_columns(table: Table) -> list[Column]:
    found = [column for column in table.columns if _gives_time(table, column)]
    if found:
        return found
    found = [column for column in table.columns if _runs(column)]
    if len(found) == 1 and not words.has(found[0].name, words.CATCH | words.INDEX):
        table.remarks.notes.append(
            f"{table.grid.label}: column {found[0].name!r} is taken as the time, since it holds "
            "a run of years."
        )
        return found
    names = [column.name for column in found or table.columns if column.name] or ["NAME"]
    raise doubt(
        f"{table.grid.label} has no year or time column among {listed(names)}. Which is it?",
        *({"time": name} for name in names),
    )


def body(table: Table) -> Table:
    """The rows of data that were asked for, without totals and notes."""
    if not table.lines:
        raise InputError(f"{table.grid.label} has no rows of data. Give a row for each year.")
    clocks = time_columns(table)
    dated = [any(times.is_time(x.cells[row]) for x in clocks) for row in range(len(table.lines))]
    if any(
        isinstance(x := one.cells[-1], str) and words.key(x) in words.SUMMARY
        for one in table.columns
    ):
        years = [times.is_year(one.cells[row]) for one in clocks[:1] for row in (0, -1)]
        dated[-1] &= years != [True, False]  # a row of totals may have added up the years too
    last = max((row for row, is_dated in enumerate(dated) if is_dated), default=len(dated))
    kept: list[int] = []
    dropped: list[int] = []
    for row, is_dated in enumerate(dated):
        (kept if is_dated or not _is_aside(table, row, clocks, last) else dropped).append(row)
    if dropped:
        table.remarks.notes.append(
            f"{table.grid.label}: left out totals and notes in {table.grid.row_word} "
            f"{', '.join(str(table.lines[row]) for row in dropped[:12])}."
        )
        table = table.keep(kept)
    for name in dict.fromkeys(name for name, _ in table.options.where):
        if column := next((x for x in table.columns if words.same(name, x.name)), None):
            table = _selected(table, column, [x for k, x in table.options.where if k == name])
    if not table.lines:
        raise InputError(f"{table.grid.label} has no rows of data. Give a row for each year.")
    return table


def _is_aside(table: Table, row: int, clocks: list[Column], last: int) -> bool:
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
    own = [label(x.cells[row]) for x in clocks if not is_missing(x.cells[row])]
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
    names = labels(table, column)
    levels = list(dict.fromkeys(names))
    for value in wanted:
        if not any(words.same(value, level) for level in levels):
            raise unknown(f"{column.name} in {table.grid.label}:", value, levels[:50])
    chosen = {level for level in levels if any(words.same(value, level) for value in wanted)}
    column.role = f"selects the rows of {listed(wanted)}"
    return table.keep([row for row, name in enumerate(names) if name in chosen])


def assign(table: Table) -> dict[Column, Clock]:
    """The clock of every column that is not itself part of the time."""
    found = time_columns(table)
    asked = [x for x in found if any(words.same(name, x.name) for name in table.options.time)]
    own = {target: x for x in found if x not in asked and (target := owner(table, x))}
    general = asked or [x for x in found if x not in own.values()]
    general = (
        general or [x for k, x in own.items() if words.has(k.name, words.CATCH)][:1] or found[:1]
    )
    for column in found:
        column.role = "not used: another time"
    side_by_side = len({words.without(x.name, set("0123456789")) for x in general}) == 1
    if not side_by_side and not asked and any(x.cells != general[0].cells for x in general):
        raise doubt(
            f"{table.grid.label}: {listed(x.name for x in general)} could each be the time.",
            *({"time": column.name} for column in general),
        )
    parsed = {column: _checked(table, times.parse(table, column)) for column in general}
    if len(general) == 1:
        parsed[general[0]] = periods.refined(table, parsed[general[0]])
    clocks, current = {}, parsed[general[0]]
    for column in table.columns:
        if column in parsed:
            column.role, current = "time", parsed[column]
        elif column in own and own[column] not in parsed:
            own[column].role = f"time of {column.name}"
            clocks[column] = _own_clock(table, own[column], current)
        elif not column.role:
            clocks[column] = current
    return {column: clock for column, clock in clocks.items() if not column.role}


def _own_clock(table: Table, column: Column, general: Clock) -> Clock:
    """From whole times, or from the month, quarter or share of the year in each row's year."""
    year, span = np.floor(general.time), np.full(len(general.time), math.nan)
    count = max(words.PERIODS.get(word, 0) for word in words.split(column.name))
    if count and not _mostly(column, times.is_year):
        parts = periods.numbers(table, column, count)
        return Clock(year + (parts - 1) / count, np.full(len(year), 1 / count), column)
    clock = times.parse(table, column)
    if np.nanmax(clock.time) <= 1 < np.nanmin(general.time):
        return Clock(year + clock.time, span, column)
    return _checked(table, clock)


def _checked(table: Table, clock: Clock) -> Clock:
    """Refuse a mistyped year, and numbers that are not years."""
    known = np.unique(clock.time[~np.isnan(clock.time)])
    if not len(known):
        return clock
    middle = np.median(known)
    wrong = known[(abs(known - middle) > 500) | (known > 3000)].tolist()
    for at in np.flatnonzero(np.diff(known) > _LONGEST_GAP):
        fewer = min(known[: at + 1], known[at + 1 :], key=len)
        wrong += fewer.tolist() if len(fewer) <= 2 or middle < 100 else []
    if wrong:
        row = int(np.flatnonzero(clock.time == wrong[0])[0])
        far = f"lies far from the other years (around {middle:.0f})"
        raise InputError(
            f"{table.place(row, clock.column)}: {label(clock.column.cells[row])} "
            f"{far if middle < 3000 else 'is not a year'}. Correct it, with four digits to a year."
        )
    tenths = set(np.round(known % 1, 6).tolist())
    if len(known) > 7 and tenths in ({0.1, 0.2, 0.3, 0.4}, {k / 100 for k in range(1, 13)}):
        raise InputError(
            f"{table.place(0, clock.column)}: the decimals seem to number quarters or months, not "
            "to be shares of a year. Write times like 2001 Q3 or 2001-07."
        )
    return clock
