"""The state-space model's states, drawn given each draw of its parameters."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.problem import Point, Problem, Query, finish
from ctspm._numerics.lanes.tasks import Task, together
from ctspm._numerics.laplace.marginal import Request, Solution
from ctspm._util.threads import each
from ctspm._util.types import Floats

Result = TypeVar("Result")

_BATCH = 200
_CANDIDATES = 8


def solved(
    problem: Problem,
    position: Floats,
    *guesses: Floats | Solution,
    tolerance: float = 1e-9,
    **more: Any,
) -> Task[Point]:
    """The Gauss-Newton objective, from the first guess of the states that leads to their mode.

    A guess has one row a node. `Request` describes the other arguments.
    """
    for guess in guesses:
        (point,) = yield [Query(problem, position, Request(guess, True, tolerance, **more))]
        if point.solution.found:
            break
    return point


def drawn_at(mode: Solution, normal: Floats) -> Request:
    """The request for a path around a mode that is already known."""
    return Request(mode, True, math.inf, gradient=False, normal=normal)


def in_batches(
    function: Callable[[Floats, np.random.Generator], Result],
    positions: Floats,
    random: np.random.Generator,
    size: int,
    label: str = "",
) -> Sequence[Result]:
    """Apply a function to batches of rows, on all cores. Each batch has its own random numbers."""
    parts = np.array_split(positions, math.ceil(len(positions) / size))
    batches = list(zip(parts, random.spawn(len(parts)), strict=True))
    return each(np.errstate(all="ignore")(lambda batch: function(*batch)), batches, label)


def draw_paths(problem: Problem, positions: Floats, guess: Floats, seed: int) -> Floats:
    """A path of the states for each row of ``positions``. It is NaN if the states have no mode.

    Under a sharp production curve a path may diverge, so several are drawn and one is kept by its
    importance weight. ``guess`` and each path have one row a grid point.
    """
    chain, marginal = problem.layout.dynamics, problem.marginal

    def batch(rows: Floats, random: np.random.Generator) -> Floats:
        first = random.standard_normal((1, len(rows), chain.unknown, _CANDIDATES))
        later = [
            random.standard_normal((1, len(rows), chain.size, _CANDIDATES))[:, :, : chain.unknown]
            for _ in range(len(marginal.nodes) - 1)
        ]
        normal = np.concatenate([first, *later]).transpose(1, 3, 0, 2)
        luck = random.gumbel(size=(len(rows), _CANDIDATES))
        paths = np.full((len(rows), *guess.shape), np.nan)
        by_node, latest = guess[problem.point_of_node], None
        points = finish(together(solved(problem, row, by_node, gradient=False) for row in rows))
        for at, point in enumerate(points):
            if latest is not None and not point.solution.found:
                point = finish(solved(problem, rows[at], latest, gradient=False))
            if (mode := point.solution).found:
                vectors = np.repeat(problem.vector(rows[at])[:, None], _CANDIDATES, axis=1)
                drawn = marginal.solve_all(vectors, [drawn_at(mode, x) for x in normal[at]])
                logs = np.nan_to_num([path.log_weight for path in drawn], nan=-np.inf)
                paths[at], latest = drawn[np.argmax(logs + luck[at])].path[problem.first_node], mode
        return paths

    random = np.random.default_rng([seed, 1])
    return np.concatenate(in_batches(batch, positions, random, _BATCH, "States"))


class Drawn(Trajectory):
    """Draws of the parameters, each with one path of the states.

    The first axis of ``positions`` and of ``paths`` is the draw.
    """

    def __init__(self, layout: Layout, positions: Floats, paths: Floats, stochastic: bool) -> None:
        self.stochastic, finite = stochastic, np.isfinite(paths).all(axis=(1, 2))
        self.lost = float(1 - finite.mean())
        """The share of draws without states. Each is replaced by the draw before it."""
        kept = np.maximum.accumulate(np.where(finite, np.arange(len(paths)), finite.argmax()))
        self.positions = positions[kept]
        self.paths = np.ascontiguousarray(np.moveaxis(paths[kept], 0, -1), float)
        """The axes are grid point, state and draw."""
        super().__init__(layout, layout.parameters.values(self.positions.T), self.paths)
