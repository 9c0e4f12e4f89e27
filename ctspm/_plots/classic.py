"""The pages of the two analyses that have no biomass trajectory to show."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ctspm._plots import canvas, status, trajectories
from ctspm._plots.canvas import BLUE, GREY

if TYPE_CHECKING:
    from ctspm._analysis.aggregate import AggregateProduction
    from ctspm._estimators.classic.results import EquilibriumFit


def equilibrium_page(fit: "EquilibriumFit") -> Figure:
    problem, solved = fit._problem, len(fit.trajectory()) > 0
    figure, axes = canvas.panels(None, 6 if solved else 3, columns=3, size=(4.5, 3.5))
    emsy = fit.estimate(problem.emsy_name)
    effort = np.linspace(0, np.fmax(1.1 * problem.effort.max(), 1.5 * emsy), 200)
    seen, curve = problem.rate, fit._curve(effort)
    shown = {
        "Catch rate": (seen, curve, "Catch rate (its own unit)"),
        "Yield": (seen * problem.effort, curve * effort, canvas.label(fit, "catch")),
    }
    path: dict[str, Any] = canvas.points(0) | {"linestyle": "-", "linewidth": 0.5}
    for ax, (title, (points, line, label)) in zip(axes, shown.items(), strict=False):
        ax.plot(problem.effort, points, label="Each year", **path)
        if solved:
            ax.plot(effort, line, color=BLUE, label="Equilibrium")
            ax.axvline(emsy, color="black", linestyle="--", linewidth=1, label="Emsy")
        ax.set(xlabel="Averaged effort", ylabel=label, xlim=(0, None), ylim=(0, None))
        canvas.finish(ax, fit, title)
    trajectories.catch(fit, axes[2])
    if solved:
        for ax, name in zip(axes[3:], ("B/Bmsy", "F/Fmsy"), strict=False):
            canvas.band(ax, fit.trajectory(), name, label="Estimate, 95% interval")
            ax.axhline(1, color="black", linestyle="--", linewidth=1)
            ax.set_ylabel(name)
            canvas.years(ax)
            canvas.from_zero(ax, fit.trajectory()[name], [1.0])
            canvas.finish(ax, fit, "Relative catch rate" if name[0] == "B" else "Relative effort")
        status.kobe(fit, axes[5])
    name = canvas.literal(fit.stock.name)
    figure.suptitle(f"{name}: equilibrium fit, which overstates MSY on a declining stock")
    return figure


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
