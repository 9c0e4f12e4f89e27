"""Priors from life history."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._core.distributions import cost
from ctspm._lifehistory.demographic import CUTOFF
from ctspm._lifehistory.equilibrium import Fishery
from ctspm._lifehistory.result import NO_SPREAD
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, ORANGE, Panels

if TYPE_CHECKING:
    from ctspm._lifehistory.demographic import DemographicPrior
    from ctspm._lifehistory.structured import AgeStructuredPrior

_MOST_POINTS = 2000


def demographic(found: "DemographicPrior", ax: Axes | None = None) -> Figure:
    """The draws of r under the fitted lognormal."""
    figure, ax = canvas.single(ax)
    rate = found._every_rate[np.isfinite(found._every_rate)]
    top = 1.3 * max(found.scale, 1) * np.quantile(rate, 0.999)
    width = top / 50
    below = np.ceil((CUTOFF - max(min(rate.min(), 0), -top / 2)) / width)
    edges = CUTOFF + width * np.arange(-below, 51)
    # Both parts are on the scale of the kept draws' density, so that they join.
    height = np.histogram(rate, edges)[0] / (width * (rate >= CUTOFF).sum())
    kept = edges[:-1] >= CUTOFF
    ax.stairs(height * kept, edges, fill=True, color=BLUE, alpha=0.4, label="Draws")
    if found.discarded:
        text = f"Discarded ({found.discarded:.0%})"
        ax.stairs(height * ~kept, edges, fill=True, color=GREY, alpha=0.3, label=text)
    if found.log_sd >= NO_SPREAD:
        prior, value = found.prior, np.linspace(top / 300, top, 300)
        text = f"Prior: median {prior.median:.3g}, log sd {prior.sd:.2g}"
        ax.plot(value, np.exp(-cost(prior, np.log(value))) / value, color=ORANGE, label=text)
    ax.set(xlabel="r (per year)", ylabel="Density")
    _finish(ax, f"Growth rate at low biomass, by the {found.method} method")
    return figure


def age_structured(found: "AgeStructuredPrior", ax: Panels = None) -> Figure:
    """The equilibrium at the inputs' means, and the draws of Fmsy and shape."""
    figure, (ages, yields, seen, joint) = canvas.panels(ax, 4)
    life = found.life_history
    ages.plot(life.at_age()["maturity"], color=BLUE, linewidth=4, alpha=0.3, label="Maturity")
    for at, (name, selectivity) in enumerate(found.selectivity.items()):
        style: dict[str, Any] = canvas.line(at) | {"label": canvas.literal(name)}
        ages.plot(life.at_age(selectivity)["selectivity"], **style)
        fishery = Fishery(life._central(), selectivity)
        state = fishery.at(fishery.mortality * np.geomspace(1e-4, 50, 1500))
        depletion = state.spawning / fishery.unfished.spawning
        yields.plot(depletion, state.catch / fishery.unfished.spawning, **style)
        shown = depletion > 0.05
        seen.plot(depletion[shown], state.exploitable[shown] / state.spawning[shown], **style)
    ages.set(xlabel="Age (years)", ylabel="Share", ylim=(0, 1.05))
    ages.locator_params(axis="x", integer=True)
    yields.set(xlabel="SB/SB0", ylabel="Yield/SB0 (per year)", xlim=(0, 1), ylim=(0, None))
    seen.set(xlabel="SB/SB0", ylabel="EB/SB", xlim=(0, 1))
    _joint(found, joint)
    _finish(ages, "Maturity and selectivity")
    _finish(yields, "Equilibrium yield")
    _finish(seen, "Exploitable over spawning biomass")
    _finish(joint, "Joint prior")
    return figure


def _joint(found: "AgeStructuredPrior", ax: Axes) -> None:
    draws = found.draws().head(_MOST_POINTS)
    ax.plot(draws["Fmsy"], draws["n"], ".", color=BLUE, alpha=0.25, markersize=3, label="Draws")
    ax.set(xlabel="Fmsy (per year)", ylabel="Shape n")
    if found._certain:
        return
    prior, angle = found.prior, np.linspace(0, 2 * np.pi, 200)
    circle = np.cos([angle, angle - np.arccos(prior.correlation)]) * np.sqrt(-2 * np.log(0.05))
    edge = np.array(prior.medians)[:, None] * np.exp(np.array(prior.sds)[:, None] * circle)
    ax.plot(*edge, color=ORANGE, label="95% of the prior")


def _finish(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize=11)
    ax.legend(fontsize=8, framealpha=0.7, edgecolor="none")
