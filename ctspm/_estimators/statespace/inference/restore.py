"""Rebuilds the optimum of a fit from the plain data that the fit holds."""

import math

from ctspm._core.fit import cached_work
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.search.optimum import examine
from ctspm._estimators.statespace.search.problem import Problem, finish
from ctspm._util.errors import InputError, NotApplicable

_MOST_RISE = 10.0
"""By how much an exact interim catch may lower the log density of the most probable states."""


def start_from(fit: StateSpaceFit, layout: Layout) -> starts.Start:
    """The estimates of a fit, as the start of a related fit."""
    position, root = fit.state["position"], fit.state["root"]
    start = starts.from_estimates(
        layout, position, fit.trajectory().index.to_numpy(), fit.state["states"]
    )
    same_parameters = layout.parameters.free == list(position) and len(root) == root.shape[1]
    return start._replace(inverse=root @ root.T) if same_parameters else start


def posterior_of(fit: StateSpaceFit) -> Posterior:
    """The normal approximation around the optimum of a fit."""
    cache = cached_work(fit)
    if "posterior" not in cache:
        cache["posterior"] = posterior_for(fit, Layout(fit.stock, fit.model))
    posterior: Posterior = cache["posterior"]
    return posterior


def posterior_for(fit: StateSpaceFit, layout: Layout) -> Posterior:
    """The states of another layout, under the parameters of a fit and their uncertainty."""
    problem, start = Problem(layout), start_from(fit, layout)
    guess = starts.with_interim_fishing(layout, start.states)
    point = problem.evaluate(start.position, guess, fit.approximation != "exact")
    if layout.interim_point is not None:
        rise = point.solution.joint - posterior_of(fit).optimum.point.solution.joint
        highest_log_fishing = problem.states(point)[layout.interim_point :, 1].max()
        possible = rise < _MOST_RISE and highest_log_fishing < -math.log(layout.grid.step)
        if not (math.isfinite(point.value) and possible):
            raise InputError(
                f"the stock as fitted cannot give an interim catch of "
                f"{layout.stock.catch.value[-1]:.6g}. Check its unit and the period it covers."
            )
    if not math.isfinite(point.value):
        raise NotApplicable("no biomass and F explain these data under the fitted parameters.")
    optimum = finish(examine(problem, point))
    return Posterior(problem, optimum, fit.state["root"] if fit.converged else None)
