"""The posterior density of the parameters, in the form that the importance sampler takes."""

import math
from collections.abc import Sequence

import numpy as np

from ctspm._core import production
from ctspm._estimators.statespace.sampled.fitting import Peak
from ctspm._estimators.statespace.sampled.states import drawn_at, in_batches, solved
from ctspm._estimators.statespace.search.problem import Point, Query, finish
from ctspm._numerics.lanes.tasks import Task, together
from ctspm._numerics.laplace import delta
from ctspm._util.types import Floats

_TOLERANCE = 0.02
"""The error in a log density, and so the relative error in a weight, that the states may leave."""
_BATCH = 32
_LEAST_LOG_WEIGHT = -8.0
"""A path with a lower importance weight has strayed from the data. The mean weight is near 1."""
_MOST_PATHS = 40


class Density:
    """The Laplace marginal likelihood with the priors. It also draws the states at each point.

    The sampler's points hold log Bmsy in place of log K. The data and the priors then tie them
    together almost linearly, whatever the shape n. The Jacobian of this change is 1.

    Attributes:
        paths: One path of the states for each point that has been evaluated, in order.
    """

    def __init__(self, peak: Peak, random: np.random.Generator) -> None:
        self.peak, self.random = peak, random
        self.paths: list[Floats] = []

    def _moved(self, columns: Floats, sign: int) -> Floats:
        free, moved = self.peak.problem.layout.parameters.free, columns.copy()
        if "K" in free and "n" in free:
            moved[free.index("K")] += sign * production.log_peak(columns[free.index("n")])
        return moved

    def positions(self, points: Floats) -> Floats:
        """The free parameters at each of the sampler's points. Both have one row a point."""
        return self._moved(points.T, -1).T

    def start(self) -> tuple[Floats, Floats]:
        """The peak, and the covariance of its normal approximation, as the sampler sees them."""
        centre = self._moved(delta.perturbed(self.peak.point.position, self.peak.root), 1)
        return centre[:, 0].real, delta.shifts(centre) @ delta.shifts(centre).T

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        batches = in_batches(self._batch, points, self.random, _BATCH)
        logs, gradients, paths = zip(*batches, strict=True)
        self.paths += [path for batch in paths for path in batch]
        return np.concatenate(logs), np.concatenate(gradients)

    def _batch(
        self, points: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats, Sequence[Floats]]:
        tasks = [self._point_and_path(position, random) for position in self.positions(points)]
        evaluated, paths = zip(*finish(together(tasks)), strict=True)
        steps = delta.perturbed(points.T, np.eye(points.shape[1])[:, None])
        slopes = delta.shifts(self._moved(steps, -1))
        gradients = np.einsum("ij,jik->ik", [point.gradient for point in evaluated], slopes)
        return -np.array([point.value for point in evaluated]), -gradients, paths

    def _point_and_path(
        self, position: Floats, random: np.random.Generator
    ) -> Task[tuple[Point, Floats]]:
        """Under a sharp curve a draw of the states may diverge, and then it is drawn again."""
        problem, at_peak = self.peak.problem, self.peak.point.solution
        shape = len(at_peak.states), problem.layout.dynamics.unknown
        guesses = self.peak.states_near(position), at_peak.states
        point = yield from solved(
            problem, position, *guesses, tolerance=_TOLERANCE, normal=random.standard_normal(shape)
        )
        best = mode = point.solution
        for _ in range(_MOST_PATHS - 1 if mode.found else 0):
            if best.log_weight > _LEAST_LOG_WEIGHT:
                break
            (again,) = yield [
                Query(problem, position, drawn_at(mode, random.standard_normal(shape)))
            ]
            if again.solution.log_weight > best.log_weight or math.isnan(best.log_weight):
                best = again.solution
        path = best.path[problem.first_node].astype(np.float32)
        return point, path if best.log_weight > -math.inf else np.full_like(path, np.nan)
