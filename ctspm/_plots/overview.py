"""A fit on one page."""

from functools import partial

from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._plots import canvas, status, trajectories


def overview(fit: Fit) -> Figure:
    """Biomass, F/Fmsy, catch, the Kobe plot and the production curve."""
    plots = [trajectories.catch, status.production]
    if len(fit.trajectory()):
        relative = (
            partial(plot, relative=True) for plot in (trajectories.biomass, trajectories.fishing)
        )
        plots = [*relative, status.kobe, trajectories.biomass, *plots]
    figure, axes = canvas.panels(None, len(plots), columns=3, size=(4.5, 3.5))
    for plot, ax in zip(plots, axes, strict=True):
        plot(fit, ax)
    figure.suptitle(f"{canvas.literal(fit.stock.name)}: {fit.method} fit")
    return figure
