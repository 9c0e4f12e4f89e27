"""Writing tables as CSV files and workbooks, in which a spreadsheet takes no text for a formula."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

from ctspm._util.files import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd


def _marked_as_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    formula = isinstance(value, str) and value.lstrip(" \n").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if formula else value


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a table, with its index as the first column if the index has a name."""
    flat = table.reset_index(drop=not any(table.index.names)).rename(columns=_marked_as_text)
    for name in flat.columns[[dtype.kind not in "biuf" for dtype in flat.dtypes]]:
        flat[name] = flat[name].map(_marked_as_text)
    with replacing(path) as partial:
        text = flat.to_csv(index=False, lineterminator="\n")
        # Excel reads a file as UTF-8 only if it starts with a byte order mark.
        partial.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def _sheet_name(name: str, taken: list[str]) -> str:
    """Excel takes 31 characters, without some punctuation, and ignores their case."""
    plain = re.sub(r"[][:*?/\\']", "-", name)
    numbered = (f"{plain[:26]}-{count}" for count in range(2, len(taken) + 3))
    return next(x for x in (plain[:31], *numbered) if x.lower() not in map(str.lower, taken))


def write_workbook(tables: Mapping[str, "pd.DataFrame"], path: PathLike) -> None:
    """Write each table to a sheet. Numbers keep all their digits, and text is always text."""
    import pandas as pd
    import xlsxwriter

    with replacing(path) as partial:
        book = xlsxwriter.Workbook(partial, {"in_memory": True})
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            sheet = book.add_worksheet(_sheet_name(name, list(book.sheetnames)))
            sheet.freeze_panes(1, 0)
            flat = table.reset_index(drop=not any(table.index.names))
            for column, (heading, cells) in enumerate(flat.items()):
                sheet.write_string(0, column, str(heading), bold)
                width = max(11, len(str(heading)))
                for row, value in enumerate(cells.tolist(), start=1):
                    if isinstance(value, bool):
                        sheet.write_boolean(row, column, value)
                    elif isinstance(value, float | Real | Decimal) and math.isfinite(value):
                        sheet.write_number(row, column, float(value))
                    elif pd.isna(value) is not True:
                        sheet.write_string(row, column, str(value))
                        width = max(width, len(str(value)))
                sheet.set_column(column, column, min(width + 2, 80))
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError, which callers turn into a clear message
