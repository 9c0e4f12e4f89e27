"""Reading the cells of an Excel or OpenDocument workbook."""

import datetime
import html
import io
import math
import posixpath
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from numbers import Real
from typing import Any
from xml.etree import ElementTree

from ctspm._io.tables import limits, words
from ctspm._io.tables.cells import Cell, Grid, Unreliable
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Remarks
from ctspm._io.tables.times import is_year
from ctspm._util.errors import InputError, unknown

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "this workbook is damaged or has a password. Save it again as a plain .xlsx, or as CSV."
_UNCALCULATED = (
    "holds a formula that was never calculated. Open the workbook in a spreadsheet program and "
    "save it again."
)
_MERGED = (
    "is merged over several {}, so its number may be their total or the value of each. Unmerge "
    "it, and give each its own value."
)
_ERRORS = "cells that hold an error such as #DIV/0! count as missing"


@dataclass
class _Inspection:
    """What the XML of a sheet shows, and its values alone do not."""

    fault: str = ""
    warning: str = ""
    uncalculated: list[tuple[int, int]] = field(default_factory=list)
    """The row and the column of each such formula, counted from 0."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def cell(value: Any) -> Cell:
    """A value from a workbook or a data frame, as a cell."""
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value) if value == value else ""
        except OverflowError:
            return math.inf
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else re.sub(r"\s*\n\s*", " ", str(value).strip().strip("\u200b"))


def sheets(content: bytes, label: str, options: Options, remarks: Remarks) -> list[Grid]:
    """The sheets that were asked for, or else all that are visible."""
    import python_calamine as calamine

    def is_asked(name: str) -> bool:
        return any(words.same(asked, name) for asked in options.sheet)

    inspections = _inspect(content, options) if content.startswith(_ZIP) else {}
    grids, cell_count = [], 0
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        limits.check("sheets", len(book.sheet_names), limits.TABLES)
        for metadata in book.sheets_metadata:
            name, rows = metadata.name, []
            if metadata.typ != calamine.SheetTypeEnum.WorkSheet or (
                options.sheet and not is_asked(name)
            ):
                continue
            if metadata.visible != calamine.SheetVisibleEnum.Visible and not is_asked(name):
                remarks.notes.append(f"{label}: the hidden sheet {name!r} is not used.")
                continue
            inspection = inspections.get(name, _Inspection())
            if not inspection.fault:
                sheet = book.get_sheet_by_name(name)
                if sheet.end is None:
                    continue
                try:
                    limits.check_shape(sheet.end[0] + 1, sheet.end[1] + 1)
                    limits.check("cells", cell_count + sheet.height * sheet.width, limits.CELLS)
                    cell_count += sheet.height * sheet.width
                    rows = _cells(sheet, inspection)
                except InputError as error:
                    inspection.fault = str(error)
            place = f"{label}, sheet {name!r}"
            grids.append(
                Grid(
                    place,
                    name.strip(),
                    list(enumerate(rows, 1))[options.skip :],
                    row_word="row",
                    workbook=label,
                    fault=inspection.fault,
                    warnings=(f"{place}: {inspection.warning}",) if inspection.warning else (),
                )
            )
    except BaseException as error:
        # A damaged file can make the parser panic, and a panic is no Exception.
        panic = type(error).__name__ == "PanicException"
        if not panic and not isinstance(error, calamine.CalamineError | OSError | OverflowError):
            raise
        raise InputError(_DAMAGED) from None
    if options.sheet and not grids:
        raise unknown("or empty sheet", options.sheet[0], book.sheet_names)
    return grids


def _cells(sheet: Any, inspection: _Inspection) -> list[list[Cell]]:
    """The cells of a sheet, with uncalculated formulas and merged numbers marked as unreliable."""
    rows = [list(map(cell, row)) for row in sheet.to_python(skip_empty_area=False)]

    def mark(row: int, column: int, value: float, problem: str, merged: str = "") -> None:
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row] += [""] * (column + 1 - len(rows[row]))
        marked = rows[row][column] = Unreliable(value)
        marked.problem, marked.merged = f"cell {_address(row, column)} {problem}", merged

    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        if not isinstance(value, float):
            continue
        # Cells that are merged only for looks cover rows or columns that are otherwise empty.
        if any(x != "" for row in rows[top + 1 : bottom + 1] for x in row):
            mark(top, left, value, _MERGED.format("rows"), "down")
        elif any(x != "" for row in rows for x in row[left + 1 : right + 1]):
            mark(top, left, value, _MERGED.format("columns"), "across")
    for row, column in inspection.uncalculated:
        mark(row, column, 0.0, _UNCALCULATED)
    return rows


def _address(row: int, column: int) -> str:
    """The name of a cell, such as B10."""
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))


def _inspect(content: bytes, options: Options) -> dict[str, _Inspection]:
    """Look at the XML of each sheet, before the parser can run out of memory on it."""
    too_large = (
        f"it unpacks to over {limits.UNPACKED_BYTES // 2**20} MB. "
        "Copy the table into a workbook of its own, or save it as CSV."
    )
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sizes = {part.filename: part.file_size for part in archive.infolist()}
            shared = sum(size for name, size in sizes.items() if "worksheets/" not in name)
            if shared > limits.UNPACKED_BYTES:
                raise InputError(too_large)
            if "content.xml" in sizes:
                return _inspect_open_document(archive.read("content.xml"))
            if "xl/workbook.xml" not in sizes:
                if sum(sizes.values()) > limits.UNPACKED_BYTES:
                    raise InputError(too_large)
                return {}
            book = archive.read("xl/workbook.xml")
            # Programs that cannot calculate write 0 for every result, and set this flag.
            zeros = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))
            inspections, room = {}, limits.UNPACKED_BYTES - shared
            for name, part in _sheet_parts(
                book, archive.read("xl/_rels/workbook.xml.rels")
            ).items():
                if options.sheet and not any(words.same(x, name) for x in options.sheet):
                    continue
                if sizes[part] > room:
                    inspections[name] = _Inspection(too_large)
                else:
                    room -= sizes[part]
                    inspections[name] = _inspect_sheet(archive.read(part), zeros)
            return inspections
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, *_UNPACKING_ERRORS):
        raise InputError(_DAMAGED) from None


_UNPACKING_ERRORS = (EOFError, RuntimeError, LookupError, ValueError, OSError)


def _sheet_parts(book: bytes, relations: bytes) -> dict[str, str]:
    """The file inside the archive that holds each sheet."""
    targets = {x.get("Id"): x.get("Target", "") for x in ElementTree.fromstring(relations)}
    parts = {}
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        target = next((targets.get(x) for key, x in sheet.items() if key.endswith("}id")), None)
        if target:
            parts[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", target))[1:]
    return parts


def _inspect_sheet(xml: bytes, zeros_are_uncalculated: bool) -> _Inspection:
    xml = re.sub(rb"(</?)\w+:", rb"\1", xml) if b":worksheet" in xml[:500] else xml
    rows, letters = 0, b"A"
    for match in re.finditer(rb'<c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>/]*>', xml):
        rows = max(rows, int(match[2]))
        if (len(match[1]), match[1]) > (len(letters), letters):
            letters = match[1]
    try:
        limits.check_shape(rows, _column_number(letters))
    except InputError as error:
        return _Inspection(str(error))
    inspection = _Inspection()
    formula = rb"<c ([^<>]*)>\s*<f[^<>]*?(?:/>|>[^<]*</f>)\s*(<v ?/>|<v>0?</v>|)\s*</c>"
    for attributes, value in re.findall(formula, xml):
        if b"0" in value:
            uncalculated = zeros_are_uncalculated
        else:  # a formula may rightly give empty text
            uncalculated = not (value and b't="str"' in attributes)
        if uncalculated and (place := re.search(rb'\br="([A-Z]{1,3})([1-9]\d{0,8})"', attributes)):
            inspection.uncalculated.append((int(place[2]) - 1, _column_number(place[1]) - 1))
    if errors := re.findall(rb'c r="(\w+)"[^<>]*t="e"', xml):
        inspection.warning = f"{_ERRORS} ({len(errors)}, the first at {errors[0].decode()})."
    return inspection


def _inspect_open_document(xml: bytes) -> dict[str, _Inspection]:
    inspections = {}
    _, *pieces = re.split(rb'<table:table [^<>]*?table:name="([^"]*)"', xml)
    for name, table in zip(pieces[::2], pieces[1::2], strict=True):
        inspection = _Inspection()
        cells = re.findall(rb"<table:table-cell ([^<>]*)>(<text:p>#|)", table)
        formulas = [
            (attributes, mark) for attributes, mark in cells if b"table:formula=" in attributes
        ]
        if any(b"value-type" not in attributes for attributes, _ in formulas):
            inspection.fault = f"a cell {_UNCALCULATED}"
        for attributes, _ in cells:
            number = re.search(rb'office:value="([^"]*)"', attributes)
            merged = re.search(rb'number-rows-spanned="(?!1")', attributes)
            if number and merged and not is_year(value := number[1].decode()):
                inspection.fault = f"the cell that holds {value} {_MERGED.format('rows')}"
        if count := sum(
            bool(mark) or b'type="error"' in attributes for attributes, mark in formulas
        ):
            inspection.warning = f"{_ERRORS} ({count})."
        inspections[html.unescape(name.decode())] = inspection
    return inspections
