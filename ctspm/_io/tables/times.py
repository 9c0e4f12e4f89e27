"""Converting the ways of writing a time to decimal years. A month is a twelfth of a year."""

import calendar
import math
import re
from dataclasses import dataclass

import numpy as np

from ctspm._io.tables import words
from ctspm._io.tables.cells import Cell, Column, Table, Unreliable, is_missing, label
from ctspm._io.tables.questions import Question
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_MONTHS = (
    *("jan ene gen", "feb fev", "mar", "apr abr avr", "may mai mag", "jun juin giu"),
    *("jul juil lug", "aug ago aou", "sep set", "oct okt out ott", "nov", "dec dic dez"),
)
_YEAR, _NAME = r"(?P<year>\d{4})", r"(?P<name>[^\W\d_]{3,10})\.?"
_HOUR = r"(?:[ T]\d\d?:\d\d[\d:.]*\s?(?:[AP]M|Z|[-+][\d:]+)?)?"
_FOOTNOTE = r"(?:[*†‡¹²³⁴⁵⁶⁷⁸⁹⁾]*|\(?(?:prel|prov|estim)[a-z]*\.?\)?)"
_FORMS = tuple(
    re.compile(rf"(?:{form})\s?{_FOOTNOTE}", re.I)
    for form in (
        r"(?P<decimal>\d+(?:[.,]\d*)?(?:e\+?\d+)?)",
        rf"{_YEAR}[-_/.: ]*(?P<letter>[QTHSM])(?P<part>\d\d?)",
        rf"(?P<letter>[QTHSM])(?P<part>\d\d?)[-_/.: ]+{_YEAR}",
        rf"(?P<part>\d)(?P<letter>[QTHS])[-_/.: ]*{_YEAR}",
        rf"{_YEAR}\s?[-/–_]\s?(?P<after>\d\d?|\d{{4}})",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_HOUR}",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}{_HOUR}",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?:(?P<day>\d\d?)[-/. ]+)?{_NAME}[-/ ]+{_YEAR}",
        rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}",
    )
)
_GROUPED_YEAR = re.compile(r"(1(?=.9)|2(?=.0))[.,\s'’](\d{3}(?:[.,]\d+)?)")
"""A year that a spreadsheet wrote with a thousands separator."""
_PARTS = {"q": 4, "t": 4, "h": 2, "s": 2, "m": 12}


@dataclass(frozen=True)
class Times:
    """The time of each row, NaN where it has none."""

    time: Floats
    span: Floats
    """Years in the period that the row names, such as 0.25; NaN for a moment."""
    column: Column


def month(text: str) -> int | None:
    """The number of the month that a name stands for, in several languages."""
    name = words.key(text)
    starts = [(at, start) for at, spellings in enumerate(_MONTHS, 1) for start in spellings.split()]
    return next((at for at, start in starts if name.startswith(start)), None)


def _parts(cell: Cell) -> dict[str, str] | None:
    """The year, month, day and so on that a cell gives, or ``None`` if it is no time."""
    text = repr(float(cell)) if isinstance(cell, float) else cell
    if grouped := _GROUPED_YEAR.fullmatch(text) if isinstance(cell, str) else None:
        text = grouped[1] + grouped[2]
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = {name: part for name, part in match.groupdict().items() if part}
            if "name" in parts:
                return parts | {"month": str(at)} if (at := month(parts["name"])) else None
            return parts
    return None


def is_time(cell: Cell) -> bool:
    return _parts(cell) is not None


def is_year(cell: Cell) -> bool:
    """Whether a cell could be a time in the years that fisheries have records of."""
    parts = _parts(cell) or {"year": "0"}
    return 1500 <= float((parts.get("year") or parts["decimal"]).replace(",", ".")) < 2300


