"""The data blocks of an ASPIC input file, and the stock that they describe."""

import re
from dataclasses import dataclass

import numpy as np

from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.aspic.data import ZERO_WEIGHT_FACTOR
from ctspm._estimators.aspic.fortran import COMMA, Lines, as_number, bare, tokens
from ctspm._estimators.aspic.model import ABSOLUTE, CODES, FISHERIES, catchability, fleet
from ctspm._util.types import Floats


@dataclass(frozen=True)
class Block:
    """One series of the file. A missing value is NaN."""

    name: str
    code: str
    years: Floats
    value: Floats
    """Effort for the type CE. For other types it is CPUE, an index or biomass."""
    catch: Floats
    factor: Floats
    se: Floats
    surplus: list[int]
    """The numbers of the lines that have extra values, which ASPIC does not read."""

    @property
    def empty(self) -> bool:
        return self.code not in FISHERIES and bool(np.isnan(self.value).all())

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.surplus:
            notes.append(
                f"{self.name}: as in ASPIC, numbers after the last column are not read "
                f"({len(self.surplus)} of its rows, from line {self.surplus[0]}). Check that no "
                "space or comma splits a number."
            )
        if self.code in ABSOLUTE and not self.empty:
            notes.append(
                f"{self.name} is absolute biomass ({self.code}). Any model other than the file's "
                f"needs {catchability(self.name)} fixed at 1; the command line does that if it can."
            )
        return notes


def _fault(code: str, by_effort: bool, value: float, catch: float) -> str:
    """Why ASPIC would refuse a row, or an empty text if it would accept it."""
    if code != "CE" and value == 0:
        return "an index cannot be 0. Write a negative number for a missing value"
    if code not in FISHERIES:
        return ""
    if not by_effort and catch < 0:
        return "the catch is missing, but YLD conditioning needs every catch. Write 0 for none"
    if by_effort and (value < 0 or (code == "CC" and catch < 0)):
        wanted = "effort" if code == "CE" else "CPUE and catch"
        return f"EFT conditioning needs the {wanted} of every year. Give it, or condition on YLD"
    if code == "CE" and min(value, catch) == 0 < max(value, catch):
        return "effort and catch must both be 0 or both be above 0. Write -1 for missing effort"
    return ""


def _has_inner_comma(text: str, wanted: int) -> bool:
    """Whether a row of values separated by spaces has a decimal or thousands comma."""
    numbers = re.split(r"[^-+\d\s.,eEdD]", text)[0]
    mixed = re.search(r"\d\s+-?\d+,\d", numbers)
    return bool(mixed) and len(tokens(numbers)) > wanted


def _row(lines: Lines, name: str, columns: list[str], year: int | None, place: str) -> list[float]:
    what = f"{'the first year' if year is None else f'year {year}'} of {name!r} ({place})"
    first_value = as_number(lines.begin(what).rest[0])
    if (
        first_value is None
        or first_value % 1
        or abs(first_value) > 1e5
        or year not in (None, first_value)
    ):
        raise lines.error(
            f"expected {what}, but found {lines.rest[0][:40]!r}. Check the number of years, and "
            "that every series has a row for each of the same years."
        )
    if _has_inner_comma(lines.text, 1 + len(columns)):
        raise lines.error(COMMA)
    row = [lines.number(what)]
    for column in columns:
        wanted = f"the {column} of {name!r} in {first_value:g}"
        if not lines.rest and as_number(lines.ahead()[0]) in (None, first_value + 1):
            raise lines.unexpected(wanted)
        row.append(lines.number(wanted, above=-1e100, below=1e100))
    return row


