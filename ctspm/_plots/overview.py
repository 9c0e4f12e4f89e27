"""The main figures of a fit, on one page."""

import textwrap
from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._plots import canvas, status, trajectories
from ctspm._util.errors import NotApplicable


def overview(fit: Fit) -> Figure:
    """Plot B/Bmsy, F/Fmsy, the Kobe plot, biomass, catch and the production curve."""
    plots: list[Callable[..., Figure]] = [trajectories.catch, status.production]
    if len(fit.trajectory()):
        relative = (
            partial(plot, relative=True) for plot in (trajectories.biomass, trajectories.fishing)
        )
        plots = [*relative, status.kobe, trajectories.biomass, *plots]
    figure, axes = canvas.panels(None, len(plots), columns=3, size=(4.5, 3.5))
    for plot, ax in zip(plots, axes, strict=True):
        try:
            plot(fit, ax)
        except NotApplicable as reason:
            ax.set_axis_off()
            canvas.remark(ax, canvas.literal(textwrap.fill(f"Not drawn: {reason}", 55)))
    figure.suptitle(canvas.literal(f"{fit.stock.name}: {fit.method} fit"))
    return figure
