"""The page of aggregate production."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY

if TYPE_CHECKING:
    from ctspm._analysis.aggregate import AggregateProduction


def aggregate_page(found: "AggregateProduction") -> Figure:
    figure, (curve, history) = canvas.panels(None, 2)
    table = found._table
    yearly = table.reindex(np.arange(table.index[0], table.index[-1] + 1))
    size = np.linspace(0, 1.1 * table["biomass"].max(), 200)
    for ax, across in ((curve, table["biomass"]), (history, table.index)):
        ax.plot(across, table["production"], label="Each year", **canvas.points(0))
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_ylabel("Surplus production (per year)")
    for name, colour, dashes in (("null", GREY, "--"), ("quadratic", BLUE, "-")):
        a, b, aicc = found._models.loc[name, ["a", "b", "AICc"]]
        label = f"{name.capitalize()}, AICc {aicc:.1f}"
        curve.plot(size, a * size - b * size**2, dashes, color=colour, label=label)
        history.plot(yearly.index, yearly[name], dashes, color=colour)
    curve.set(xlabel="Summed biomass", xlim=(0, None))
    curve.legend(fontsize=8, edgecolor="none")
    canvas.years(history)
    figure.suptitle("Aggregate production")
    return figure