def _block(
    lines: Lines, name: str, count: int, first: int | None, by_effort: bool, extra: str
) -> Block:
    what = f"the type of series {name!r}"
    code = lines.begin(what).word(what, CODES)
    columns = {"CE": ["effort", "catch"], "CC": ["CPUE", "catch"]}.get(code, ["value"])
    rows, surplus = [], []
    for at in range(count):
        year = None if first is None else first + at
        row = _row(lines, name, columns + [extra] * bool(extra), year, f"row {at + 1} of {count}")
        first = int(row[0]) - at
        surplus += [lines.line] * lines.more
        value, catch, last = row[1], row[2] if code in FISHERIES else 0.0, row[-1]
        if fault := _fault(code, by_effort, value, catch):
            raise lines.error(f"{name!r} in {row[0]:g}: {fault}.")
        observed = bool(extra) and value > 0 and (code != "CE" or catch > 0)
        if observed and (last < 0 or (last == 0 and extra == "CV")):
            raise lines.error(f"expected a positive {extra} for {name!r}, but found {last:g}.")
        rows.append([row[0], value, catch, last if observed else np.nan])
    if as_number(lines.ahead()[0]) == row[0] + 1 and as_number([*lines.ahead(), ""][1]) is not None:
        lines.begin("")
        raise lines.error(
            f"expected {name!r} to end after {count} years, but found a row for {row[0] + 1:g}. "
            "Correct the number of years, or remove the rows."
        )
    return _as_block(name, code, np.array(rows), extra, surplus)


def _as_block(name: str, code: str, rows: Floats, extra: str, surplus: list[int]) -> Block:
    years, value, catch, last = rows.T
    factor, se = np.ones(len(rows)), np.full(len(rows), np.nan)
    if extra == "weight":
        factor = np.maximum(np.nan_to_num(last, nan=1.0), ZERO_WEIGHT_FACTOR**-2) ** -0.5
    elif extra:
        se = np.sqrt(np.log1p(last**2))
    value, catch = (np.where(column < 0, np.nan, column) for column in (value, catch))
    return Block(name, code, years, value, catch, factor, se, surplus)


def read_blocks(lines: Lines, series: int, years: int, by_effort: bool, extra: str) -> list[Block]:
    """Read all series. ``extra`` names their last column, ``weight`` or ``CV``, if any."""
    blocks: list[Block] = []
    taken, opening = {"catch"}, lines.line + 1
    for at in range(1, series + 1):
        title = lines.title(f"the title of series {at} of {series}") or f"series {at}"
        name = title
        while {name, fleet(name)} & taken:
            name += f" ({at})"
        taken |= {name, fleet(name)}
        first = int(blocks[0].years[0]) if blocks else None
        blocks.append(_block(lines, name, years, first, by_effort, extra))
    if bare(lines.ahead(1)[0]) in CODES and as_number(lines.ahead(2)[0]) == blocks[0].years[0]:
        raise lines.begin("").error(
            f"expected the data to end after {series} series, but another begins. Correct the "
            "number of series, or remove it."
        )
    if not any(block.code in FISHERIES for block in blocks):
        raise lines.error("expected a CE or CC series, to give the catches.", opening)
    return blocks


def to_stock(blocks: list[Block], title: str, notes: list[str]) -> tuple[Stock, list[Series]]:
    """Return the stock, and the effort series that a stock cannot hold.

    A stock's effort must be proportional to total F. So if there are several fisheries, each is
    stored as its CPUE. In a year without a total catch, the effort of each fishery is returned
    separately.
    """
    years = blocks[0].years
    fisheries = [block for block in blocks if block.code in FISHERIES]
    total = np.sum([block.catch for block in fisheries], axis=0)
    no_total = np.isnan(total)
    indices, effort, fleet_effort = [], [], []
    for block in blocks:
        name, code, value = block.name, block.code, block.value
        if code == "CE" and len(fisheries) == 1:
            effort.append(Series(name, years, value, 1.0, block.factor, block.se))
            continue
        with np.errstate(all="ignore"):
            value = block.catch / value if code == "CE" else value
            own_effort = block.value if code == "CE" else block.catch / value
        if code in FISHERIES and no_total.any():
            fleet_effort.append(Series(name, years[no_total], own_effort[no_total], 1.0))
        interval = 0.0 if code[1] in "02" else 1.0
        indices.append(
            Series(name, years + (code[1] == "2"), value, interval, block.factor, block.se)
        )
    fleets = [
        Series(fleet(block.name), years, np.where(no_total, np.nan, block.catch), 1.0)
        for block in fisheries
    ]
    notes = [*notes, *(note for block in blocks for note in block.notes)]
    catch = Series("catch", years, total, 1.0)
    return Stock(catch, indices, effort, fleets, name=title or "stock", notes=notes), fleet_effort
