"""The figure of the surplus production of several species together."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY


def aggregate_page(table: pd.DataFrame, models: pd.DataFrame) -> Figure:
    """Plot the tables that `AggregateProduction.table` and `AggregateProduction.models` give."""
    figure, (curve, history) = canvas.panels(None, 2)
    yearly = table.reindex(np.arange(table.index[0], table.index[-1] + 1))
    biomass = np.linspace(0, 1.1 * table["biomass"].max(), 200)
    for ax, x in ((curve, table["biomass"]), (history, table.index)):
        ax.plot(x, table["production"], label="Each year", **canvas.points(0))
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_ylabel("Surplus production (per year)")
    for name, colour, dashes in (("null", GREY, "--"), ("quadratic", BLUE, "-")):
        a, b, aicc = models.loc[name, ["a", "b", "AICc"]]
        label = f"{name.capitalize()}, AICc {aicc:.1f}"
        curve.plot(biomass, a * biomass - b * biomass**2, dashes, color=colour, label=label)
        history.plot(yearly.index, yearly[name], dashes, color=colour)
    curve.set(xlabel="Summed biomass", xlim=(0, None))
    curve.legend(fontsize=8, edgecolor="none")
    canvas.years(history)
    figure.suptitle("Aggregate production")
    return figure
