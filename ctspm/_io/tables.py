"""Reading a stock from tables in the plain or the tidy layout."""

import csv
import math
from pathlib import Path

import numpy as np

from ctspm._errors import InputError, located
from ctspm._files import PathLike, read_bytes
from ctspm._series import Series
from ctspm._stock import Stock


def _number(cell: str, line: int, column: str) -> float:
    try:
        return math.nan if cell.strip() in ("", "NA") else float(cell)
    except ValueError:
        raise InputError(f"line {line}, column {column!r}: {cell!r} is not a number.") from None


def read(path: PathLike) -> Stock:
    """A stock from a CSV file with the columns year, catch and one for each index."""
    with located(path):
        header, *rows = csv.reader(read_bytes(path, 2**24).decode("utf-8-sig").splitlines())
        columns = {
            name: np.array([_number(row[at], k + 2, name) for k, row in enumerate(rows)])
            for at, name in enumerate(header)
        }
        year, catch = columns.pop("year"), columns.pop("catch")
        indices = [
            Series(name, year + 0.5, value, se=columns.get(f"{name}_se"))
            for name, value in columns.items()
            if not name.endswith("_se")
        ]
        return Stock(Series("catch", year, catch), indices, name=Path(path).stem)
