"""Profile likelihoods, by dragging a quantity along with a narrow temporary prior.

For a function of the parameters, each optimum under that prior lies exactly on the profile. Final
status is a random quantity, so its profile is that of the likelihood times its own density.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ctspm._estimators.statespace import beliefs, names, tables
from ctspm._estimators.statespace.growth import log_reference_points
from ctspm._estimators.statespace.optimum import slide
from ctspm._estimators.statespace.part import Terms, Values
from ctspm._estimators.statespace.posterior import Posterior
from ctspm._estimators.statespace.problem import Point, Problem
from ctspm._numerics.laplace import delta
from ctspm._util.errors import InputError, unknown
from ctspm._util.threads import each

_END = 7.0
"""The deviance at which a side stops: past the 99% limit."""
_MOST_STEPS = 40
_STATUS = ("B/Bmsy", "F/Fmsy", "B", "F", "initial_depletion")

Pinned = Callable[[float], tuple[Problem, Callable[[Point], tuple[float, float]]]]
"""From a target: the problem, and from its optimum the value reached and the profile's height."""


def _on_parameters(posterior: Posterior, name: str, sd: float) -> Pinned:
    layout = posterior.layout

    def quantity(v: Values) -> Any:
        if name in ("Bmsy", "Fmsy", "MSY"):
            points = log_reference_points(v[f"m{layout.curve.last}"], v, posterior.stochastic)
            return getattr(points, name.lower())
        return v[name]

    def pinned(target: float) -> Any:
        def pull(v: Values) -> Any:
            return 0.5 * ((quantity(v) - target) / sd) ** 2

        def reached(point: Point) -> tuple[float, float]:
            v = layout.parameters.values(point.position[:, None])
            return float(quantity(v)[0]), point.value - float(pull(v)[0])

        return posterior.problem.pulled(pull), reached

    return pinned


def _on_state(posterior: Posterior, name: str, sd: float) -> Pinned:
    layout, grid = posterior.layout, posterior.layout.grid
    named = f"{name}[{grid.time[grid.final]:.10g}]" if name in names.TIMED else name
    point, sees, reference = beliefs.state_quantity(named, layout.curve, grid)
    drifting = np.exp(posterior.state["season"][:, :1].real) if "season" in posterior.state else 1.0

    def mean_season(v: Values) -> Any:
        fixed = np.exp(layout.spline.values(v))[layout.spline.rows(grid.time)]
        return np.log((fixed * drifting).mean(axis=0)) if "fishing" in sees else 0.0

    def pinned(target: float) -> Any:
        def mean(v: Values) -> Any:
            return reference(v) + target - mean_season(v)

        terms = Terms.one(point, sees, mean, lambda _: math.log(sd))
        return Problem(layout, extra=[terms]), lambda point: (target, point.value)

    return pinned


def profile(posterior: Posterior, name: str) -> pd.DataFrame:
    layout, optimum = posterior.layout, posterior.optimum
    rows = tables.quantities(posterior) | tables.elsewhen(posterior)
    offered = [k for k in rows if k in _STATUS or k in layout.parameters.quantities]
    name = layout.parameters.aliases.get(name, name)
    if name not in offered:
        raise unknown("quantity to profile", name, offered)
    centre = posterior.estimate(rows[name])
    if not centre.sd > 0:
        raise InputError(f"{name} is fixed or at an edge, so it has no profile.")
    scale, form = min(float(centre.sd), 1.0), optimum.gauss_newton
    narrow = (0.03 if name in _STATUS else 0.2) * scale
    pinned = (_on_state if name in _STATUS else _on_parameters)(posterior, name, narrow)
    inverse = _tightened(optimum.root, delta.shifts(rows[name]), narrow)

    def side(sign: int) -> list[tuple[float, float]]:
        position, states = optimum.point.position, posterior.problem.states(optimum.point)
        target, stride, guess = float(centre.mean), 0.4 * scale, inverse
        found: list[tuple[float, float]] = []
        for _ in range(_MOST_STEPS):
            problem, reached = pinned(target + sign * stride * bool(found))
            with np.errstate(all="ignore"):
                point = problem.evaluate(position, states, form)
                descent = slide(problem, point, guess, 1e-5) if math.isfinite(point.value) else None
            if descent is None or not descent.flat:
                if (stride := stride / 3) < 0.02 * scale:
                    break
                continue
            target += sign * stride * bool(found)
            position, states, guess = (
                descent.point.position,
                problem.states(descent.point),
                descent.inverse,
            )
            found.append(reached(descent.point))
            if 2 * (found[-1][1] - found[0][1]) > _END or abs(target - centre.mean) > 12:
                break
            if len(found) > 1:
                stride *= min(1.5, max(0.5, 0.35 / max(abs(found[-1][1] - found[-2][1]), 1e-9)))
        return found

    below, above = each(side, (-1, 1))
    values, heights = np.reshape([*below[:0:-1], *above], (-1, 2)).T
    lowest = heights.min(initial=math.inf) if name in _STATUS else optimum.value
    return pd.DataFrame(
        {"value": names.link(name).natural(values), "deviance": 2 * (heights - lowest)}
    )


def _tightened(root: np.ndarray, shifts: np.ndarray, sd: float) -> np.ndarray:
    """The parameters' covariance once the quantity is observed with this sd."""
    along = root @ shifts[: root.shape[1]]
    return root @ root.T - np.outer(along, along) / (shifts @ shifts + sd**2)
