"""The main figures of a fit, on one page."""

import textwrap
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._plots import canvas, status, trajectories
from ctspm._plots.forecast import Forecast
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


def summary(fit: Fit, forecast: Forecast | None) -> Figure:
    """Plot the catch, F/Fmsy and B/Bmsy above each other, for the first page of a report."""
    names = [name for name in ("F/Fmsy", "B/Bmsy") if fit.trajectory()[name].notna().any()]
    figure, axes = canvas.panels(None, 1 + len(names), columns=1, size=(5.0, 1.85))
    catch = fit.stock.catch
    rate = catch.value / catch.interval
    axes[0].bar(catch.middle, rate, 0.85 * catch.interval, color="#999999")
    future = [] if forecast is None else trajectories.future_catches(axes[0], forecast)
    axes[0].set_ylim(0, 1.3 * np.nanmax([*rate, *future]))
    canvas.title(axes[0], canvas.label(fit, "catch") if fit.stock.unit else "Catch per year")
    if forecast:
        axes[0].legend(fontsize=8, frameon=False, ncols=2, loc="upper right", borderaxespad=0)
    titles = {"F/Fmsy": "Fishing pressure (F/Fmsy)", "B/Bmsy": "Biomass (B/Bmsy)"}
    for name, ax in zip(names, axes[1:], strict=True):
        canvas.from_zero(ax, *trajectories.over_time(fit, name, ax, forecast))
        canvas.finish(ax, fit, titles[name], legend=False)
    spans = [ax.get_xlim() for ax in axes]
    for ax in axes:
        canvas.years(ax)
        ax.set(xlabel="", ylabel="", xlim=(np.min(spans), np.max(spans)))
    return figure
