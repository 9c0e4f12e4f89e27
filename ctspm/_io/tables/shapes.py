"""Recognising tables whose column names do not stand in one row above the numbers."""

import re
from itertools import pairwise

from ctspm._io.tables import words
from ctspm._io.tables.cells import Cell, is_number, label
from ctspm._io.tables.questions import Remarks, listed
from ctspm._io.tables.times import is_time, is_year

Row = tuple[int, list[Cell]]


def is_number_or_time(cell: Cell) -> bool:
    return is_number(cell) or is_time(cell)


def grouped(place: str, names: list[str], above: list[Cell], remarks: Remarks) -> list[str]:
    """Join names such as ``Trawl`` and ``Line`` to the ``Catch`` or ``Effort`` above them.

    A heading spans the columns up to the next heading. A single heading that mentions catch is
    ignored, since it may be the title of the table.
    """
    tops = {at: label(cell) for at, cell in enumerate(above[: len(names)]) if cell != ""}
    timed = [at for at, name in enumerate(names) if words.key(name) in words.TIME]
    if not timed or min(tops, default=0) <= timed[0] or any(map(is_number_or_time, above)):
        return names
    kinds = words.EFFORT | (words.CATCH if len(tops) > 1 else set())
    joined = list(names)
    for start, end in pairwise([*tops, len(names)]):
        top, under = tops[start], names[start : [*names[:end], ""].index("", start)]
        heads = words.has(top, kinds) and not words.has(top, words.INDEX)
        known = words.CATCH | words.EFFORT | words.INDEX | words.TIME
        if heads and under and not any(words.has(name, known) for name in under):
            joined[start : start + len(under)] = [
                f"{top} {name}" if name.endswith(")") else f"{name} {top}" for name in under
            ]
            messages = remarks.notes if len(tops) > 1 else remarks.warnings
            messages.append(f"{place}: the heading {top!r} is taken to span {listed(under)}.")
    return joined


def lowestoft(rows: list[Row]) -> tuple[int, int] | None:
    """The years of a Lowestoft file of landings: file type 1, with one value a year (form 5)."""
    codes = [" ".join(map(label, cells)).split() for _, cells in rows[1:5]]
    text = "/".join(" ".join(line) for line in codes)
    match = re.fullmatch(r"\d 1/(\d{4}) (\d{4})/\d+ \d+/5", text)
    return (int(match[1]), int(match[2])) if match else None


def years_across(rows: list[Row]) -> int | None:
    """The row of years of a table that has a column for each year."""
    for at, (_, cells) in enumerate(rows[:20]):
        figures = [cell for cell in cells if cell != "" and is_number_or_time(cell)]
        if len(figures) > 4:
            if is_number_or_time(cells[0]) or not all(
                re.fullmatch(r"\d{4}\**", label(x)) for x in figures
            ):
                return None
            years = [int(label(cell)[:4]) for cell in figures]
            in_turn = len(set(years)) == len(years) > (max(years) - min(years)) / 2
            return at if in_turn and all(map(is_year, figures)) else None
    return None


def transposed(rows: list[Row]) -> list[Row]:
    """The same table with a row for each year."""
    kept = [cells for _, cells in rows if any(map(is_number_or_time, cells))]
    columns = [[x[at] if at < len(x) else "" for x in kept] for at in range(max(map(len, kept)))]
    first = next(at for at, cells in enumerate(columns) if is_year(cells[0]))
    lead = [
        " ".join(label(cells[k]) for cells in columns[:first]).strip() for k in range(len(kept))
    ]
    return [(first, ["year", *lead[1:]]), *list(enumerate(columns, 1))[first:]]
