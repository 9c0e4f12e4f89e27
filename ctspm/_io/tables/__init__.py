"""Reading a stock from tables, as assessors keep them.

`reading` runs these steps:

1. A file becomes a grid of cells (`grids`, `text`, `workbooks`).
2. A grid becomes named columns and rows of data (`headers`, `rows`, `seasons`).
3. The columns become variables with times (`time_columns`, `variables`).
4. Each variable gets a role (`roles`), from the evidence of its `names` and its `behaviour`.
5. The variables that are used become the `series` of a stock.

What cannot be decided becomes a question or a doubt (`questions`).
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
_Years: TypeAlias = str | Sequence[int | None]


def read(
    *sources: "PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]",
    time: _Names | None = None,
    catch: _Names | None = None,
    index: _Names | None = None,
    effort: _Names | None = None,
    auxiliary: Mapping[str, str] | None = None,
    se: "Mapping[str, str] | PathLike | pd.DataFrame | None" = None,
    cv: "Mapping[str, str] | PathLike | pd.DataFrame | None" = None,
    se_scale: str | Mapping[str, str] | None = None,
    timing: float | str | Sequence[float | str] | Mapping[str, float | str] | None = None,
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
    years: _Years | Mapping[str, _Years] | None = None,
    factors: Mapping[str, Mapping[str, float] | float] | None = None,
    name: str | None = None,
    unit: str | None = None,
) -> Stock:
    """Read a stock from text files such as CSV, workbooks, R data frames or DataFrames.

    The plain layout has a ``year`` column, a ``catch`` column and a column for each index. The tidy
    layout has ``series``, ``time`` and ``value``. Many other layouts are recognised. If a file can
    be read in several ways, the error gives the setting for each. If the role of a column had to be
    guessed, a check in ``stock.checks`` fails, and so it does in the verdict of every fit. The
    settings are also the keys of a config file's ``[data]`` table.

    Args:
        sources: Paths or DataFrames, one by one or in a list.
        time: The column of times.
        catch: The column of catches, or a list of fleets' columns to add up.
        index: The columns that are indices. By default the reader decides.
        effort: The columns of fishing effort.
        auxiliary: ``{column: quantity}`` for the auxiliary series of `Jabba`. The name of a file or
            sheet that is read stands for all its columns. `Stock` lists the quantities.
        se: Standard errors of the log: ``{index: column}``, or a file, sheet or DataFrame that is
            laid out like the indices. ``"none"`` leaves out all standard errors and CVs, and
            ``{index: "none"}`` those of one index.
        cv: The same for coefficients of variation.
        se_scale: ``"log"`` or ``"natural"``, for all standard errors or by index.
        timing: The share of the year (or of the row's quarter or month) that had passed when an
            index was taken: one value for all indices, a list in their order, or a mapping.
            A fraction may be given as text, such as ``"11/12"``.
        sheet: The sheets of a workbook, or the data frames of an R file, to read.
        where: ``{column: value}``, to read those rows only.
        by: Columns that split the rows into series, one for each value.
        lone_catch: What a catch covers if the seasons around it have none: its ``"year"``, the
            ``"period"`` between the rows, or only the season of its ``"row"``.
        missing: Further codes for a missing value, such as 0.
        decimal: The decimal mark, ``"point"`` or ``"comma"``.
        dates: ``"dmy"`` if the day comes first in a date, or ``"mdy"`` if the month does.
        encoding: The encoding of a text file, such as ``"cp1250"``.
        skip: The number of lines to ignore at the top.
        header: Column names, for a file that has none.
        first_year: The year of the first row, for a file that has no column of years.
        years: The years to use: ``(2001, 2022)``, or text such as ``"2001-"`` or
            ``"2001-2009, 2011-2022"``. A mapping gives them by series, and under ``"all"`` for all.
        factors: By series and period, a multiplier of the standard deviation, as spict's
            ``stdevfacC``. ``{"catch": {"2001-2008": 3}}`` gives those catches less weight.
        name: The name of the stock, for titles.
        unit: The unit of catch, for labels.

    Raises:
        InputError: If a file cannot be read. The message gives the place and the cure.

    Example:
        ```python
        stock = ctspm.read("examples/data-two-zones.csv", where={"zone": "north"})
        print(stock.checks)
        ```
    """
    settings = dict(locals())
    return examine(settings.pop("sources"), settings).stock()
