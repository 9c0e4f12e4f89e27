"""How a function in lanes declares its arguments."""

from typing import NamedTuple

import numpy as np


class Table(NamedTuple):
    """A table with a fixed number of columns. The compiled code serves any number of rows."""

    columns: int
    common: bool = False
    """Whether all lanes read the same values. Such a table cannot be written."""
    integers: bool = False
    """Only a common table may hold integers."""

    @property
    def dtype(self) -> type:
        return np.int32 if self.integers else np.float64
