"""Reading a stock from tables, as assessors keep them.

Bytes become a grid of cells (`grids`, `text`, `workbooks`), a grid becomes named columns
(`headers`, `seasons`), columns become dated variables (`clocks`, `variables`), and those get roles
(`roles`, `catches`, `spreads`, `repeats`) and make a stock (`reading`). Whatever stays in doubt is
asked (`options`).
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

from ctspm._core.stock import Stock
from ctspm._io.tables.reading import examine
from ctspm._util.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["read"]

_Names: TypeAlias = str | Sequence[str]


def read(
    *sources: "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]",
    time: _Names | None = None,
    catch: _Names | None = None,
    index: _Names | None = None,
    effort: _Names | None = None,
    se: "Mapping[str, str] | PathLike | pd.DataFrame | None" = None,
    cv: "Mapping[str, str] | PathLike | pd.DataFrame | None" = None,
    se_scale: str | Mapping[str, str] | None = None,
    timing: float | Sequence[float] | Mapping[str, float] | None = None,
    sheet: _Names | None = None,
    where: Mapping[str, _Names | float] | None = None,
    by: _Names | None = None,
    lone_catch: Literal["year", "period", "row"] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
    encoding: str | None = None,
    skip: int = 0,
    header: _Names | None = None,
    first_year: int | None = None,
    years: tuple[int | None, int | None] | None = None,
    name: str | None = None,
    unit: str | None = None,
) -> Stock:
    """A stock from tables: CSV and other text files, workbooks or DataFrames.

    The plain layout has a ``year`` column, a ``catch`` column and a column for each index. The tidy
    layout has ``series``, ``time`` and ``value``. Many other layouts are recognised. Where a file
    leaves a doubt, the error names it and the setting that settles it. The settings are also the
    keys of a config file's ``[data]`` table.

    Args:
        sources: Paths or DataFrames, one by one or in a list.
        time: The column of times.
        catch: The column of catches, or a list of fleets' columns to add up.
        index: The columns that are indices. By default all that are nothing else.
        effort: The columns of fishing effort.
        se: Standard errors of the log: ``{index: column}``, or a file, sheet or DataFrame that is
            laid out like the indices.
        cv: The same for coefficients of variation.
        se_scale: ``"log"`` or ``"natural"``, for all standard errors or by index.
        timing: The share of the year (or of the row's quarter or month) that had passed when an
            index was taken, for all or by index.
        sheet: The sheets of a workbook to read.
        where: ``{column: value}``, to read those rows only.
        by: Columns whose every value makes a series of its own.
        lone_catch: ``"year"`` or ``"row"``: what a year's only catch covers, in a seasonal table.
        missing: Further codes for a missing value, such as 0.
        decimal: ``"point"`` or ``"comma"``.
        dates: ``"dmy"`` or ``"mdy"``.
        encoding: Of a text file, such as ``"cp1250"``.
        skip: Lines to pass over at the top.
        header: Column names, for a file that has none.
        first_year: For a file with a row for each year but no years.
        name: Of the stock, for titles.
        unit: Of catch, for labels.

    Raises:
        InputError: With the file, the place and the cure.
    """
    settings = dict(locals())
    return examine(settings.pop("sources"), settings).stock()
