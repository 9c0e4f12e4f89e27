"""The state-space model's states, drawn given each draw of its parameters."""

import math
from functools import partial

import numpy as np

from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.search.problem import Point, Problem
from ctspm._numerics.laplace.marginal import Solution
from ctspm._util.threads import each
from ctspm._util.types import Floats

_BATCH = 200
_CANDIDATES = 8


def solved(problem: Problem, position: Floats, *guesses: Floats | Solution) -> Point:
    """The Gauss-Newton objective, from the first guess of the states that leads to their mode."""
    for guess in guesses:
        if math.isfinite((point := problem.evaluate(position, guess, True, 1e-9)).value):
            break
    return point


def _modes(problem: Problem, guess: Floats, positions: Floats) -> list[Floats]:
    """By draw: the first state's mean and covariance, and the three tables of `Solution.feedback`.

    The mean is NaN for a draw whose states have no mode.
    """
    rows, unknown = [], problem.layout.dynamics.unknown
    latest: Floats | Solution = guess
    for position in positions:
        mode = solved(problem, position, guess, latest).solution
        tables = [mode.states[0, :unknown], mode.covariances[0, :unknown, :unknown], *mode.feedback]
        if mode.found:
            latest, tables = mode, [np.array(table) for table in tables]
        else:
            tables = [np.full(unknown, np.nan), np.eye(unknown), *map(np.zeros_like, tables[2:])]
        rows.append(tables)
    return [np.array(column) for column in zip(*rows, strict=True)]


def _paths(problem: Problem, guess: Floats, batch: tuple[Floats, np.random.Generator]) -> Floats:
    """One path for each row of positions, with axes grid point, component and draw.

    A candidate follows the model's own equations, with each noise term drawn from its approximate
    distribution given the path so far and all the data. Under a sharp production curve a path may
    diverge, so several are drawn and one is kept by its importance weight.
    """
    (positions, random), chain = batch, problem.layout.dynamics
    first, covariance, means, pulls, stiffnesses = _modes(problem, guess, positions)
    inputs = problem.marginal.nodes.inputs(chain, problem.inputs(positions.T)[0])
    size, count = chain.size, len(positions)
    normal = random.standard_normal((count, chain.unknown, _CANDIDATES))
    path = [np.zeros((count, size, _CANDIDATES))]
    path[0][:, : chain.unknown] = first[..., None] + _root(covariance) @ normal
    log_weight = 0.5 * (normal**2).sum(axis=1)
    for node in range(means.shape[1]):
        state, here = (
            list(path[-1].swapaxes(0, 1)),
            {k: v[node, :, None] for k, v in inputs.items()},
        )
        log_weight -= chain.cost(0.5 * chain.residual(state, here, np) ** 2, here, np)
        if node + 1 == means.shape[1]:
            break
        mean, variance = chain.move(state, here, np)
        both = np.stack(np.broadcast_arrays(*mean, *variance), axis=1)
        ahead, sd, stiffness = both[:, :size], np.sqrt(both[:, size:, :1]), stiffnesses[:, node]
        pull = pulls[:, node, :, None] + stiffness @ (ahead - means[:, node, :, None])
        normal = random.standard_normal(ahead.shape)
        noise = _root(np.eye(size) - sd * sd.swapaxes(1, 2) * stiffness) @ normal - sd * pull
        log_weight += 0.5 * (normal**2 - noise**2).sum(axis=1)
        path.append(ahead + sd * noise)
    ranks = np.nan_to_num(log_weight, nan=-np.inf) + random.gumbel(size=log_weight.shape)
    kept = np.array([path[at][np.arange(count), :, ranks.argmax(1)] for at in problem.first_node])
    return kept.swapaxes(1, 2)


def _root(matrices: Floats) -> Floats:
    """Square roots of matrices, which rounding may have left not quite positive definite."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(np.nan_to_num(matrices))
        return vectors * np.sqrt(np.maximum(values, 0))[:, None, :]


class Drawn(Trajectory):
    """One path of the states for each draw of the parameters."""

    def __init__(
        self, problem: Problem, positions: Floats, guess: Floats, stochastic: bool, seed: int
    ) -> None:
        """``positions`` has one row a draw, and ``guess`` one row a grid point."""
        layout, self.stochastic = problem.layout, stochastic
        parts = np.array_split(positions, math.ceil(len(positions) / _BATCH))
        batches = list(zip(parts, np.random.default_rng([seed, 1]).spawn(len(parts)), strict=True))
        paths = each(np.errstate(all="ignore")(partial(_paths, problem, guess)), batches, "States")
        joined = np.concatenate(paths, axis=2)
        finite = np.isfinite(joined).all(axis=(0, 1))
        self.lost = float(1 - finite.mean())
        """The share of draws without states. Each is replaced by the draw before it."""
        kept = np.maximum.accumulate(np.where(finite, np.arange(len(finite)), finite.argmax()))
        self.positions, self.paths = positions[kept], joined[..., kept]
        super().__init__(layout, layout.parameters.values(self.positions.T), self.paths)
