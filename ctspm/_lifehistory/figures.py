"""The figures of priors from life history."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctspm._core.distributions import JointLogNormal, LogNormal, cost
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.equilibrium import Fishery
from ctspm._lifehistory.population import mean_population
from ctspm._lifehistory.selectivity import Selectivity
from ctspm._plots import canvas
from ctspm._plots.canvas import BLUE, GREY, ORANGE
from ctspm._util.types import Floats

_MOST_POINTS = 2000


def demographic(
    rates: Floats, cutoff: float, prior: LogNormal | None, scale: float, method: str
) -> Figure:
    """A histogram of the draws of r, with the fitted lognormal."""
    figure, ax = canvas.single(None)
    rate = rates[np.isfinite(rates)]
    top = 1.3 * max(scale, 1) * np.quantile(rate, 0.999)
    width = top / 50
    below = np.ceil((cutoff - max(min(rate.min(), 0), -top / 2)) / width)
    edges = cutoff + width * np.arange(-below, 51)
    # Both parts are on the scale of the kept draws' density, so that they join.
    height = np.histogram(rate, edges)[0] / (width * (rate >= cutoff).sum())
    kept = edges[:-1] >= cutoff
    ax.stairs(height * kept, edges, fill=True, color=BLUE, alpha=0.4, label="Draws")
    if discarded := 1 - np.mean(rates >= cutoff):
        text = f"Discarded ({discarded:.0%})"
        ax.stairs(height * ~kept, edges, fill=True, color=GREY, alpha=0.3, label=text)
    if prior is not None:
        value = np.linspace(top / 300, top, 300)
        text = f"Prior: median {prior.median:.3g}, log sd {prior.sd:.2g}"
        ax.plot(value, np.exp(-cost(prior, np.log(value))) / value, color=ORANGE, label=text)
    ax.set(xlabel="r (per year)", ylabel="Density")
    canvas.title(ax, f"Growth rate at low biomass, by the {method} method", legend=True)
    return figure


def age_structured(
    life: LifeHistory,
    selectivities: Mapping[str, Selectivity],
    draws: Mapping[str, Floats],
    prior: JointLogNormal | None,
) -> Figure:
    """The equilibrium at the inputs' means, and the draws of Fmsy and shape."""
    figure, (ages, yields, ratios, joint) = canvas.panels(None, 4)
    ages.plot(life.at_age()["maturity"], color=BLUE, linewidth=4, alpha=0.3, label="Maturity")
    for at, (name, selectivity) in enumerate(selectivities.items()):
        style: dict[str, Any] = canvas.line(at) | {"label": canvas.literal(name)}
        ages.plot(life.at_age(selectivity)["selectivity"], **style)
        fishery = Fishery(mean_population(life), selectivity)
        state = fishery.at(fishery.mortality * np.geomspace(1e-4, 50, 1500))
        depletion = state.spawning / fishery.unfished.spawning
        yields.plot(depletion, state.catch / fishery.unfished.spawning, **style)
        shown = depletion > 0.05
        ratios.plot(depletion[shown], state.exploitable[shown] / state.spawning[shown], **style)
    ages.set(xlabel="Age (years)", ylabel="Proportion", ylim=(0, 1.05))
    ages.locator_params(axis="x", integer=True)
    yields.set(xlabel="SB/SB0", ylabel="Yield/SB0 (per year)", xlim=(0, 1), ylim=(0, None))
    ratios.set(xlabel="SB/SB0", ylabel="EB/SB", xlim=(0, 1))
    _joint(draws, prior, joint)
    canvas.title(ages, "Maturity and selectivity", legend=True)
    canvas.title(yields, "Equilibrium yield", legend=True)
    canvas.title(ratios, "Exploitable over spawning biomass", legend=True)
    canvas.title(joint, "Joint prior", legend=True)
    return figure


def _joint(draws: Mapping[str, Floats], prior: JointLogNormal | None, ax: Axes) -> None:
    ax.plot(
        draws["Fmsy"][:_MOST_POINTS],
        draws["n"][:_MOST_POINTS],
        ".",
        color=BLUE,
        alpha=0.25,
        markersize=3,
        label="Draws",
    )
    ax.set(xlabel="Fmsy (per year)", ylabel="Shape n")
    if prior is None:
        return
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.cos([angle, angle - np.arccos(prior.correlation)]) * np.sqrt(-2 * np.log(0.05))
    edge = np.array(prior.medians)[:, None] * np.exp(np.array(prior.sds)[:, None] * circle)
    ax.plot(*edge, color=ORANGE, label="95% of the prior")
