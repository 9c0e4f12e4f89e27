"""Tables that do not have their column names in a row above the numbers."""

import re

from ctspm._io.tables.cells import Cell, is_number, label
from ctspm._io.tables.times import is_time, is_year

Row = tuple[int, list[Cell]]


def is_figure(cell: Cell) -> bool:
    return is_number(cell) or is_time(cell)


def lowestoft(rows: list[Row]) -> tuple[int, int] | None:
    """The years of a Lowestoft file of landings: file type 1, with one value a year (form 5)."""
    codes = [" ".join(map(label, cells)).split() for _, cells in rows[1:5]]
    text = "/".join(" ".join(line) for line in codes)
    found = re.fullmatch(r"\d 1/(\d{4}) (\d{4})/\d+ \d+/5", text)
    return (int(found[1]), int(found[2])) if found else None


def years_across(rows: list[Row]) -> int | None:
    """The row of years of a table that has a column for each year."""
    for at, (_, cells) in enumerate(rows[:20]):
        figures = [cell for cell in cells if cell != "" and is_figure(cell)]
        if len(figures) > 4:
            if is_figure(cells[0]) or not all(re.fullmatch(r"\d{4}", label(x)) for x in figures):
                return None
            years = [int(label(cell)) for cell in figures]
            in_turn = len(set(years)) == len(years) > (max(years) - min(years)) / 2
            return at if in_turn and all(map(is_year, figures)) else None
    return None


def turned(rows: list[Row]) -> list[Row]:
    """The same table with a row for each year."""
    kept = [cells for _, cells in rows if any(map(is_figure, cells))]
    columns = [[x[at] if at < len(x) else "" for x in kept] for at in range(max(map(len, kept)))]
    first = next(at for at, cells in enumerate(columns) if is_year(cells[0]))
    lead = [
        " ".join(label(cells[k]) for cells in columns[:first]).strip() for k in range(len(kept))
    ]
    return [(first, ["year", *lead[1:]]), *list(enumerate(columns, 1))[first:]]
