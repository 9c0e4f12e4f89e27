"""Writing tables as CSV that a spreadsheet opens without running anything."""

from typing import TYPE_CHECKING, Any

from ctspm._util.files import PathLike, replacing

if TYPE_CHECKING:
    import pandas as pd


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that marks text."""
    formula = isinstance(value, str) and value.lstrip(" \n").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if formula else value


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """A named index becomes the first column."""
    flat = table.reset_index(drop=not any(table.index.names)).rename(columns=_inert)
    for name in flat.columns[[dtype.kind not in "biuf" for dtype in flat.dtypes]]:
        flat[name] = flat[name].map(_inert)
    with replacing(path) as partial:
        text = flat.to_csv(index=False, lineterminator="\n")
        partial.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
