"""The search for the best fit: first from many starts, then over shapes, then over weights."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._estimators.aspic.batches import SearchEnds
from ctspm._estimators.aspic.dynamics import CATCHABILITY, SCALE, SHAPE, YIELD
from ctspm._estimators.aspic.model import criterion
from ctspm._estimators.aspic.problem import Problem
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_SAME_WEIGHTS = math.cos(math.radians(1))
"""ASPIC stops reweighting when the old and the new weights are within about a degree."""

_ROUNDS = 100


@dataclass(frozen=True)
class Optimum:
    problem: Problem
    """The problem with its final bounds, weights and sds."""
    end: SearchEnds
    weights_converged: bool = True
    """Whether the iteration of the weights or the sds converged."""
    from_start: SearchEnds | None = None
    """The fit from the model's own starting values, if it is worse than this one."""
    shapes: list[tuple[float, float]] = field(default_factory=list)
    """Bmsy/K and the objective of each shape that was tried. The logistic comes first."""

    @property
    def objective(self) -> float:
        return float(self.problem.objective(self.end))


def with_fitted_q(problem: Problem, starts: Floats) -> Floats:
    """Give each start the catchabilities that fit its biomass, unless they determine F."""
    if problem.data.by_effort.any():
        return starts
    errors = problem.observed - problem.solve(starts, most=0).predicted
    counts = np.maximum(np.bincount(problem.series, minlength=len(problem.counts)), 1)
    moved = starts.copy()
    moved[:, CATCHABILITY:] += [problem.by_series(row) / counts for row in errors]
    return np.where(problem.parameters.free, np.clip(moved, problem.low, problem.high), starts)


def _best(problem: Problem, starts: Floats) -> Optimum:
    """The best optimum from the starts. The first start is the model's own, and wins a tie."""
    ends = problem.solve(with_fitted_q(problem, starts), 1e-6, 150)
    order = np.argsort(ends.cost)[:2]
    ends = problem.solve(ends.position[[0, *order]], 1e-9, 3000)
    if criterion(problem.model) == "lav":
        # LAV has minima close together, which smoothing hides, so also search from nearby points.
        moves = np.random.default_rng(0).normal(0, 0.1, (16, len(problem.free))) * problem.free
        nearby = np.clip(ends.position[ends.cost.argmin()] + moves, problem.low, problem.high)
        ends += problem.solve(with_fitted_q(problem, nearby), 1e-9, 1000, skip=1)
    if not ends.converged[lowest := ends.cost.argmin()]:  # a narrow, curved valley takes many steps
        ends += problem.solve(ends.position[[lowest]], 1e-9, 2_000_000 // max(problem.steps, 20))
    if ends.converged[0] and ends.cost[0] <= ends.cost.min() * (1 + 1e-7) + 1e-14:
        return with_estimated_sds(problem, ends[0])
    best = with_estimated_sds(
        problem, ends[np.argmin(ends.cost * np.where(ends.converged, 1, 1 + 1e-6))]
    )
    return replace(best, from_start=ends[0] if ends.cost[0] > 1.001 * ends.cost.min() else None)


def with_estimated_sds(problem: Problem, end: SearchEnds, **targets: Any) -> Optimum:
    """Estimate the unknown sds and the parameters in turn, until the sds stop changing."""
    for _ in range(_ROUNDS if problem.likelihood else 0):
        sd = problem.likeliest_sd(end)
        if np.allclose(sd, problem.sd, rtol=1e-6, atol=0):
            return Optimum(problem, end)
        problem = problem.changed(sd=sd)
        end = problem.solve(end.position[None], 1e-9, 1000, **targets)[0]
    return Optimum(problem, end, weights_converged=not problem.likelihood)


def _bounded_near(problem: Problem, logistic: Floats) -> Problem:
    """Apply ASPIC's bounds for other shapes, which lie around the logistic estimates."""
    factor, low, high = problem.model.bounds_factor, problem.low.copy(), problem.high.copy()
    reaches = {YIELD: factor} | ({SCALE: 60 * factor} if problem.parameters.scale == "K" else {})
    for at, reach in reaches.items():
        if factor and problem.free[at]:
            low[at], high[at] = logistic[at] - math.log(reach), logistic[at] + math.log(reach)
    return problem.changed(low=low, high=high)


def _best_of_other_shape(problem: Problem, starts: Floats) -> Optimum:
    """As in ASPIC, other shapes start from the logistic fit."""
    parameters, model = problem.parameters, problem.model
    is_shape = np.arange(len(problem.free)) == SHAPE
    logistic_problem = problem.changed(
        steps=0,
        free=problem.free & ~is_shape,
        low=np.where(is_shape, -np.inf, problem.low),
        high=np.where(is_shape, np.inf, problem.high),
    )
    logistic = _best(
        logistic_problem, np.array([parameters.with_shape(start, math.log(2)) for start in starts])
    )
    problem = _bounded_near(problem, logistic.end.position)
    seeds = [logistic.end.position, *starts[::4]]

    def fitted(*log_shapes: float) -> Optimum:
        moved = [parameters.with_shape(seed, log_n) for log_n in log_shapes for seed in seeds]
        return _best(problem, np.clip(moved, problem.low, problem.high))

    shapes = [(0.5, logistic.objective)]
    if model.shape == "grid":
        fits = [fitted(log_n) for log_n in np.log(production.shape_at(np.array(model.grid)))]
        shapes += [(peak, fit.objective) for peak, fit in zip(model.grid, fits, strict=True)]
        best = min(fits, key=lambda fit: fit.objective)
    else:
        best = fitted(starts[0][SHAPE], *([-0.5] if problem.free[SHAPE] else []))
    return replace(best, shapes=shapes)


def _reweighted(best: Optimum) -> Optimum:
    """ASPIC's IRF mode. Like ASPIC, it returns the last fit with the weights used for that fit."""
    problem, end = best.problem, best.end
    used = (problem.weights > 0) & (problem.by_series(problem.weight) > 0)
    if (short := used & (problem.counts <= 2)).any():
        raise InputError(
            f"series {problem.data.abundances[short.argmax()].name!r} has too few values for a "
            "variance, so it cannot be reweighted. Give it a weight of 0, or turn reweight off."
        )
    for _ in range(_ROUNDS):
        old = problem.weights * used
        new = used * (problem.counts - 2) / np.maximum(problem.squares(end), 1e-12)
        if old @ new > _SAME_WEIGHTS * np.linalg.norm(old) * np.linalg.norm(new):
            return Optimum(problem, end)
        problem = problem.changed(weights=problem.normalised(new))
        end = problem.solve(end.position[None], 1e-9, 3000)[0]
    return Optimum(problem, end, weights_converged=False)


def search(problem: Problem) -> Optimum:
    parameters = problem.parameters
    starts = np.vstack([parameters.own_start(), parameters.varied_starts()])
    best = _best_of_other_shape(problem, starts) if problem.steps else _best(problem, starts)
    best = _reweighted(best) if problem.model.reweight else best
    if (uninformed := parameters.free & ~problem.free).any():
        position = best.end.position[None]
        position = np.where(uninformed, with_fitted_q(best.problem, position), position)
        end = replace(best.problem.solve(position, most=0)[0], converged=best.end.converged)
        best = replace(best, end=end)
    return best
