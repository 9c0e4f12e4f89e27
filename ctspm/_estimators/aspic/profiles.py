"""Refits around an optimum: profiles, and descents from random starts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.tables import STATUS
from ctspm._estimators.aspic.dynamics import SHAPE
from ctspm._estimators.aspic.problem import Problem
from ctspm._estimators.aspic.search import Optimum, scaled, with_sds
from ctspm._util.errors import NotApplicable, choice

_ENOUGH = 8.0
"""The deviance at which a profile turns back."""

_FARTHEST = math.log(1000)


def deviance(best: Optimum, objective: float) -> float:
    """Twice the fall in log likelihood: of normal errors, or of Laplace errors under LAV."""
    problem = best.problem
    if problem.likelihood:
        return 2 * (objective - best.objective)
    count = np.sum(problem.weight > 0) * (2 if problem.model._criterion == "lav" else 1)
    return float(count * math.log(max(objective, 1e-300) / max(best.objective, 1e-300)))


def profile(best: Optimum, name: str) -> pd.DataFrame:
    """A penalty draws the quantity towards a target. Wherever it lands is on the profile."""
    problem = best.problem
    chosen = np.array(problem.quantities) == choice("quantity", name, problem.quantities)
    estimate = float(problem.values(best.end)[name])
    if problem.holds(name) or estimate == 0:
        raise NotApplicable(f"{name} is not estimated, so it has no profile.")
    unit = 1.0 if problem.likelihood else math.sqrt(best.end.cost / len(problem.observed)) + 1e-9
    rows = [(estimate, 0.0)]
    for side in (-1, 1):
        last, at, root, stride = best, math.log(estimate), 0.0, 0.01
        for _ in range(60):
            aim = np.array(at + side * stride)
            drawn = last.problem.but(pull=chosen * 10 * unit / stride)
            last = with_sds(drawn, drawn.solve(last.end.position[None], aim=aim)[0], aim=aim)
            value, rise = float(problem.values(last.end)[name]), deviance(best, last.objective)
            if not side * (math.log(value) - at) > 1e-3 * stride:
                break
            rows.append((value, rise))
            at, gain = math.log(value), abs(math.sqrt(max(rise, 0)) - root)
            root, stride = math.sqrt(max(rise, 0)), min(stride * min(2, 0.2 / (gain + 1e-9)), 0.5)
            if rise > _ENOUGH or abs(at - math.log(estimate)) > _FARTHEST:
                break
    return pd.DataFrame(rows, columns=["value", "deviance"])


def _scattered(problem: Problem, best: Optimum, random: np.random.Generator) -> np.ndarray:
    values = problem.values(best.end)
    centre: Any = [values[name] for name in ("initial_depletion", "MSY", "Fmsy", "n")]
    start = problem.parameters.position(*(centre * np.exp(random.normal(0, [0.3, 0.5, 0.7, 0.4]))))
    if not problem.free[SHAPE]:
        start[SHAPE] = best.end.position[SHAPE]
    return np.clip(start, problem.low, problem.high)


def restarts(best: Optimum, count: int, seed: int) -> pd.DataFrame:
    """Single descents, under the weights of the fit."""
    problem, random, shown = best.problem, np.random.default_rng(seed), ("MSY", *STATUS)
    if not count:
        return pd.DataFrame(columns=["converged", "objective", "deviance", *shown])
    starts = np.array([_scattered(problem, best, random) for _ in range(count)])
    ends = problem.solve(scaled(problem, starts), most=2000)
    values = problem.values(ends)
    found = {"converged": ends.settled, "objective": problem.objective(ends)}
    found["deviance"] = [deviance(best, objective) for objective in found["objective"]]
    return pd.DataFrame(found | {name: values[name] for name in shown})