def parse(table: Table, column: Column) -> Times:
    """The times in a column."""
    if any(isinstance(cell, Unreliable) and not cell.merged for cell in column.cells):
        table.grid.refuse_uncalculated()
    rows = {row: _parts(cell) for row, cell in enumerate(column.cells) if not is_missing(cell)}
    read = {row: parts for row, parts in rows.items() if parts}
    _resolve_split_years(table, column, list(read.values()))
    _resolve_day_order(table, column, read)
    time, span = np.full((2, len(column.cells)), math.nan)
    for row, parts in rows.items():
        try:
            time[row], span[row] = _moment(parts or {})
        except (KeyError, ValueError):
            if re.fullmatch(r"-9+(\.0*)?", shown := label(column.cells[row])):
                continue
            raise InputError(
                f"{table.place(row, column)}: {shown[:60]!r} is not a time. "
                "Write it like 2001, 2001.5, 2001 Q3 or 2001-07-15, or start the row with # to "
                "leave it out."
            ) from None
    if length := _period_ends(list(read.values()), time):
        time, span = np.ceil(time * 12) / 12 - length, np.full(len(time), length)
        table.remarks.notes.append(f"{column.name}: each date is taken as the end of its period.")
    known = ~np.isnan(time)
    if (time[known] % 1 == 0).all():
        span[np.isnan(span)] = 1.0
    return Times(time, span, column)


def _moment(parts: dict[str, str]) -> tuple[float, float]:
    """The start in decimal years, and the length of the period (NaN for a moment)."""
    if "decimal" in parts:
        return float(parts["decimal"].replace(",", ".")), math.nan
    year = int(parts["year"])
    if "letter" not in parts and "month" not in parts:
        return year, 1.0
    count = _PARTS[parts.get("letter", "m").lower()]
    if not 1 <= (part := int(parts.get("part") or parts["month"])) <= count:
        raise ValueError
    if "day" not in parts:
        return year + (part - 1) / count, 1 / count
    days = calendar.monthrange(year, part)[1]
    if not 1 <= (day := int(parts["day"])) <= days:
        raise ValueError
    return year + (part - 1 + (day - 1) / days) / 12, math.nan


def _resolve_split_years(table: Table, column: Column, read: list[dict[str, str]]) -> None:
    """Read 2001/02 as a fishing year if it mostly names the next year, and else as a month."""
    split = [parts for parts in read if "after" in parts]
    follows = [int(x["after"]) in (int(x["year"]) + 1, (int(x["year"]) + 1) % 100) for x in split]
    if split and sum(follows) > len(split) / 2:
        table.remarks.notes.append(
            f"{column.name}: these are fishing years, each dated by the year in which it starts."
        )
        for parts, right in zip(split, follows, strict=True):
            if not right:
                parts["month"] = "0"
        return
    if len(split) > 8 and {parts["after"] for parts in split} == set("1234"):
        for parts in split:
            parts |= {"letter": "q", "part": parts["after"]}
        table.remarks.notes.append(f"{column.name}: 1 to 4 after the year are taken as quarters.")
        return
    for parts in split:
        parts["month"] = parts["after"]


def _resolve_day_order(table: Table, column: Column, read: dict[int, dict[str, str]]) -> None:
    """Decide whether 01/02/2001 has the day or the month first, or else ask."""
    dates = {row: parts for row, parts in read.items() if "first" in parts}
    order = table.options.dates
    for side, proved in (("first", "dmy"), ("second", "mdy")):
        if not order and any(int(parts[side]) > 12 for parts in dates.values()):
            order = proved
    for row, parts in dates.items():
        if not order and int(parts["first"]) != int(parts["second"]):
            raise Question(
                f"{table.place(row, column)}: {column.cells[row]!r} may have the day or the month "
                "first.",
                {"dates": "dmy"},
                {"dates": "mdy"},
            )
        day, month_number = ("second", "first") if order == "mdy" else ("first", "second")
        parts |= {"day": parts[day], "month": parts[month_number]}


def _period_ends(read: list[dict[str, str]], time: Floats) -> float:
    """The length of the calendar periods whose last days these dates all are, or else 0."""
    if len(read) < 3 or not all(
        "day" in x and int(x["day"]) == calendar.monthrange(int(x["year"]), int(x["month"]))[1]
        for x in read
    ):
        return 0.0
    months = np.unique(np.ceil(time[~np.isnan(time)] * 12))
    step = np.diff(months).min(initial=12)
    return step / 12 if 12 % step == 0 and not (months % step).any() else 0.0
