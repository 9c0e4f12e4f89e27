"""Size limits, which keep a wrong or damaged file from using all the memory."""

from ctspm._util.errors import InputError

BYTES = 20 * 2**20
UNPACKED_BYTES = 50 * 2**20
ROWS = 100_000
COLUMNS = 2_000
CELLS = 2_000_000
SERIES = 500
TABLES = 200


def check(what: str, count: int, most: int) -> None:
    """Refuse a count above its limit. ``what`` names the things that are counted."""
    if count > most:
        raise InputError(
            f"it has {count:,} {what}, and the limit is {most:,}. "
            "Keep only the totals of one stock, and delete stray cells."
        )


def check_shape(rows: int, columns: int) -> None:
    check("rows", rows, ROWS)
    check("columns", columns, COLUMNS)
    check("cells", rows * columns, CELLS)
