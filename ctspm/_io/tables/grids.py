"""Files and DataFrames as grids of cells."""

import os
import re
from pathlib import Path
from typing import Any

from ctspm._io.tables import limits, text, workbooks
from ctspm._io.tables.cells import Grid
from ctspm._io.tables.options import Options, Remarks
from ctspm._util.errors import InputError, located
from ctspm._util.files import read_bytes

_OTHER_READERS = {
    **dict.fromkeys((".json", ".rds", ".rdata", ".rda"), "read_spict"),
    **dict.fromkeys((".inp", ".a7inp"), "read_aspic"),
    ".ctspm": "load",
}
_MISTAKEN = {
    ".toml": "Give a config file as --config FILE.toml.",
    **dict.fromkeys((".r", ".rmd"), 'Run it in R, then saveRDS(inp, "inp.rds") and give that.'),
}


def is_frame(source: Any) -> bool:
    return hasattr(source, "columns") and hasattr(source, "iloc")


def load(source: Any, number: int, options: Options, remarks: Remarks) -> list[Grid]:
    if is_frame(source):
        with located(label := f"DataFrame {number}"):
            return [_from_frame(source, label)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"read takes paths and DataFrames, not a {type(source).__name__}.")
    path, label = Path(source), os.fspath(source)
    if reader := _OTHER_READERS.get(path.suffix.lower()):
        raise InputError(f"{label} is not a table. Open it with ctspm.{reader}.")
    if cure := _MISTAKEN.get(path.suffix.lower()):
        raise InputError(f"{label} is not a table. {cure}")
    with located(label):
        content = read_bytes(label, limits.BYTES)
        if workbooks.is_workbook(content):
            return workbooks.sheets(content, label, options, remarks)
        decoded = text.decode(content, label, options, remarks)
        if re.match(r"\s*(<[?!a-zA-Z]|%PDF|\{\\rtf)", decoded):
            raise InputError("this is a document, not a table. Save the table as CSV or .xlsx.")
        return [Grid(label, path.stem, *text.split(decoded, options))]


def _from_frame(frame: Any, label: str) -> Grid:
    """The index counts as a column, since it often holds the years."""
    limits.check_shape(*frame.shape)
    names = [" ".join(map(str, x)) if isinstance(x, tuple) else x for x in frame.columns]
    columns = [frame.iloc[:, at] for at in range(len(names))]
    for at in reversed(range(frame.index.nlevels)):
        level = frame.index.get_level_values(at)
        if level.name is None or level.name not in names:
            names, columns = [level.name, *names], [level, *columns]
    # R's integer NA arrives through reticulate as the lowest 32-bit integer.
    columns = [x.where(x != -(2**31)) if x.dtype.kind == "i" else x for x in columns]
    cells = [
        ["" if absent else workbooks.cell(x) for x, absent in zip(one, one.isna(), strict=True)]
        for one in columns
    ]
    rows = [list(map(workbooks.cell, names)), *map(list, zip(*cells, strict=True))]
    return Grid(label, "", list(enumerate(rows)), row_word="row")
