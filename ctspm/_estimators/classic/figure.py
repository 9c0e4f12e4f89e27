"""The overview figure of an equilibrium fit, which has no biomass to show."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._estimators.classic.equilibrium import EquilibriumProblem
from ctspm._plots import canvas, status, trajectories
from ctspm._plots.canvas import BLUE


def equilibrium_page(fit: Fit) -> Figure:
    problem, solved = EquilibriumProblem.of(fit), len(fit.trajectory()) > 0
    figure, axes = canvas.panels(None, 6 if solved else 3, columns=3, size=(4.5, 3.5))
    emsy = fit.estimate(problem.emsy_name)
    effort = np.linspace(0, np.fmax(1.1 * problem.effort.max(), 1.5 * emsy), 200)
    observed, curve = problem.rate, problem.fitted_rate(fit, effort)
    panels = {
        "Catch rate": (observed, curve, "Catch rate (its own unit)"),
        "Yield": (observed * problem.effort, curve * effort, canvas.label(fit, "catch")),
    }
    style: dict[str, Any] = canvas.points(0) | {"linestyle": "-", "linewidth": 0.5}
    for ax, (title, (points, line, label)) in zip(axes, panels.items(), strict=False):
        ax.plot(problem.effort, points, label="Each year", **style)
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
