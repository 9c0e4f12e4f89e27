"""The names in one column of a long table, such as those of its stocks."""

from collections.abc import Mapping
from typing import Any

from ctspm._io.tables import grids, headers, rows
from ctspm._io.tables.options import checked
from ctspm._io.tables.questions import Remarks
from ctspm._util.errors import InputError, unknown
from ctspm._util.files import PathLike


def levels(path: PathLike, column: str, settings: Mapping[str, Any]) -> dict[str, str]:
    """The names in a column, each under a key that ignores case and spacing, as ``where`` does.

    ``settings`` are those of `ctspm.read`. Only the rows that their ``where`` selects are used.
    """
    options, remarks = checked({k: x for k, x in settings.items() if k != "keep_gaps"}), Remarks()
    sheets = grids.load(path, 1, options, remarks)
    names: dict[str, str] = {}
    known: list[str] = []
    for grid in [grid for grid in sheets if headers.holds_data(grid)] or sheets[:1]:
        table = rows.data_rows(headers.table(grid, options, remarks))
        known += [each.name for each in table.columns if each.name]
        for each in table.columns:
            for name in rows.labels(table, each) if each.is_called(column) else ():
                names.setdefault(" ".join(name.casefold().split()), name)
    if not names:
        raise InputError(f"{path}: {unknown('column of stocks', column, known)}")
    return names
