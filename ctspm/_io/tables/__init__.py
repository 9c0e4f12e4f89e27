"""Reading a stock from tables, as assessors keep them.

Bytes become a grid of cells (`grids`, `text`, `workbooks`), a grid becomes named columns
(`headers`), columns become dated variables (`clocks`, `variables`), and those get roles (`roles`,
`catches`, `spreads`) and make a stock (`reading`). Whatever stays in doubt is asked (`options`).
"""

from ctspm._io.tables.reading import read

__all__ = ["read"]
