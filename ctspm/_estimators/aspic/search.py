"""Finding the best fit: many starts, then the shape, then the weights."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._estimators.aspic.batches import Ends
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
    """With the bounds, weights and sds in force at the end."""
    end: Ends
    steady: bool = True
    """Whether iterated weights or sds came to rest."""
    from_start: Ends | None = None
    """Where the model's own starting values led, if that is a worse fit."""
    shapes: list[tuple[float, float]] = field(default_factory=list)
    """Bmsy/K and objective of the other shapes that were fitted, the logistic first."""

    @property
    def objective(self) -> float:
        return float(self.problem.objective(self.end))


def scaled(problem: Problem, starts: Floats) -> Floats:
    """The starts with the catchabilities that suit their biomass, unless those drive it."""
    if problem.data.by_effort.any():
        return starts
    errors = problem.observed - problem.solve(starts, most=0).predicted
    counts = np.maximum(np.bincount(problem.series, minlength=len(problem.counts)), 1)
    moved = starts.copy()
    moved[:, CATCHABILITY:] += [problem.by_series(row) / counts for row in errors]
    return np.where(problem.parameters.free, np.clip(moved, problem.low, problem.high), starts)


def _best(problem: Problem, starts: Floats) -> Optimum:
    """The first start is the model's own, and wins a tie."""
    ends = problem.solve(scaled(problem, starts), 1e-6, 150)
    order = np.argsort(ends.cost)[:2]
    ends = problem.solve(ends.position[[0, *order]], 1e-9, 3000)
    if criterion(problem.model) == "lav":  # its minima lie close together, and smoothing hides them
        moves = np.random.default_rng(0).normal(0, 0.1, (16, len(problem.free))) * problem.free
        nearby = np.clip(ends.position[ends.cost.argmin()] + moves, problem.low, problem.high)
        ends += problem.solve(scaled(problem, nearby), 1e-9, 1000, skip=1)
    if not ends.settled[lowest := ends.cost.argmin()]:  # a narrow, curved valley takes many steps
        ends += problem.solve(ends.position[[lowest]], 1e-9, 2_000_000 // max(problem.steps, 20))
    if ends.settled[0] and ends.cost[0] <= ends.cost.min() * (1 + 1e-7) + 1e-14:
        return with_sds(problem, ends[0])
    best = with_sds(problem, ends[np.argmin(ends.cost * np.where(ends.settled, 1, 1 + 1e-6))])
    return replace(best, from_start=ends[0] if ends.cost[0] > 1.001 * ends.cost.min() else None)


def with_sds(problem: Problem, end: Ends, **targets: Any) -> Optimum:
    """Alternate between the parameters and the sds that a likelihood has to estimate."""
    for _ in range(_ROUNDS if problem.likelihood else 0):
        sd = problem.likeliest_sd(end)
        if np.allclose(sd, problem.sd, rtol=1e-6, atol=0):
            return Optimum(problem, end)
        problem = problem.but(sd=sd)
        end = problem.solve(end.position[None], 1e-9, 1000, **targets)[0]
    return Optimum(problem, end, steady=not problem.likelihood)


def _near(problem: Problem, logistic: Floats) -> Problem:
    """ASPIC's bounds for other shapes, which lie around the logistic estimates."""
    factor, low, high = problem.model.bounds_factor, problem.low.copy(), problem.high.copy()
    reaches = {YIELD: factor} | ({SCALE: 60 * factor} if problem.parameters.scale == "K" else {})
    for at, reach in reaches.items():
        if factor and problem.free[at]:
            low[at], high[at] = logistic[at] - math.log(reach), logistic[at] + math.log(reach)
    return problem.but(low=low, high=high)


def _shaped(problem: Problem, starts: Floats) -> Optimum:
    """As in ASPIC, other shapes start from the logistic fit."""
    found, model = problem.parameters, problem.model
    held = np.arange(len(problem.free)) == SHAPE
    plain = problem.but(
        steps=0,
        free=problem.free & ~held,
        low=np.where(held, -np.inf, problem.low),
        high=np.where(held, np.inf, problem.high),
    )
    logistic = _best(plain, np.array([found.with_shape(one, math.log(2)) for one in starts]))
    problem = _near(problem, logistic.end.position)
    seeds = [logistic.end.position, *starts[::4]]

    def fitted(*log_shapes: float) -> Optimum:
        moved = [found.with_shape(seed, log_n) for log_n in log_shapes for seed in seeds]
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
    """ASPIC's IRF mode. It reports the last fit made, with the weights that went into it."""
    problem, end = best.problem, best.end
    used = (problem.weights > 0) & (problem.by_series(problem.weight) > 0)
    if (short := used & (problem.counts <= 2)).any():
        raise InputError(
            f"series {problem.data.signals[short.argmax()].name!r} has too few values for a "
            "variance, so it cannot be reweighted. Give it a weight of 0, or turn reweight off."
        )
    for _ in range(_ROUNDS):
        old = problem.weights * used
        new = used * (problem.counts - 2) / np.maximum(problem.squares(end), 1e-12)
        if old @ new > _SAME_WEIGHTS * np.linalg.norm(old) * np.linalg.norm(new):
            return Optimum(problem, end)
        problem = problem.but(weights=problem.normalised(new))
        end = problem.solve(end.position[None], 1e-9, 3000)[0]
    return Optimum(problem, end, steady=False)


def search(problem: Problem) -> Optimum:
    found = problem.parameters
    starts = np.vstack([found.own_start(), found.spread_starts()])
    best = _shaped(problem, starts) if problem.steps else _best(problem, starts)
    best = _reweighted(best) if problem.model.reweight else best
    if (idle := found.free & ~problem.free).any():
        position = best.end.position[None]
        position = np.where(idle, scaled(best.problem, position), position)
        end = replace(best.problem.solve(position, most=0)[0], settled=best.end.settled)
        best = replace(best, end=end)
    return best
