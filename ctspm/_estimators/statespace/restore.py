"""From the plain data of a fit back to the engine's optimum."""

import math

from ctspm._core.fit import cached_work
from ctspm._estimators.statespace import outlook, starts
from ctspm._estimators.statespace.layout import Layout, usable
from ctspm._estimators.statespace.optimum import examine
from ctspm._estimators.statespace.posterior import Posterior
from ctspm._estimators.statespace.problem import Problem
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._util.errors import InputError, NotApplicable

_MOST_STRAIN = 10.0
"""By how much an exact interim catch may raise the cost of the most probable states."""


def start_from(fit: StateSpaceFit, layout: Layout) -> starts.Start:
    """A fit as the start of a related one."""
    start = starts.carried(
        layout, fit.state["position"], fit.trajectory().index.to_numpy(), fit.state["states"]
    )
    alike = (
        layout.parameters.free == list(fit.state["position"])
        and len(fit.state["root"]) == fit.state["root"].shape[1]
    )
    return start._replace(inverse=fit.state["root"] @ fit.state["root"].T) if alike else start


def posterior_of(fit: StateSpaceFit) -> Posterior:
    """The normal approximation around a fit's own optimum."""
    cache = cached_work(fit)
    if "posterior" not in cache:
        cache["posterior"] = posterior_for(fit, Layout(usable(fit.stock), fit.model))
    posterior: Posterior = cache["posterior"]
    return posterior


def posterior_for(fit: StateSpaceFit, layout: Layout) -> Posterior:
    """The states of another layout under a fit's parameters and their uncertainty."""

    problem, start = Problem(layout), start_from(fit, layout)
    guess = outlook.primed(layout, start.states)
    point = problem.evaluate(start.position, guess, fit.approximation != "exact")
    if layout.fishing.released is not None:
        strain = point.solution.joint - posterior_of(fit).optimum.point.solution.joint
        fastest = problem.states(point)[layout.fishing.released :, 1].max()
        if not (
            math.isfinite(point.value)
            and strain < _MOST_STRAIN
            and fastest < -math.log(layout.grid.step)
        ):
            raise InputError(
                f"the stock as fitted cannot give an interim catch of "
                f"{layout.stock.catch.value[-1]:.6g}. Check its unit and the period it covers."
            )
    if not math.isfinite(point.value):
        raise NotApplicable("no biomass and F explain these data under the fitted parameters.")
    return Posterior(problem, examine(problem, point), fit.state["root"] if fit.converged else None)
