"""Levenberg-Marquardt from many positions at once, and likelihood profiles built on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctspm._estimators.classic.problem import Problem
from ctspm._numerics.laplace.delta import Z95
from ctspm._util.types import Flags, Floats

_FARTHEST = 8.0
"""How far a profile is followed, in the log of its quantity."""

_PRESSURE = 1.0
"""If the cost would fall this fast beyond a bound, a limit there is the bound's, not the data's."""


class Pull(NamedTuple):
    """For each point, a normal penalty on the log of one quantity.

    Wherever the penalised optimum lands, it is the best point with that value of the quantity, and
    so lies on the profile. Unlike a constraint, it can start from a stock that is known to survive.
    """

    names: Sequence[str]
    target: Floats
    sd: Floats


class Points(NamedTuple):
    """Each array has an entry for each point, along its first axis."""

    position: Floats
    cost: Floats
    penalised: Floats
    pulled: Floats
    """The log of the quantity under the penalty."""
    gradient: Floats
    curvature: Floats
    """Gauss-Newton's."""
    settled: Flags


def _look(problem: Problem, position: Floats, pull: Pull | None) -> Points:
    outcome = problem.around(position.T)
    residuals, slopes = problem.split(outcome.residuals)
    weighted = slopes / problem.variances(residuals)[problem.group, :, None]
    gradient = np.einsum("imp,im->mp", weighted, residuals)
    curvature = np.einsum("imp,imq->mpq", weighted, slopes)
    cost = penalised = problem.cost(residuals)
    pulled = np.zeros(len(cost))
    if pull:
        rows = np.array([outcome.quantities[name] for name in pull.names])
        own = np.arange(len(cost))
        value, slope = (part[own, own] for part in problem.split(rows))
        pulled, slope = np.log(value), slope / (value * pull.sd)[:, None]
        miss = (pulled - pull.target) / pull.sd
        penalised, gradient = cost + miss**2 / 2, gradient + miss[:, None] * slope
        curvature = curvature + slope[:, :, None] * slope[:, None, :]
    sound = np.isfinite(penalised + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))
    gradient[~sound], curvature[~sound] = 0, 0
    penalised = np.where(sound, penalised, np.inf)
    return Points(position, cost, penalised, pulled, gradient, curvature, np.zeros_like(sound))


def _movable(problem: Problem, here: Points) -> Flags:
    """A parameter that presses against its bound stays there."""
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
    pull: Pull | None = None,
    tolerance: float = 1e-10,
    most_steps: int = 200,
) -> Points:
    """The nearest optimum to each column of ``starts``."""
    with np.errstate(all="ignore"):
        here = _look(problem, starts.T.copy(), pull)
        damping = np.ones(len(here.cost))
        for _ in range(most_steps):
            gain = -np.sum(here.gradient * _step(problem, here, 0.0), axis=1)
            if ((gain < tolerance) | (damping > 1e18)).all():
                break
            moved = here.position + _step(problem, here, damping)
            trial = _look(problem, np.clip(moved, *problem.bounds[:, :, 0]), pull)
            better = trial.penalised < here.penalised
            for old, new in zip(here, trial, strict=True):
                old[better] = new[better]
            damping = np.where(better, damping / 4, np.clip(damping * 8, 1e-2, 1e20))
    return here._replace(settled=(gain < 1e-4) & np.isfinite(here.penalised))


def profiles(
    problem: Problem, best: Floats, sds: dict[str, float], reach: float = 2.2
) -> dict[str, pd.DataFrame]:
    """Columns ``value`` and ``deviance`` for each quantity, given the rough sd of its log.

    Each side is followed until the root of the deviance passes ``reach``, or it goes no further.
    """
    names, side = [*sds, *sds], np.repeat([-1.0, 1.0], len(sds))
    sd = np.clip([sds[name] for name in names], 1e-8, 0.5)
    optimum = problem.at(best[:, None])
    least = problem.cost(optimum.residuals)[0]
    centre = np.log([optimum.quantities[name][0] for name in names])
    position = np.tile(best, (len(names), 1))
    # For each side: how far away the target was, the log value reached, and the root deviance.
    paths = [[(0.0, value, 0.0)] for value in centre]
    pressed = np.zeros(len(names), bool)

    def visit(sides: Floats, distance: Floats) -> Floats:
        target = centre[sides] + side[sides] * distance
        pull = Pull([names[at] for at in sides], target, sd[sides] / 4)
        found = minimise(problem, position[sides].T, pull, 1e-5, 30)
        position[sides] = found.position
        pressed[sides] = (abs(found.gradient) * ~_movable(problem, found)).max(axis=1) > _PRESSURE
        roots = np.sqrt(2 * np.maximum(found.cost - least, 0))
        for at, *point in zip(sides, distance, found.pulled, roots, strict=True):
            paths[at].append(tuple(point))
        return roots

    distance, stride, root = np.zeros(len(names)), 0.5 * sd, np.zeros(len(names))
    for _ in range(40):
        going = np.flatnonzero((root < reach) & (distance < _FARTHEST))
        if not len(going):
            break
        distance[going] += stride[going]
        before, root[going] = root[going], visit(going, distance[going])
        stride[going] *= np.clip(0.45 / np.maximum(root[going] - before, 1e-9), 0.5, 2)
        stride = np.minimum(stride, 1.0)
        # A quantity that stays far behind its target has met a bound, not the data.
        reached = np.array([abs(path[-1][1] - path[0][1]) for path in paths])
        distance[(distance - reached > 1.5) & (root < reach)] = _FARTHEST
    crossed = np.flatnonzero(root > Z95)
    for _ in range(2 if len(crossed) else 0):
        visit(crossed, np.array([_crossing(paths[at], 0) for at in crossed]))
    for at in np.flatnonzero(pressed).tolist():
        paths[at] = [point for point in paths[at] if point[-1] < Z95 - 0.1]
    tables = {}
    for at, name in enumerate(sds):
        _, value, roots = np.array(paths[at] + paths[at + len(sds)][1:]).T
        table = pd.DataFrame({"value": np.exp(value), "deviance": roots**2})
        tables[name] = table.sort_values("value", ignore_index=True)
    return tables


def _crossing(path: Sequence[tuple[float, ...]], column: int) -> float:
    """A column of points, ordered by their first and ending in a root deviance, at the limit."""
    points = np.array(sorted(path))
    after = int(np.argmax(points[:, -1] > Z95))
    pair = points[after - 1 : after + 1]
    return float(np.interp(Z95, pair[:, -1], pair[:, column])) if after else np.inf


def limits(table: pd.DataFrame, estimate: float) -> tuple[float, float]:
    """The 95% interval of a profile. A side that stays open reaches 0 or infinity."""
    away, roots = np.log(table["value"] / estimate), np.sqrt(table["deviance"])
    down, up = (
        _crossing([(0.0, 0.0), *zip(sign * away[own], roots[own], strict=True)], 0)
        for sign, own in ((-1, away < 0), (1, away > 0))
    )
    return estimate * np.exp(-down), estimate * np.exp(up)
