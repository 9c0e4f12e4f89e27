"""The posterior density of the parameters, in the form that the importance sampler takes."""

import numpy as np

from ctspm._core import production
from ctspm._estimators.statespace.sampled.fitting import Peak
from ctspm._estimators.statespace.sampled.states import in_batches
from ctspm._numerics.laplace import delta
from ctspm._numerics.laplace.marginal import Solution
from ctspm._util.types import Floats

_TOLERANCE = 0.02
"""The error in a log density, and so the relative error in a weight, that the states may leave."""
_BATCH = 40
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
    ) -> tuple[Floats, Floats, list[Floats]]:
        (count, size), peak, problem = points.shape, self.peak, self.peak.problem
        columns = delta.perturbed(points.T, np.eye(size)[:, None]).reshape(size, -1)
        vectors, rest = problem.inputs(self._moved(columns, -1))
        vectors, rest = vectors.reshape(-1, count, size), rest.reshape(count, size)
        logs, gradients, paths = -rest[:, 0].real, -delta.shifts(rest), []
        for at, position in enumerate(self.positions(points)):
            vector = vectors[:, at, 0].real
            for guess in (peak.states_near(position), peak.point.solution.states):
                mode = problem.marginal.solve(
                    vector, guess, gauss_newton=True, tolerance=_TOLERANCE
                )
                if mode.found:
                    break
            logs[at] -= mode.value
            gradients[at] -= mode.gradient @ delta.shifts(vectors[:, at])
            paths.append(self._path(vector, mode, random))
        usable = np.isfinite(logs) & np.isfinite(gradients).all(axis=1)
        return np.where(usable, logs, np.nan), gradients, paths

    def _path(self, vector: Floats, mode: Solution, random: np.random.Generator) -> Floats:
        """A draw of the states. Under a sharp curve it may diverge, and then it is drawn again."""
        problem, kept, best = self.peak.problem, mode.states, -np.inf
        shape = mode.count, problem.layout.dynamics.unknown
        for _ in range(_MOST_PATHS if mode.found else 0):
            path, log_weight = problem.marginal.draw(vector, mode, random.standard_normal(shape))
            if log_weight > best:
                kept, best = path, log_weight
            if best > _LEAST_LOG_WEIGHT:
                break
        return np.where(best > -np.inf, kept[problem.first_node], np.nan).astype(np.float32)
