"""What is known of single quantities: priors against estimates, and profiles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._analysis.diagnostics.profile import Profile
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._numerics.laplace.delta import Z95
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, ORANGE, Panels
from ctspm._util.errors import NotApplicable


@canvas.takes(Fit, "ctspm.fit")
def priors(fit: Fit, ax: Panels = None) -> Figure:
    """Plot each prior with the distribution of its estimate, in a panel for each quantity.

    Example:
        ```python
        ctspm.plots.priors(ctspm.fit(stock, ctspm.StateSpace(priors={"r": (0.5, 0.3)})))
        ```
    """
    densities = estimator_for(fit).prior_densities(fit)
    if not densities:
        raise NotApplicable("this fit has no prior on an estimated quantity.")
    figure, axes = canvas.panels(ax, len(densities), columns=3, size=(3.6, 2.8))
    for panel, (name, curves) in zip(axes, densities.items(), strict=True):
        panel.plot(curves.value, curves.prior, color=ORANGE, linestyle="--", label="Prior")
        panel.fill_between(curves.value, curves.estimate, color=BLUE, alpha=0.3, label="Estimate")
        if curves.logarithmic:
            canvas.log_axis(panel)
        panel.set(xlabel=canvas.label(fit, name), ylabel="Density", ylim=(0, None))
        canvas.finish(panel, fit, canvas.literal(name), legend=panel is axes[0])
    return figure


@canvas.takes(Profile, "ctspm.profile")
def profile(found: Profile, /, ax: Axes | None = None) -> Figure:
    """A profile likelihood, beside the parabola that the summary's interval assumes."""
    figure, ax = canvas.single(ax)
    fit, table = found.fit, found._table
    ax.plot(table["value"], table["deviance"], ".-", color=BLUE, label="Profile")
    estimate, _, upper = fit.summary().reindex([found.name]).iloc[0]
    if len(table) and (table["value"] > 0).all():
        value = np.geomspace(table["value"].min(), table["value"].max(), 100)
        normal = (Z95 * np.log(value / estimate) / np.log(upper / estimate)) ** 2
        ax.plot(value, normal, "--", color=ORANGE, label="Normal on the log scale")
        canvas.log_axis(ax)
    ax.axhline(Z95**2, color=GREY, linestyle=":", label="95% limit")
    ax.set(xlabel=canvas.label(fit, found.name), ylabel="Deviance", ylim=(None, 8))
    ax.set_ylim(min(-0.3, table["deviance"].min() - 0.3), 8)
    canvas.finish(ax, fit, f"Profile of {canvas.literal(found.name)}")
    return figure
