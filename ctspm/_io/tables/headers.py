"""Finding the row of column names among titles, units and notes."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ctspm._io.tables import words
from ctspm._io.tables.cells import Cell, Column, Grid, Table, is_missing, is_number, label
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Question, Remarks
from ctspm._io.tables.shapes import (
    Row,
    grouped,
    is_number_or_time,
    lowestoft,
    transposed,
    years_across,
)
from ctspm._io.tables.text import SPACES
from ctspm._io.tables.times import is_year
from ctspm._util.errors import InputError

_FLAGS = {"y", "n", "yes", "no", "true", "false"}
_KNOWN = (
    words.CATCH | words.INDEX | words.EFFORT | words.VALUE | words.SERIES | words.UNCERTAINTY_WORDS
)


def holds_data(grid: Grid) -> bool:
    """Whether a sheet holds numbers by year, and not only notes."""
    dated = [
        cells
        for _, cells in grid.rows
        if sum(map(is_number_or_time, cells)) > 1 and any(map(is_year, cells))
    ]
    named = any(_names_time(cells) and _is_heading(cells) for _, cells in grid.rows[:50])
    return len(dated) > 2 or years_across(grid.rows) is not None or (named and bool(dated))


def table(grid: Grid, options: Options, remarks: Remarks) -> Table:
    """Find the column names in a grid, and split the rows below them into columns."""
    rows = [(number, cells) for number, cells in grid.rows if any(cell != "" for cell in cells)]
    if not rows:
        raise InputError(f"{grid.label} is empty. Give a table with a year and a catch column.")
    if options.header:
        names, units, body = list(options.header), [""] * len(options.header), rows
    else:
        if (across := years_across(rows)) is not None:
            grid, rows = replace(grid, row_word="column", delimiter=""), transposed(rows[across:])
        at, start = _find(grid, rows, options)
        if at and grid.row_word != "column":
            remarks.notes.append(f"{grid.label}: the names are in {grid.row_word} {rows[at][0]}.")
        names, units = _names(grid, rows[at][1], [cells for _, cells in rows[at + 1 : start]])
        if at and grid.delimiter != SPACES and grid.row_word != "column":
            names = grouped(grid.label, names, rows[at - 1][1], remarks)
        body = [row for row in rows[start:] if row[1] != rows[at][1]]
    if comments := _comments(names, body):
        body = [row for row in body if row[0] not in comments]
        remarks.notes.append(
            f"{grid.label}: left out {len(comments)} comments from {grid.row_word} {min(comments)}."
        )
    if _has_row_names(grid, names, body):
        names, units = ["", *names], ["", *units]
    ragged = dict(_ragged_lines(grid, names, body))
    width = max([len(names), *(len(cells) for _, cells in body)])
    headings = names + [""] * (width - len(names))
    columns = [
        _column(
            name, [*units, ""][min(at, len(units))], [x[at] if at < len(x) else "" for _, x in body]
        )
        for at, name in enumerate(headings)
    ]
    columns = [column for column in columns if column.heading or column.filled]
    shared = [column for column in columns if sum(x.name == column.name for x in columns) > 1]
    for column in shared:
        column.name = column.heading
    dated = any(_names_time([x.name]) and any(map(is_year, x.cells)) for x in columns)
    if years_added := options.first_year is not None and not dated and not options.time:
        years: list[Cell] = [float((options.first_year or 0) + at) for at in range(len(body))]
        columns.insert(0, Column("year", "year", "", years))
    lines = [number for number, _ in body]
    return Table(grid, lines, columns, options, remarks, years_added=years_added, ragged=ragged)


def _comments(names: list[str], body: list[Row]) -> set[int]:
    """The lines that start with #, except the rows of a series with a name like ``#1 survey``."""
    marked = [(number, cells) for number, cells in body if _is_comment(cells)]
    if words.key(names[0] if names else "") not in words.SERIES | words.FLEET:
        return {number for number, _ in marked}
    plain = {cells[0] for _, cells in body}
    written_by_us = names[:4] == ["series", "kind", "time", "value"]

    def is_series(cells: list[Cell]) -> bool:
        name = label(cells[0])
        numbered = written_by_us or bool(re.match(r"#\d", name))
        return (
            numbered
            and name.lstrip("# ") not in plain
            and sum(map(is_number_or_time, cells[1:])) > 1
        )

    return {number for number, cells in marked if not is_series(cells)}


