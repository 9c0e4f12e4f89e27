"""Refits around an optimum: profiles, and descents from random starts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.tables import STATUS
from ctspm._estimators.aspic.dynamics import SHAPE
from ctspm._estimators.aspic.model import criterion
from ctspm._estimators.aspic.problem import Problem
from ctspm._estimators.aspic.search import Optimum, scaled, with_sds
from ctspm._numerics import profiles
from ctspm._util.errors import NotApplicable, choice


def deviance(best: Optimum, objective: float) -> float:
    """Twice the fall in log likelihood: of normal errors, or of Laplace errors under LAV."""
    problem = best.problem
    if problem.likelihood:
        return 2 * (objective - best.objective)
    count = np.sum(problem.weight > 0) * (2 if criterion(problem.model) == "lav" else 1)
    return float(count * math.log(max(objective, 1e-300) / max(best.objective, 1e-300)))


def profile(best: Optimum, name: str) -> pd.DataFrame:
    """A penalty draws the quantity towards a target. Wherever it lands is on the profile."""
    problem = best.problem
    chosen = np.array(problem.quantities) == choice("quantity", name, problem.quantities)
    estimate = float(problem.values(best.end)[name])
    if problem.holds(name) or estimate == 0:
        raise NotApplicable(f"{name} is not estimated, so it has no profile.")
    unit = 1.0 if problem.likelihood else math.sqrt(best.end.cost / len(problem.observed)) + 1e-9

    def log_value(optimum: Optimum) -> float:
        return math.log(problem.values(optimum.end)[name])

    def refit(target: float, last: Optimum) -> tuple[float, float, Optimum] | None:
        step, aim = target - log_value(last), np.array(target)
        penalised = last.problem.but(pull=chosen * 10 * unit / max(abs(step), 1e-4))
        new = with_sds(penalised, penalised.solve(last.end.position[None], aim=aim)[0], aim=aim)
        if not (log_value(new) - log_value(last)) * step > 1e-3 * step**2:
            return None  # a bound holds the quantity
        return log_value(new), deviance(best, new.objective), new

    logs, deviances = profiles.profile(refit, best, math.log(estimate), 0.01)
    return pd.DataFrame({"value": np.exp(logs), "deviance": deviances})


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
