"""Levenberg-Marquardt from many positions at once, and the profile likelihoods that use it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ctspm._estimators.classic.problem import Problem
from ctspm._numerics.laplace.delta import Z95
from ctspm._numerics.profiles import joined, walk
from ctspm._util.types import Flags, Floats, Ints

_STEEP_AT_BOUND = 1.0
"""If the cost falls this fast beyond a bound, then the bound sets the limit, not the data."""


class Penalty(NamedTuple):
    """For each point, a normal penalty on the log of one quantity.

    A constraint could force a start at which the stock collapses. A penalty can start from the last
    optimum.
    """

    names: Sequence[str]
    target: Floats
    sd: Floats


class Points(NamedTuple):
    """Each array has an entry for each point, along its first axis."""

    position: Floats
    cost: Floats
    penalised: Floats
    log_value: Floats
    """The log of the quantity that has the penalty."""
    gradient: Floats
    curvature: Floats
    """The Gauss-Newton approximation of the Hessian."""
    converged: Flags


def _evaluate(problem: Problem, position: Floats, penalty: Penalty | None) -> Points:
    outcome = problem.with_derivatives(position.T)
    residuals, slopes = problem.split(outcome.residuals)
    weighted = slopes / problem.variances(residuals)[problem.group, :, None]
    gradient = np.einsum("imp,im->mp", weighted, residuals)
    curvature = np.einsum("imp,imq->mpq", weighted, slopes)
    cost = penalised = problem.cost(residuals)
    log_value = np.zeros(len(cost))
    if penalty:
        rows = np.array([outcome.quantities[name] for name in penalty.names])
        diagonal = np.arange(len(cost))
        value, slope = (part[diagonal, diagonal] for part in problem.split(rows))
        log_value, slope = np.log(value), slope / (value * penalty.sd)[:, None]
        miss = (log_value - penalty.target) / penalty.sd
        penalised, gradient = cost + miss**2 / 2, gradient + miss[:, None] * slope
        curvature = curvature + slope[:, :, None] * slope[:, None, :]
    finite = np.isfinite(penalised + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))
    gradient[~finite], curvature[~finite] = 0, 0
    penalised = np.where(finite, penalised, np.inf)
    return Points(position, cost, penalised, log_value, gradient, curvature, np.zeros_like(finite))


def _movable(problem: Problem, here: Points) -> Flags:
    """Which parameters can move. One that pushes against its bound stays there."""
    low, high = problem.bounds[:, :, 0]
    return np.where(here.gradient > 0, here.position > low, here.position < high)


def _step(problem: Problem, here: Points, damping: Floats | float) -> Floats:
    moves = _movable(problem, here)
    matrix = here.curvature * moves[:, :, None] * moves[:, None, :]
    ridge = damping + 1e-13 * np.einsum("mpp->m", matrix) + 1e-10
    matrix = matrix + ridge[:, None, None] * np.eye(moves.shape[1])
    return -np.linalg.solve(matrix, (here.gradient * moves)[:, :, None])[:, :, 0]


def minimise(
    problem: Problem,
    starts: Floats,
    penalty: Penalty | None = None,
    tolerance: float = 1e-10,
    most_steps: int = 200,
) -> Points:
    """Find the nearest optimum to each column of ``starts``."""
    with np.errstate(all="ignore"):
        here = _evaluate(problem, starts.T.copy(), penalty)
        damping = np.ones(len(here.cost))
        for _ in range(most_steps):
            gain = -np.sum(here.gradient * _step(problem, here, 0.0), axis=1)
            if ((gain < tolerance) | (damping > 1e18)).all():
                break
            moved = here.position + _step(problem, here, damping)
            trial = _evaluate(problem, np.clip(moved, *problem.bounds[:, :, 0]), penalty)
            better = trial.penalised < here.penalised
            for old, new in zip(here, trial, strict=True):
                old[better] = new[better]
            damping = np.where(better, damping / 4, np.clip(damping * 8, 1e-2, 1e20))
    return here._replace(converged=(gain < 1e-4) & np.isfinite(here.penalised))


def log_sds(spread: Mapping[str, Floats]) -> dict[str, float]:
    """The sd of the log of each quantity that is estimated, from the fit's ``spread``."""
    return {name: sd for name, row in spread.items() if (sd := float(np.linalg.norm(row))) > 0}


def profiles(
    problem: Problem, best: Floats, sds: dict[str, float], end: float = 2.2
) -> dict[str, tuple[Floats, Floats]]:
    """The values and deviances of each quantity's profile, from a rough sd of its log.

    Each side stops when the square root of the deviance passes ``end``.
    """
    names, count = [*sds, *sds], len(sds)
    sd = np.clip([sds[name] for name in names], 1e-8, 0.5)
    optimum = problem.at(best[:, None])
    least = problem.cost(optimum.residuals)[0]
    position, bounded = np.tile(best, (len(names), 1)), np.zeros(len(names), bool)

    def refit(sides: Ints, targets: Floats) -> tuple[Floats, Floats]:
        penalty = Penalty([names[side] for side in sides], targets, sd[sides] / 4)
        ends = minimise(problem, position[sides].T, penalty, 1e-5, 30)
        position[sides] = ends.position
        bounded[sides] = (abs(ends.gradient) * ~_movable(problem, ends)).max(
            axis=1
        ) > _STEEP_AT_BOUND
        return ends.log_value, 2 * np.maximum(ends.cost - least, 0)

    centres = np.log([optimum.quantities[name][0] for name in names])
    paths = walk(refit, centres, np.repeat([-0.5, 0.5], count) * sd, end=end, rise=0.45)
    for side in np.flatnonzero(bounded).tolist():
        paths[side] = paths[side][paths[side][:, 1] < (Z95 - 0.1) ** 2]
    logs = {name: joined(*paths[at::count]) for at, name in enumerate(sds)}
    return {name: (np.exp(values), deviances) for name, (values, deviances) in logs.items()}
