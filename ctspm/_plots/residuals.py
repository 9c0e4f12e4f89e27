"""The runs test of each index, and the process errors."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._core.fit import Fit
from ctspm._core.index_tests import log_errors
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREEN, GREY, RED, Panels
from ctspm._util.errors import NotApplicable


@canvas.takes(Fit, "ctspm.fit")
def runs(fit: Fit, ax: Panels = None) -> Figure:
    """Plot the log residuals of each index, with the results of `Fit.index_tests`.

    The band shows the limits for outliers. It is red if the runs test fails.

    Example:
        ```python
        ctspm.plots.runs(fit)
        ```
    """
    tests, fitted = fit.index_tests(), fit.fitted()
    groups = fitted[fitted["series"].isin(tests.index)].groupby("series", sort=False)
    if not len(groups):
        raise NotApplicable(f"this {fit.method} fit has no index residuals to test.")
    figure, axes = canvas.panels(ax, len(groups), size=(5.2, 2.8))
    for panel, (name, rows) in zip(axes, groups, strict=True):
        time, errors = canvas.by_time(rows).index, log_errors(rows)
        p, limit, rmse = tests.loc[str(name), ["runs_p", "outlier_limit", "rmse"]].to_numpy(float)
        result, colour = ("fails", RED) if p < 0.05 else ("passes", GREEN)
        result, colour = ("not made", GREY) if np.isnan(p) else (f"{result} (p = {p:.2g})", colour)
        if np.isfinite(limit):
            panel.axhspan(-limit, limit, color=colour, alpha=0.18, linewidth=0)
        panel.axhline(0, color="black", linewidth=0.8)
        panel.vlines(time, 0, errors, color=GREY, linewidth=0.8)
        panel.scatter(time, errors, s=14, c=np.where(abs(errors) > limit, RED, BLUE), zorder=3)
        panel.set_ylabel("Log residual")
        canvas.years(panel)
        canvas.finish(panel, fit, f"{canvas.literal(name)}: runs test {result}, RMSE {rmse:.0f}%")
    return figure


@canvas.takes(Fit, "ctspm.fit")
def deviations(fit: Fit, ax: Axes | None = None) -> Figure:
    """Plot the process errors: log biomass, minus the value expected from the step before.

    Example:
        ```python
        if "process_deviation" in fit.trajectory():  # as in a fit by ctspm.Jabba
            ctspm.plots.deviations(fit)
        ```
    """
    if "process_deviation" not in fit.trajectory():
        raise NotApplicable(f"the {fit.method} method has no process deviations.")
    figure, ax = canvas.single(ax)
    canvas.band(ax, fit.trajectory(), "process_deviation", label="Median, 95% interval")
    ax.axhline(0, color="black", linestyle="--", linewidth=1)
    ax.set_ylabel("Deviation of log biomass")
    canvas.years(ax)
    canvas.finish(ax, fit, "Process error")
    return figure
