"""Loading text files, workbooks, R files and DataFrames as grids of cells."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctspm._io import r_objects
from ctspm._io.tables import limits, text, words, workbooks
from ctspm._io.tables.cells import Grid
from ctspm._io.tables.options import Options
from ctspm._io.tables.questions import Remarks
from ctspm._util.errors import InputError, located, unknown
from ctspm._util.files import read_bytes

_OTHER_READERS = {
    ".json": "read_spict",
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
    """The tables of one source. ``number`` is its place among the sources, to name a DataFrame."""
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
        if path.suffix.lower() in r_objects.R_SUFFIXES:
            return _from_r(label, options)
        content = read_bytes(label, limits.BYTES)
        if workbooks.is_workbook(content):
            return workbooks.sheets(content, label, options, remarks)
        decoded = text.decode(content, label, options, remarks)
        if re.match(r"\s*(<[?!a-zA-Z]|%PDF|\{\\rtf)", decoded):
            raise InputError("this is a document, not a table. Save the table as CSV or .xlsx.")
        return [text.grid(decoded, label, path.stem, options)]


def _from_r(label: str, options: Options) -> list[Grid]:
    """The data frames of an R file. If it holds several, each is treated as a sheet."""
    content = r_objects.load(label)
    if any(not isinstance(x, r_objects.Frame) for x in r_objects.input_lists(content).values()):
        raise InputError("this is a spict input list, not a table. Open it with ctspm.read_spict.")
    frames = r_objects.frames(content)
    if not frames:
        raise InputError(
            "it holds no data frame and no spict input list. In R, save one with "
            'saveRDS(x, "stock.rds").'
        )
    limits.check("data frames", len(frames), limits.TABLES)
    several = len(frames) > 1
    top = {name.partition("/")[0] for name in frames}
    if len(top) == 1:  # the name of the file's only object tells nothing apart
        frames = {name.partition("/")[2] or name: frame for name, frame in frames.items()}
    if options.sheet and several:
        asked = [name for name in frames if any(_is_within(name, x) for x in options.sheet)]
        if not asked:
            raise unknown("data frame", options.sheet[0], list(frames))
        frames = {name: frames[name] for name in asked}
    grids = []
    for name, frame in frames.items():
        grid = Grid(label, Path(label).stem, [], row_word="row")
        if several:
            group, _, title = name.rpartition("/")
            place = f"{label}, object {name!r}"
            grid = replace(grid, label=place, title=title, workbook=label, group=group)
        try:
            limits.check_shape(len(next(iter(frame.values()))), len(frame))
        except InputError as error:
            grids.append(replace(grid, fault=str(error)))
            continue
        names = [key.replace(r_objects.REPEATED, "") for key in frame]
        rows = [names, *zip(*frame.values(), strict=True)]
        cells = [list(map(workbooks.cell, row)) for row in rows]
        grids.append(replace(grid, rows=list(enumerate(cells))))
    return grids


def _is_within(name: str, asked: str) -> bool:
    """Whether ``--sheet`` names this data frame, or the list that holds it."""
    return any(words.same(asked, part) for part in (name, *name.rpartition("/")[::2]))


def _from_frame(frame: Any, label: str) -> Grid:
    """The cells of a DataFrame. Its index counts as a column, since it often holds the years."""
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
        [
            "" if absent else workbooks.cell(x)
            for x, absent in zip(column, column.isna(), strict=True)
        ]
        for column in columns
    ]
    rows = [list(map(workbooks.cell, names)), *map(list, zip(*cells, strict=True))]
    return Grid(label, "", list(enumerate(rows)), row_word="row")
