"""The bundled example."""

from dataclasses import replace
from pathlib import Path

from ctspm._core.stock import Stock
from ctspm._io.tables import read

PATH = Path(__file__).with_name("simulated-stock.csv")


def example() -> Stock:
    """A simulated stock: 35 years of catch, a survey and a commercial index.

    It was drawn from the state-space model with K = 12,000 t, MSY = 1,500 t and n = 2.

    Example:
        ```python
        print(ctspm.example().table())
        ```
    """
    return replace(read(PATH), name="Simulated example", unit="t")
