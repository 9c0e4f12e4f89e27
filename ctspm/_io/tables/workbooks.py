"""From the bytes of an Excel or OpenDocument workbook to cells."""

import datetime
import io
import re
import zipfile
import zlib
from numbers import Real
from typing import Any

from ctspm._io.tables import limits, words
from ctspm._io.tables.cells import Cell, Grid
from ctspm._io.tables.options import Options, Remarks
from ctspm._util.errors import InputError, unknown

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "this workbook is damaged or has a password. Save it again as a plain .xlsx, or as CSV."
_UNWORKED = (
    "holds a formula that was never calculated. Open the workbook in a spreadsheet program and "
    "save it again."
)
_ERRORS = "cells that hold an error such as #DIV/0! count as missing"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def cell(value: Any) -> Cell:
    """A value from a workbook or a DataFrame."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value) if value == value else ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else re.sub(r"\s*\n\s*", " ", str(value).strip().strip("\u200b"))


def sheets(content: bytes, label: str, options: Options, remarks: Remarks) -> list[Grid]:
    """The sheets that were asked for, or else all that are visible."""
    import python_calamine as calamine

    if content.startswith(_ZIP):
        _inspect(content, label, remarks)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        limits.check("sheets", len(book.sheet_names), limits.TABLES)
        grids, cells = [], 0
        for about in book.sheets_metadata:
            asked = any(words.same(name, about.name) for name in options.sheet)
            if about.typ != calamine.SheetTypeEnum.WorkSheet or (options.sheet and not asked):
                continue
            if about.visible != calamine.SheetVisibleEnum.Visible and not asked:
                remarks.notes.append(f"{label}: the hidden sheet {about.name!r} is not used.")
                continue
            sheet = book.get_sheet_by_name(about.name)
            if sheet.end is None:
                continue
            limits.check_shape(sheet.end[0] + 1, sheet.end[1] + 1)
            limits.check("cells", cells := cells + sheet.height * sheet.width, limits.CELLS)
            values = enumerate(sheet.to_python(skip_empty_area=False), 1)
            rows = [(number, list(map(cell, row))) for number, row in values][options.skip :]
            place = f"{label}, sheet {about.name!r}"
            grids.append(Grid(place, about.name.strip(), rows, row_word="row", workbook=label))
    except (calamine.CalamineError, OSError):
        raise InputError(_DAMAGED) from None
    if options.sheet and not grids:
        raise unknown("or empty sheet", options.sheet[0], book.sheet_names)
    return grids


def _inspect(content: bytes, label: str, remarks: Remarks) -> None:
    """Refuse what would exhaust memory, and find the cells that would silently read as empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks to over {limits.UNPACKED_BYTES // 2**20} MB. "
                    "Copy the table into a workbook of its own, or save it as CSV."
                )
            for part in archive.infolist():
                with archive.open(part) as stream:
                    xml = stream.read(part.file_size)
                if re.search(r"worksheets/[^/]*\.xml$", part.filename):
                    _inspect_sheet(xml, label, remarks)
                elif part.filename == "content.xml":
                    _inspect_open_document(xml, label, remarks)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError):
        raise InputError(_DAMAGED) from None


def _inspect_sheet(xml: bytes, label: str, remarks: Remarks) -> None:
    rows, letters = 0, b"A"
    for found in re.finditer(rb'c r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>', xml):
        rows = max(rows, int(found[2]))
        if (len(found[1]), found[1]) > (len(letters), letters):
            letters = found[1]
    limits.check_shape(rows, sum((x - 64) * 26**at for at, x in enumerate(reversed(letters))))
    unworked = (
        rb'c r="(\w+)"(?![^<>]*t="str")[^<>]*><f[^<>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
    )
    if formula := re.search(unworked, xml):
        raise InputError(f"cell {formula[1].decode()} {_UNWORKED}")
    if errors := re.findall(rb'c r="(\w+)"[^<>]*t="e"', xml):
        remarks.warnings.append(
            f"{label}: {_ERRORS} ({len(errors)}, the first at {errors[0].decode()})."
        )


def _inspect_open_document(xml: bytes, label: str, remarks: Remarks) -> None:
    formulas = re.findall(rb"<table:table-cell ([^<>]*table:formula=[^<>]*)>(<text:p>#|)", xml)
    if any(b"value-type" not in attributes for attributes, _ in formulas):
        raise InputError(f"a cell {_UNWORKED}")
    if count := sum(bool(mark) or b'type="error"' in attributes for attributes, mark in formulas):
        remarks.warnings.append(f"{label}: {_ERRORS} ({count}).")