def _is_comment(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and bool(re.match(r"#(?!N/A|[A-Z/0]+[!?])", cells[0]))


def _is_heading(cells: list[Cell]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    if not any(map(is_number_or_time, filled)):
        return bool(filled)
    return not any(map(is_year, filled)) and _names_time(cells)


def _names_time(cells: list[Cell]) -> bool:
    short = [cell for cell in cells if isinstance(cell, str) and len(words.split(cell)) < 4]
    return any(words.has(cell, words.TIME) and not cell.endswith(":") for cell in short)


def _is_data(cells: list[Cell]) -> bool:
    return any(map(is_number_or_time, cells)) and not _is_heading(cells) and not _is_comment(cells)


def _header_score(cells: list[Cell], below: list[Cell], options: Options) -> float:
    """How much a row looks like the names of the columns in the row ``below``."""
    names = [label(cell).lstrip("# ") for cell in cells if cell != ""]
    asked = any(words.same(typed, name) for typed in options.time for name in names)
    timed = asked or any(words.key(name) in words.TIME for name in names)
    telling = [name for name in names if not words.is_unit(name) or words.has(name, words.INDEX)]
    known = sum(words.has(name, _KNOWN) and len(words.split(name)) < 5 for name in telling)
    alone = len(names) < 2 and len(cells) != len(below)
    extra = max(0, len(names) - len(below))
    return 2 * timed + len(telling) + known - 1.25 * extra - 2 * alone


def _find(grid: Grid, rows: list[Row], options: Options) -> tuple[int, int]:
    """The positions of the row of names and of the first row of data."""
    candidates, skipped = [], 0
    for start, (_, cells) in enumerate(rows[:500]):
        if not _is_data(cells):
            continue
        above = []
        for at in range(start - 1, max(start - 8, -1), -1):
            if _is_data(rows[at][1]):
                break
            above += [at] if _is_heading(rows[at][1]) else []
        widest = max((row[1] for row in rows[start : start + 200]), key=len)
        if above:
            merit, at = max((_header_score(rows[at][1], widest, options), at) for at in above)
            candidates.append((merit, -start, at))
        dated = any(map(is_year, cells)) and sum(map(is_number_or_time, cells)) > 1
        if (skipped := skipped + dated) > 2:
            break
    if candidates and (best := max(candidates))[0] > 0.9 and not lowestoft(rows):
        return best[2], -best[1]
    if any(_is_data(cells) for _, cells in rows[:500]):
        raise _ask_for_names(grid, rows)
    raise InputError(
        f"{grid.label} has no rows of numbers. Give a row of column names, then a row for each "
        "year, with commas, semicolons, tabs or spaces between the columns."
    )


def _ask_for_names(grid: Grid, rows: list[Row]) -> InputError:
    """The error for a table without column names."""
    if (years := lowestoft(rows)) and len(rows) - 5 == years[1] - years[0] + 1:
        return Question(
            f"{grid.label} has no column names. It looks like a Lowestoft file of landings, whose "
            f"data start in {grid.row_word} {rows[5][0]} and cover {years[0]} to {years[1]}. "
            "Is that so?",
            {"skip": rows[4][0], "header": "catch", "first_year": years[0]},
        )
    number, cells = next(row for row in rows if _is_data(row[1]))
    if len(cells) == 1:
        return InputError(
            f"{grid.label} has one column of numbers, with no name and no years. If they are "
            "yearly catches, use --header catch together with --first-year YEAR."
        )
    names = ["year", "catch", *(f"index{at}" for at in range(1, len(cells) - 1))]
    return Question(
        f"{grid.label} has no row of column names above the numbers, which seem to start in "
        f"{grid.row_word} {number}. Put one in, or say where the data start and what they hold.",
        {"skip": number - 1, "header": ",".join(names)},
    )


def _names(grid: Grid, cells: list[Cell], under: list[list[Cell]]) -> tuple[list[str], list[str]]:
    """The names and the units. A row under the names may add to them, as ``se`` does."""
    names = [label(cell) for cell in cells]
    if names[0].startswith("#") and (len(names[0]) > 1 or grid.delimiter == SPACES):
        names = [first, *names[1:]] if (first := names[0].lstrip("# ")) else names[1:]
    if grid.delimiter == SPACES:
        names = re.findall(r"[^\0]+", re.sub(r"\0(?=[(\[])", " ", "\0".join(names)))
        return names, [""] * len(names)
    under = [row for row in under if not _is_comment(row) and not _is_yes_or_no(row)]
    names += [""] * (max(map(len, under), default=0) - len(names))
    units, tops = [""] * len(names), list(names)
    for row in under:
        for at, cell in enumerate(row):
            text = label(cell).strip("()[] ")
            if is_missing(text) or not text.strip("-=_ "):
                continue
            if (
                tops[at]
                and not words.has(text, words.UNCERTAINTY_WORDS)
                and all(tops[at + 1 : at + 2])
            ):
                units[at] = text if words.is_unit(text) else units[at] or text
            elif words.is_unit(text) or words.key(text) in words.VALUE:
                units[at] = text
            else:
                top = next((name for name in reversed(tops[: at + 1]) if name), "")
                names[at] = text if words.has(top, words.TIME) else f"{top} {text}".strip()
    return _told_apart(names, under), units


def _is_yes_or_no(cells: list[Cell]) -> bool:
    """Whether a row under the names holds only flags, after a label of its own."""
    flags = [label(cell).lower() for cell in cells[1:] if cell != ""]
    return bool({"y", "yes", "true"} & set(flags)) and set(flags) <= _FLAGS and flags != ["y"]


def _told_apart(names: list[str], under: list[list[Cell]]) -> list[str]:
    """Join each repeated name to the first row below that differs between its columns."""
    names = list(names)
    for name in {name for name in names if name and names.count(name) > 1}:
        places = [at for at, other in enumerate(names) if other == name]
        for row in under:
            texts = [label(row[at]) if at < len(row) else "" for at in places]
            if all(texts) and len(set(texts)) == len(texts):
                for at, text in zip(places, texts, strict=True):
                    names[at] = f"{name} ({text})" if words.is_unit(text) else f"{name} {text}"
                break
    return names


def _column(heading: str, unit: str, cells: list[Cell]) -> Column:
    """A column, with any unit in brackets split from its name."""
    name = " ".join(heading.split())
    if (match := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]", name)) and words.is_unit(match[2]):
        name, unit = match[1], match[2]
    if re.fullmatch(r"(?i)unnamed: ?\d+|\.\.\.\d+", name):
        name = ""
    return Column(name, heading, unit, cells)


def _has_row_names(grid: Grid, names: list[str], body: list[Row]) -> bool:
    """R's ``write.table`` gives the column of row names no heading, not even an empty one."""
    lengths = [len(cells) for _, cells in body if len(cells) > len(names) and _is_data(cells)]
    if not grid.delimiter or grid.rectangular or max(lengths, default=0) != len(names) + 1:
        return False
    firsts = [label(cells[0]) for _, cells in body if _is_data(cells)]
    numbered = all(x.isdigit() for x in firsts) and len(set(firsts)) == len(firsts)
    return numbered and not (all(map(is_year, firsts)) and _names_time([names[0]]))


def _ragged_lines(grid: Grid, names: list[str], body: list[Row]) -> Iterator[tuple[int, str]]:
    """Each line whose values cannot be matched to the names, with its error."""
    for number, cells in body if grid.delimiter and not grid.rectangular else ():
        if len(cells) == len(names) or not any(map(is_year, cells[:3])):
            continue
        place = f"{grid.label}: line {number} has {len(cells)} values under {len(names)} names."
        if any(map(is_number, cells[len(names) :])):
            yield (
                number,
                (
                    f"{place} Name every column, and put quotes around a number or name that "
                    "holds the delimiter (a decimal comma, say)."
                ),
            )
        short = grid.delimiter == SPACES and 1 < len(cells) < len(names)
        if short and all(is_number_or_time(cell) or is_missing(cell) for cell in cells[1:]):
            yield (
                number,
                (
                    f"{place} With spaces between columns, write NA for each missing value, and "
                    "put quotes around a name that holds a space."
                ),
            )
