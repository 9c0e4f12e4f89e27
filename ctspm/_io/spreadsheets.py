"""Writing tables as CSV files in which a spreadsheet takes no text for a formula."""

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
