"""Finding the columns that give the time, and the time of each other column."""

import math
import re
from collections.abc import Callable

import numpy as np

from ctspm._io.tables import periods, times, words
from ctspm._io.tables.cells import Cell, Column, Role, Table, label, unused
from ctspm._io.tables.questions import Question, listed
from ctspm._io.tables.times import Times
from ctspm._util.errors import InputError

_LONGEST_GAP = 60
"""Years. One or two times that lie further from all the others are taken for typing errors."""

_CMSY_SETTINGS = {"resilience", "minofyear", "maxofyear", "startyear", "endyear", "btype"}

_OWN = words.TIME | {"timing", "t", "month", "quarter"}


def _mostly(column: Column, test: Callable[[Cell], bool]) -> bool:
    filled = column.filled
    sample = filled[:: max(1, len(filled) // 200)]
    return sum(map(test, sample)) > len(sample) / 2


def owner(table: Table, column: Column) -> Column | None:
    """The column whose times this one gives, as ``survey_month`` does for ``survey``."""
    if not words.has(column.name, _OWN) or column.is_called(*table.options.series_names):
        return None
    rest = words.without(column.name, _OWN | {"of"})
    others = [other for other in table.columns if other is not column and rest]
    named = [other for other in others if words.key(other.name) == rest]
    if rest.isdigit() and not named:
        numbered = [other for other in others if words.split(other.name)[-1:] == (rest,)]
        named = [
            other for other in numbered if not words.has(other.name, _OWN | words.UNCERTAINTY_WORDS)
        ]
        return named[0] if len(named) == 1 else None
    return named[0] if named else None


def _gives_time(table: Table, column: Column) -> bool:
    name = column.heading
    if column.is_called(*table.options.time):
        return True
    if not column.filled or column.is_called(*table.options.series_names):
        return False
    if words.key(column.name) in words.TIME:
        return True
    if owner(table, column) and (not words.has(name, {"t"}) or holds_years(column)):
        return True
    named = words.has(name, words.TIME) or (words.has(name, words.PERIODS) and holds_years(column))
    measured = words.has(name, words.CATCH | words.EFFORT | words.INDEX) and not holds_years(column)
    per_year = words.has(column.unit, words.TIME) and not holds_years(column)
    return named and not measured and not per_year and _mostly(column, times.is_year)


def holds_years(column: Column) -> bool:
    """Whether a column holds years that mostly follow one another."""
    matches = [re.search(r"\d{4}", label(x)) for x in column.filled if times.is_year(x)]
    years = sorted({int(year[0]) for year in matches if year})
    return len(years) > 2 and _mostly(column, times.is_year) and np.median(np.diff(years)) == 1


def find(table: Table) -> list[Column]:
    """The columns that give times: by a flag, by their name, or else by their values."""
    if sum(words.key(column.name) in _CMSY_SETTINGS for column in table.columns) > 2:
        raise InputError(
            f"{table.grid.label} looks like CMSY's file of priors, which holds no series. Give "
            "only the file of catches, and put the priors in a config file."
        )
    named = [column for column in table.columns if _gives_time(table, column)]
    rivals = [x for x in named if words.key(x.name) in words.TIME or not _is_stamp(x)]
    if rivals or any(column.is_called(*table.options.time) for column in named):
        return named
    free = [x for x in table.columns if not x.is_called(*table.options.series_names)]
    runs = [column for column in free if holds_years(column)]
    if len(runs) == 1 and not words.has(runs[0].name, words.CATCH | words.INDEX):
        table.remarks.notes.append(
            f"{table.grid.label}: column {runs[0].name!r} is taken as the time, since it holds "
            "a run of years."
        )
        return [*runs, *(column for column in named if column is not runs[0])]
    if named:
        return named
    names = [column.name for column in runs or free if column.name]
    raise Question(
        f"{table.grid.label} has no year or time column among "
        f"{listed(x.name for x in table.columns)}. Which is it?",
        *({"time": name} for name in names),
    )


def _is_stamp(column: Column) -> bool:
    """Whether a column has the same time in every row, as the year of an assessment does."""
    return len(column.filled) > 2 and len(set(column.filled)) == 1


def assign(table: Table) -> dict[Column, Times]:
    """The times of every column that does not itself give times."""
    candidates = find(table)
    asked = [x for x in candidates if x.is_called(*table.options.time)]
    own = {target: x for x in candidates if x not in asked and (target := owner(table, x))}
    general = asked or _fullest([x for x in candidates if x not in own.values()])
    general = (
        general
        or [x for k, x in own.items() if words.has(k.name, words.CATCH)][:1]
        or candidates[:1]
    )
    for column in candidates:
        column.role = unused("another time")
    side_by_side = len({words.without(x.name, set("0123456789")) for x in general}) == 1
    if not side_by_side and not asked and any(x.cells != general[0].cells for x in general):
        raise Question(
            f"{table.grid.label}: {listed(x.name for x in general)} could each be the time.",
            *({"time": column.name} for column in general),
        )
    parsed = {column: _checked(table, times.parse(table, column)) for column in general}
    if len(general) == 1:
        parsed[general[0]] = periods.refined(table, parsed[general[0]])
    result, current = {}, parsed[general[0]]
    for column in table.columns:
        if column in parsed:
            column.role, current = _time_role(column, column in asked), parsed[column]
        elif column in own and own[column] not in parsed:
            own[column].role = Role(f"time of {column.name}", "its name says so")
            result[column] = _own_times(table, own[column], current)
        elif not column.role:
            result[column] = current
    return {column: dates for column, dates in result.items() if not column.role}


def _fullest(columns: list[Column]) -> list[Column]:
    """Leave out the columns that date few rows, or all alike, if another column does better."""
    if len({words.without(x.name, set("0123456789")) for x in columns}) == 1:
        return columns  # tables side by side may differ in length
    counts = [len(set(column.filled)) for column in columns]
    most_filled = max((len(column.filled) for column in columns), default=0)
    return [
        column
        for column, count in zip(columns, counts, strict=True)
        if count == max(counts) or not (count == 1 or len(column.filled) < most_filled / 2)
    ]


def _time_role(column: Column, asked: bool) -> Role:
    if asked:
        return Role("time", "named with --time", "certain")
    if words.has(column.heading, words.TIME):
        return Role("time", "its name says so")
    return Role("time", "it holds a run of years", "medium")


def _own_times(table: Table, column: Column, general: Times) -> Times:
    """The times of one series: given in full, or as a month, quarter or share of the row's year."""
    year, span = np.floor(general.time), np.full(len(general.time), math.nan)
    count = max(words.PERIODS.get(word, 0) for word in words.split(column.name))
    if count and not _mostly(column, times.is_year):
        parts = periods.numbers(table, column, count)
        return Times(year + (parts - 1) / count, np.full(len(year), 1 / count), column)
    dates = times.parse(table, column)
    if np.nanmax(dates.time, initial=0) <= 1 < np.nanmin(general.time, initial=np.inf):
        return Times(year + dates.time, span, column)
    return _checked(table, dates)


def _checked(table: Table, dates: Times) -> Times:
    """The same times, unless one is a mistyped year or they are not years at all."""
    known = np.unique(dates.time[~np.isnan(dates.time)])
    if not len(known):
        return dates
    middle = np.median(known)
    wrong = known[(abs(known - middle) > 500) | (known > 3000)].tolist()
    for at in np.flatnonzero(np.diff(known) > _LONGEST_GAP):
        fewer = min(known[: at + 1], known[at + 1 :], key=len)
        wrong += fewer.tolist() if len(fewer) <= 2 or middle < 100 else []
    if wrong:
        row = int(np.flatnonzero(dates.time == wrong[0])[0])
        far = f"lies far from the other years (around {middle:.0f})"
        raise InputError(
            f"{table.place(row, dates.column)}: {label(dates.column.cells[row])} "
            f"{far if middle < 3000 else 'is not a year'}. Correct it, with four digits to a year."
        )
    tenths = set(np.round(known % 1, 6).tolist())
    if len(known) > 7 and tenths in ({0.1, 0.2, 0.3, 0.4}, {k / 100 for k in range(1, 13)}):
        raise InputError(
            f"{table.place(0, dates.column)}: the decimals seem to number quarters or months, not "
            "to be shares of a year. Write times like 2001 Q3 or 2001-07."
        )
    return dates
