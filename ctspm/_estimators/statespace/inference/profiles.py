"""Profile likelihoods. A narrow temporary prior draws the quantity to each target value.

For a function of the parameters, each optimum under that prior lies exactly on the profile. Final
status is a random quantity, so its profile is that of the likelihood times its own density.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.inference import tables
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.parts.growth import log_reference_points
from ctspm._estimators.statespace.parts.part import Terms, Values
from ctspm._estimators.statespace.priors import state_quantity
from ctspm._estimators.statespace.search.optimum import minimise_from
from ctspm._estimators.statespace.search.problem import Point, Problem, finish
from ctspm._estimators.statespace.starts import Start
from ctspm._numerics import profiles
from ctspm._numerics.lanes.tasks import Task, together
from ctspm._numerics.laplace import delta
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.types import Floats, Ints

Constrained = tuple[Problem, Callable[[Point], tuple[float, float]]]
"""A problem with the temporary prior, and a function from its optimum to the value that the
quantity reached and the height of the profile there."""


def _on_parameters(posterior: Posterior, name: str, sd: float, target: float) -> Constrained:
    layout = posterior.layout

    def quantity(v: Values) -> Any:
        if name in ("Bmsy", "Fmsy", "MSY"):
            points = log_reference_points(v[f"m{layout.curve.last}"], v, posterior.stochastic)
            return getattr(points, name.lower())
        return v[name]

    def penalty(v: Values) -> Any:
        return 0.5 * ((quantity(v) - target) / sd) ** 2

    def value_and_height(point: Point) -> tuple[float, float]:
        v = layout.parameters.values(point.position[:, None])
        return float(quantity(v)[0]), point.value - float(penalty(v)[0])

    return posterior.problem.with_penalty(penalty), value_and_height


def _on_state(posterior: Posterior, name: str, sd: float) -> Callable[[float], Constrained]:
    layout, grid = posterior.layout, posterior.layout.grid
    timed = f"{name}[{grid.time[grid.final]:.10g}]" if name in names.TIMED else name
    point, weights, reference = state_quantity(timed, layout.curve, grid)
    deviations = posterior.state["season"][:, :1].real if "season" in posterior.state else 0.0

    def mean(v: Values) -> Any:
        mean_season = layout.spline.log_mean(v, deviations) if "fishing" in weights else 0.0
        return reference(v) - mean_season

    terms = Terms.at_point(point, weights, mean, lambda _: math.log(sd))
    problem = Problem(layout, extra_terms=[terms])
    return lambda target: (problem.observing(terms, target), lambda point: (target, point.value))


def profile(posterior: Posterior, name: str) -> pd.DataFrame:
    """The columns ``value`` and ``deviance`` for one row of the summary."""
    parameters, optimum = posterior.layout.parameters, posterior.optimum
    rows = tables.quantities(posterior) | tables.quantities_at_other_times(posterior)
    offered = [row for row in rows if row in names.STATES or row in parameters.quantities]
    name = choice("quantity to profile", parameters.aliases.get(name, name), offered)
    estimate, on_state = posterior.estimate(rows[name]), name in names.STATES
    if estimate.mean == -math.inf:
        raise NotApplicable(f"{name} is exactly 0 in a closure, so it has no profile.")
    if not estimate.sd > 0:
        raise InputError(f"{name} is fixed or at the edge of its range, so it has no profile.")
    centre, scale = float(estimate.mean), min(float(estimate.sd), 1.0)
    narrow = (0.03 if on_state else 0.2) * scale
    constrained = (
        _on_state(posterior, name, narrow)
        if on_state
        else partial(_on_parameters, posterior, name, narrow)
    )
    inverse = _conditional_covariance(optimum.root, delta.shifts(rows[name]), narrow)
    latest = [Start(optimum.point.position, posterior.problem.states(optimum.point), inverse)] * 2

    def refit(side: int, target: float) -> Task[tuple[float, float]]:
        """The value and the height, from where this side last ended. Both are NaN if it fails."""
        (problem, value_and_height), start = constrained(target), latest[side]
        (point,) = yield [problem.query(start.position, start.states, optimum.gauss_newton)]
        if not math.isfinite(point.value):
            return math.nan, math.nan
        descent = yield from minimise_from(problem, point, start.inverse, 1e-5)
        if not descent.flat:
            return math.nan, math.nan
        latest[side] = Start(descent.point.position, problem.states(descent.point), descent.inverse)
        return value_and_height(descent.point)

    lowest = optimum.value
    if on_state:  # the state's own density is part of the height, so measure that at the centre
        if math.isnan(lowest := finish(refit(0, centre))[1]):
            return pd.DataFrame({"value": [], "deviance": []})
        latest[1] = latest[0]

    def refit_sides(sides: Ints, targets: Floats) -> tuple[Floats, Floats]:
        values, heights = np.transpose(finish(together(map(refit, sides, targets))))
        return values, 2 * (heights - lowest)

    steps = 0.4 * scale * np.array([-1, 1])
    values, deviances = profiles.joined(*profiles.walk(refit_sides, np.full(2, centre), steps))
    deviances = deviances - deviances.min() if on_state else deviances
    return pd.DataFrame({"value": parameters.link(name).natural(values), "deviance": deviances})


def _conditional_covariance(root: Floats, shifts: Floats, sd: float) -> Floats:
    """The covariance of the parameters, once the quantity is observed with this sd."""
    along = root @ shifts[: root.shape[1]]
    return root @ root.T - np.outer(along, along) / (shifts @ shifts + sd**2)
