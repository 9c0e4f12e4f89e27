"""The bundled examples."""

from dataclasses import replace
from pathlib import Path

from ctspm._core.stock import Stock
from ctspm._io.tables import read
from ctspm._util.errors import choice

PATH = Path(__file__).with_name("simulated-stock.csv")
_EXAMPLES = {
    "default": (PATH, "Simulated example"),
    "recovering": (PATH.with_name("simulated-recovering.csv"), "Simulated recovering stock"),
}


def example(name: str = "default") -> Stock:
    """A simulated stock with catches, a survey and a commercial index.

    Args:
        name: ``"default"`` has 35 years, drawn from the state-space model with K = 12,000 t,
            MSY = 1,500 t and n = 2. ``"recovering"`` has 40 years, with K = 20,000 t, r = 0.5 and
            n = 2. It is overfished and then recovers, and its default fit passes every check.

    Example:
        ```python
        print(ctspm.example("recovering").table())
        ```
    """
    path, title = _EXAMPLES[choice("example", name, _EXAMPLES)]
    return replace(read(path), name=title, unit="t")
