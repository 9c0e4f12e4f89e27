"""Cells, columns and tables, and how the text of a cell becomes a number."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ctspm._io.tables import words
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Question, Remarks
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

Cell = str | float
"""Text without spaces around it, or a number that its source already knew to be one."""

Confidence = Literal["certain", "high", "medium", "low"]

_MISSING = {"", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "#n/a", "null", "none", "nd", "n.d."}
_MISSING |= {"s/d", "s/i", "-", "--", "---", "–", "—", "−", ".", "..", "...", "…"}
_CODES = (-1, -9, -99, -999, -9999, -99999, -9.99, -99.9, -99.99, -999.9, -999.99)
_SPACED = r"\d{1,3}(?:[ '’\u00a0\u202f\u2009]\d{3})+"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    """The form of a number with this decimal mark and this thousands separator."""
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|{_SPACED}"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?\**", re.A)


_FORMS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}
_CLEAN = {
    "point": str.maketrans("−", "-", ", '’\u00a0\u202f\u2009*"),
    "comma": str.maketrans("−,", "-.", ". '’\u00a0\u202f\u2009*"),
}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or any(form.fullmatch(cell) for form in _FORMS.values())


def label(cell: Cell) -> str:
    """A cell as text, without the apostrophe that stops a spreadsheet from running it."""
    return f"{cell:.15g}" if isinstance(cell, float) else re.sub(r"^'(?=[-=+@])", "", cell)


class Unreliable(float):
    """A number in a workbook that must not be used. It is an error only if its column is used."""

    problem: str
    """What is wrong and how to cure it."""
    merged: str = ""
    """``"down"`` or ``"across"`` for a merged cell, and empty for an uncalculated formula."""


@dataclass(frozen=True)
class Role:
    """What a column is used for, and why. It is false until the column has a role."""

    text: str = ""
    reason: str = ""
    confidence: Confidence = "high"
    """Certain if the user said so, high if plainly labelled, and low if it fails a check."""

    def __bool__(self) -> bool:
        return bool(self.text)


def unused(reason: str) -> Role:
    """The role of a column that is left out."""
    return Role(f"not used: {reason}", reason)


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of one file or sheet, before anything is known of their layout."""

    label: str
    title: str
    """The name of the sheet, or of the file without its suffix."""
    rows: list[tuple[int, list[Cell]]]
    """Each with its number in the file."""
    delimiter: str = ""
    row_word: str = "line"
    workbook: str = ""
    """The file, if it can hold several tables: a workbook or an R workspace."""
    group: str = ""
    """The list of an R file that holds this table, often with others of the same stock."""
    rectangular: bool = False
    """Whether every line has the same number of delimiters, so that no value can be displaced."""
    fault: str = ""
    """Why the sheet cannot be read. That is an error only if the sheet is used."""
    warnings: tuple[str, ...] = ()

    def refuse_uncalculated(self) -> None:
        """Raise the error of the first formula that was never calculated, if there is one."""
        for _, cells in self.rows:
            for cell in cells:
                if isinstance(cell, Unreliable) and not cell.merged:
                    raise InputError(f"{self.label}: {cell.problem}")


