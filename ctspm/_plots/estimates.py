"""What is known of single quantities: priors against estimates, and profiles."""

from matplotlib.figure import Figure

from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.tables import Densities
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, ORANGE, Panels
from ctspm._util.errors import NotApplicable


@canvas.takes(Fit, "ctspm.fit")
def priors(fit: Fit, ax: Panels = None) -> Figure:
    """Plot each prior with the distribution of its estimate, in a panel for each quantity.

    Example:
        ```python
        ctspm.plots.priors(ctspm.fit(stock, ctspm.StateSpace(priors={"r": (0.5, 0.3)})))
        ```
    """
    return draw_priors(fit, estimator_for(fit).prior_densities(fit), ax)


def draw_priors(fit: Fit, densities: dict[str, Densities], ax: Panels) -> Figure:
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
