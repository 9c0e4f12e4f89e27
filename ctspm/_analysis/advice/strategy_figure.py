"""The strategy matrix as a figure."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ctspm._analysis.advice import strategy
from ctspm._analysis.advice.risk import Risk
from ctspm._plots import canvas
from ctspm._util.display import percent
from ctspm._util.errors import NotApplicable

_MOST_ROWS, _MOST_YEARS = 40, 40


def _shaded_table(ax: Axes, matrix: pd.DataFrame) -> None:
    values, (rows, columns) = matrix.to_numpy(), matrix.shape
    colours = np.array([[to_rgb(strategy.shade(x) or "#f7f7f7") for x in row] for row in values])
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    ax.pcolormesh(*edges, colours, edgecolors="white", linewidth=1)
    for (row, column), value in np.ndenumerate(values):
        ax.text(column, row, percent(value), ha="center", va="center", size=9, in_layout=False)
    ax.set_xticks(range(columns), list(matrix.columns), size=9)
    names = [canvas.literal(textwrap.shorten(name, 40, placeholder="...")) for name in matrix.index]
    ax.set_yticks(range(rows), names, size=9)
    ax.set_ylim(rows - 0.5, -0.5)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)


@canvas.takes(Risk, "ctspm.risk")
def strategy_matrix(risks: Risk, /, ax: canvas.Panels = None) -> Figure:
    """Draw the three tables of the Kobe II strategy matrix, shaded at 50, 60, 70, 80 and 90%.

    Example:
        ```python
        figure = ctspm.plots.strategy_matrix(ctspm.risk(fit, [1000, 1300, 1600], years=5))
        ```
    """
    matrices = {event: strategy.labelled(risks.matrix(event)) for event in strategy.EVENTS}
    rows, columns = matrices["green"].shape
    if rows > _MOST_ROWS or columns > _MOST_YEARS:
        raise NotApplicable(
            f"a figure has room for {_MOST_ROWS} catches and {_MOST_YEARS} years. Use the tables."
        )
    width = 0.8 + 0.08 * min(40, max(map(len, matrices["green"].index))) + 0.6 * max(columns, 9)
    figure, axes = canvas.panels(ax, 3, columns=1, size=(width, 1.0 + 0.23 * max(rows, 3)))
    for panel, (event, matrix) in zip(axes, matrices.items(), strict=True):
        _shaded_table(panel, matrix)
        unit = canvas.literal(risks.fit.stock.unit or "per year")
        panel.set_ylabel(f"Catch ({unit})")
        canvas.title(panel, strategy.heading(event, risks.biomass, typeset=True))
    keys = [Patch(color=colour, label=f"≥ {level}%") for level, colour in strategy.SHADES.items()]
    axes[-1].legend(
        handles=keys,
        ncols=5,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        frameon=False,
        fontsize=9,
    )
    return figure