@dataclass(eq=False)
class Column:
    """One column of a table."""

    name: str
    heading: str
    """The name as it stands in the file, with any unit."""
    unit: str
    cells: list[Cell]
    role: Role = Role()

    def is_called(self, *names: str) -> bool:
        """Whether one of the names, as a user typed them, is this column's."""
        return any(words.same(name, own) for name in names for own in (self.name, self.heading))

    @cached_property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if not is_missing(cell)]

    @cached_property
    def marks(self) -> dict[str, int]:
        """The decimal marks that the cells show beyond doubt, each with the first such row."""
        first_rows: dict[str, int] = {}
        for row, cell in enumerate(self.cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                fits = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
                if len(fits) == 1:
                    first_rows.setdefault(fits[0], row)
        return first_rows


@dataclass(eq=False)
class Table:
    """Named columns of equal length. ``lines`` holds the number of each row in its file."""

    grid: Grid
    lines: list[int]
    columns: list[Column]
    options: Options
    remarks: Remarks
    uncertainty: str = ""
    """``se`` or ``cv`` if the whole table holds the uncertainty of another table's indices."""
    years_added: bool = False
    """Whether the years were counted from ``first_year``."""
    ragged: dict[int, str] = field(default_factory=dict)
    """The error for each line whose values do not match the names, should that line be used."""
    _parsed: dict[Column, Floats] = field(default_factory=dict)

    def place(self, row: int, column: Column | None = None) -> str:
        """The file, row and column, for a message."""
        where = f"{self.grid.label}: {self.grid.row_word} {self.lines[row]}"
        if column is None:
            return where
        return (
            f"{where}, {'row' if self.grid.row_word == 'column' else 'column'} {column.heading!r}"
        )

    def keep(self, rows: list[int]) -> "Table":
        """The table with only these rows."""
        columns = [
            replace(column, cells=[column.cells[row] for row in rows]) for column in self.columns
        ]
        return replace(self, lines=[self.lines[row] for row in rows], columns=columns, _parsed={})

    def numbers(self, column: Column) -> Floats:
        """The column's values, with NaN for the missing ones."""
        if column not in self._parsed:
            self._parsed[column] = self._parse(column)
        return self._parsed[column]

    def _parse(self, column: Column) -> Floats:
        mark, values = self._mark(column), np.full(len(column.cells), math.nan)
        extra = {code.lower() for code in self.options.missing}
        percent = "%" if "cv" in column.name.lower() else ""
        for row, cell in enumerate(column.cells):
            harmless = "down" if self.grid.row_word == "column" else "across"
            if isinstance(cell, Unreliable) and cell.merged != harmless:
                raise InputError(f"{self.grid.label}: {cell.problem}")
            if isinstance(cell, float):
                values[row] = cell
            elif _FORMS[mark].fullmatch(digits := cell.rstrip(f" {percent}")):
                values[row] = float(digits.translate(_CLEAN[mark])) / (1 if digits == cell else 100)
            elif not is_missing(cell) and cell.lower() not in extra:
                written = f" with a decimal {mark}" if is_number(cell) else ""
                codes = (x for x in column.filled if not is_number(x))
                raise Question(
                    f"{self.place(row, column)}: {cell[:60]!r} is not a number{written}. Correct "
                    "it. Or does it stand for a missing value?",
                    {"missing": list(dict.fromkeys([cell, *codes]))[:12]},
                )
            if math.isinf(values[row]):
                raise InputError(f"{self.place(row, column)}: the value is infinite. Correct it.")
        return values

    def observed(self, column: Column) -> Floats:
        """The values, with NaN also for the numbers that stand for a missing one."""
        values = self.numbers(column)
        extra = [float(x) for x in self.options.missing if re.fullmatch(r"-?\d+\.?\d*", x)]
        return np.where(np.isin(values, (*_CODES, *extra)), math.nan, values)

    def _mark(self, column: Column) -> str:
        """The decimal mark: from the flag, from the column, or else from the other columns."""
        if self.options.decimal:
            return self.options.decimal
        if column.marks:
            return next(iter(column.marks))
        texts = [(row, cell) for row, cell in enumerate(column.cells) if isinstance(cell, str)]
        unsure = [(row, x) for row, x in texts if ("," in x or "." in x) and is_number(x)]
        if not unsure:
            return "point"
        row, cell = unsure[0]
        own = "point" if "." in cell else "comma"
        proved = {mark for other in self.columns for mark in other.marks}
        hundreds = any(re.fullmatch(r"[1-9]\d\d", x) for _, x in texts)
        small = all(re.match(r"\d{1,2}[.,]", x) for _, x in unsure)
        if proved == {own} and not (hundreds and small):
            return own
        if len(proved) == 1 and own not in proved:
            self.remarks.notes.append(
                f"{column.name}: the {own} in {cell} is taken to set off thousands, since other "
                "columns have the other decimal mark (see --decimal)."
            )
            return proved.pop()
        # An index that is 1000 times too small throughout changes only its catchability.
        matters = self.grid.delimiter == ";" or words.has(column.name, words.CATCH | words.VALUE)
        if (
            own == "point"
            and not (hundreds and small)
            and (self.grid.delimiter == "," or not matters)
        ):
            return own
        raise Question(
            f"{self.place(row, column)}: the {own} in {cell!r} may mark decimals or thousands. "
            "Which is the decimal mark?",
            {"decimal": "point"},
            {"decimal": "comma"},
        )
