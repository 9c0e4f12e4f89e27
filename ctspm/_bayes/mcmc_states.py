"""The state-space model's states, drawn given each draw of its parameters."""

import math
from functools import cached_property, partial

import numpy as np

from ctspm._laplace.marginal import Solution
from ctspm._statespace.posterior import Posterior
from ctspm._statespace.problem import Point, Problem
from ctspm._threads import each
from ctspm._types import Floats

_BATCH = 200


def solved(problem: Problem, position: Floats, *guesses: Floats | Solution) -> Point:
    """The Gauss-Newton objective, from the first guess of the states that leads to their mode."""
    for guess in guesses:
        if math.isfinite((point := problem.evaluate(position, guess, True, 1e-9)).value):
            break
    return point


def _paths(problem: Problem, guess: Floats, batch: tuple[Floats, np.random.Generator]) -> Floats:
    """One path for each row of positions, with axes grid point, component and draw.

    A path follows the model's own equations, with each noise term drawn from its approximate
    distribution given the path so far and all the data. It is NaN where there is no mode.
    """
    (positions, random), chain = batch, problem.layout.dynamics
    size, unknown, count = chain.size, chain.unknown, len(positions)
    feedback, state = [], np.zeros((count, size))
    latest: Floats | Solution = guess
    for at, position in enumerate(positions):
        mode = solved(problem, position, latest, guess).solution
        state[at], latest = (0.0, mode) if mode.found else (np.nan, guess)
        feedback.append(
            [np.array(table) if mode.found else np.zeros_like(table) for table in mode.feedback]
        )
        if mode.found:
            first = mode.states[0, :unknown], mode.covariances[0, :unknown, :unknown]
            state[at, :unknown] = random.multivariate_normal(*first, check_valid="ignore")
    means, pulls, stiffnesses = (np.stack(tables, axis=1) for tables in zip(*feedback, strict=True))
    inputs = problem.marginal.nodes.inputs(chain, problem.inputs(positions.T)[0])
    path = [state]
    for node in range(len(means) - 1):
        mean, variance = chain.move(list(path[-1].T), {k: v[node] for k, v in inputs.items()}, np)
        both = np.transpose(np.broadcast_arrays(*mean, *variance))
        ahead, sd = both[:, :size], np.sqrt(both[:, size:])
        pull = pulls[node] + _times(stiffnesses[node], ahead - means[node])
        spread = np.eye(size) - sd[:, :, None] * sd[:, None, :] * stiffnesses[node]
        noise = _times(_root(spread), random.standard_normal((count, size))) - sd * pull
        path.append(ahead + sd * noise)
    return np.array(path)[problem.first_node].transpose(0, 2, 1)


def _root(matrices: Floats) -> Floats:
    """Rounding can leave a matrix just short of definite."""
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(np.nan_to_num(matrices))
        return vectors * np.sqrt(np.maximum(values, 0))[:, None, :]


class Drawn(Posterior):
    """A `Posterior` whose last axis holds draws, so that the same formulas give their status."""

    def __init__(
        self, problem: Problem, positions: Floats, guess: Floats, stochastic: bool, seed: int
    ) -> None:
        """``positions`` has one row a draw, and ``guess`` one row a grid point."""
        self.problem, self.layout, self.stochastic = problem, problem.layout, stochastic
        parts = np.array_split(positions, math.ceil(len(positions) / _BATCH))
        batches = list(zip(parts, np.random.default_rng([seed, 1]).spawn(len(parts)), strict=True))
        paths = each(np.errstate(all="ignore")(partial(_paths, problem, guess)), batches, "States")
        every = np.concatenate(paths, axis=2)
        found = np.isfinite(every).all(axis=(0, 1))
        self.lost = float(1 - found.mean())
        """The share of draws without states. Each is replaced by the draw before it."""
        kept = np.maximum.accumulate(np.where(found, np.arange(len(found)), found.argmax()))
        self.positions, self.paths = positions[kept], every[..., kept]
        self.v = self.layout.parameters.values(self.positions.T)
        states = self.paths.transpose(1, 0, 2)
        self.state = dict(zip(self.layout.dynamics.states, states, strict=True))

    @cached_property
    def log_mean_season(self) -> Floats:
        spline = self.layout.spline
        logs = spline.values(self.v)[spline.rows(self.layout.grid.time)]
        return np.log(np.exp(logs + self.state.get("season", 0.0)).mean(axis=0))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("dij,dj->di", matrices, vectors)
