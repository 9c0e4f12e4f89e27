"""Refits around an optimum: profile likelihoods, and searches from random starts."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.tables import STATUS
from ctspm._estimators.aspic.dynamics import SHAPE
from ctspm._estimators.aspic.model import criterion
from ctspm._estimators.aspic.problem import Problem
from ctspm._estimators.aspic.search import Optimum, with_estimated_sds, with_fitted_q
from ctspm._numerics import profiles
from ctspm._util.errors import NotApplicable, choice


def deviance(best: Optimum, objective: float) -> float:
    """Twice the fall in log likelihood. The errors are normal, or Laplace under LAV."""
    problem = best.problem
    if problem.likelihood:
        return 2 * (objective - best.objective)
    count = np.sum(problem.weight > 0) * (2 if criterion(problem.model) == "lav" else 1)
    return float(count * math.log(max(objective, 1e-300) / max(best.objective, 1e-300)))


def profile(best: Optimum, name: str) -> pd.DataFrame:
    """The profile likelihood of one quantity, in the columns ``value`` and ``deviance``."""
    problem = best.problem
    chosen = np.array(problem.quantities) == choice("quantity", name, problem.quantities)
    estimate = float(problem.values(best.end)[name])
    if problem.is_fixed(name) or estimate == 0:
        raise NotApplicable(f"{name} is not estimated, so it has no profile.")
    unit = 1.0 if problem.likelihood else math.sqrt(best.end.cost / len(problem.observed)) + 1e-9

    def log_value(optimum: Optimum) -> float:
        return math.log(problem.values(optimum.end)[name])

    def refit(target: float, last: Optimum) -> tuple[float, float, Optimum] | None:
        step, profile_target = target - log_value(last), np.array(target)
        penalised = last.problem.changed(profile_weight=chosen * 10 * unit / max(abs(step), 1e-4))
        new = with_estimated_sds(
            penalised,
            penalised.solve(last.end.position[None], profile_target=profile_target)[0],
            profile_target=profile_target,
        )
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
    """One search from each of ``count`` random starts, with the weights of the fit."""
    problem, random, names = best.problem, np.random.default_rng(seed), ("MSY", *STATUS)
    if not count:
        return pd.DataFrame(columns=["converged", "objective", "deviance", *names])
    starts = np.array([_scattered(problem, best, random) for _ in range(count)])
    ends = problem.solve(with_fitted_q(problem, starts), most=2000)
    values = problem.values(ends)
    columns = {"converged": ends.converged, "objective": problem.objective(ends)}
    columns["deviance"] = [deviance(best, objective) for objective in columns["objective"]]
    return pd.DataFrame(columns | {name: values[name] for name in names})
