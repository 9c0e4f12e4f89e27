"""A cheap imitation of a log density, fitted to its values and gradients at some points.

The imitation is a quadratic plus many smooth bends, so it can follow skewed and curved densities.
It only decides where the real density is evaluated. Its errors make importance weights uneven, but
they do not enter the weighted sample.
"""

import numpy as np
from scipy import linalg

from ctspm._util.types import Floats

_BENDS = 240
_BENDS_PER_AXIS = 4
_PENALTY = 0.03
"""The ridge penalty on each coefficient."""
_VALUE_WEIGHT = 3.0
"""The weight of an error in a value, relative to an error in one component of a gradient."""
_HEADROOM = 2.0
"""A prediction more than this far above the highest known value is an extrapolation error."""
_CHUNK = 128


class Emulator:
    """A weighted least-squares fit of a sum of functions, each of one direction.

    Args:
        points: Standardised positions, one in each row.
        logs: The log density at each point.
        gradients: Its gradient at each point.
        random: Chooses the directions of the bends.
    """

    def __init__(
        self, points: Floats, logs: Floats, gradients: Floats, random: np.random.Generator
    ) -> None:
        self.size, self.highest = points.shape[1], float(logs.max())
        # Points far below the peak, or on a cliff, would otherwise decide the whole fit.
        drop, steepness = self.highest - logs, np.square(gradients).sum(axis=1)
        weights = 1 / (1 + (drop / self.size) ** 2) / (1 + steepness / (4 * self.size))
        weights /= weights.mean()
        axes, (first, second) = np.eye(self.size), np.triu_indices(self.size)
        plain = np.vstack([axes, _unit(axes[first] + axes[second])])
        bends, knots = _bends(points, gradients, weights, random)
        self.directions, self.first_bend = np.vstack([plain, bends]).T, len(plain)
        self.knots = np.append(np.zeros(len(plain)), knots)

        distances = points @ self.directions - self.knots
        values, slopes = self._features(distances.copy()), 2 * distances
        slopes[:, : self.size] = 1
        slopes[:, self.first_bend :] /= 2 * values[:, self.first_bend :]
        mean, level = np.average(values, 0, weights), np.average(logs, 0, weights)
        scale = np.sqrt(weights)[:, None]
        values, slopes = scale * (values - mean), scale * slopes
        gram = _VALUE_WEIGHT * (values.T @ values) + _PENALTY * np.eye(len(mean))
        gram += (slopes.T @ slopes) * (self.directions.T @ self.directions)
        right = _VALUE_WEIGHT * values.T @ (scale[:, 0] * (logs - level))
        right += (slopes * (scale * gradients @ self.directions)).sum(axis=0)
        self.coefficients = linalg.cho_solve(linalg.cho_factor(gram), right)
        self.level = level - mean @ self.coefficients

    def _features(self, distances: Floats) -> Floats:
        """Turn each column into a line, a parabola or a hyperbola, in place."""
        np.square(distances[:, self.size :], out=distances[:, self.size :])
        bends = distances[:, self.first_bend :]
        bends += 1
        np.sqrt(bends, out=bends)
        return distances

    def __call__(self, points: Floats) -> Floats:
        """Predict the log density. Single precision is enough for this, and twice as fast."""
        points, directions, knots, coefficients = (
            values.astype(np.float32)
            for values in (points, self.directions, self.knots, self.coefficients)
        )
        parts = (points[at : at + _CHUNK] for at in range(0, len(points), _CHUNK))
        sums = [
            np.einsum("ij,j", self._features(part @ directions - knots), coefficients)
            for part in parts
        ]
        logs, ceiling = np.concatenate(sums).astype(float) + self.level, self.highest + _HEADROOM
        return ceiling - np.abs(ceiling - logs)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _bends(
    points: Floats, gradients: Floats, weights: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Choose the direction and the place of each bend.

    The directions are the axes, and those in which a quadratic misses the gradients.
    """
    linear = np.column_stack([np.ones(len(points)), points])
    weighted = linear.T * weights
    gram = weighted @ linear + _PENALTY * np.eye(len(weighted))
    missed = gradients - linear @ np.linalg.solve(gram, weighted @ gradients)
    chances, axes = weights / weights.sum(), np.eye(points.shape[1])
    chosen = random.choice(missed, _BENDS, p=chances)
    directions = np.vstack([_unit(chosen), np.repeat(axes, _BENDS_PER_AXIS, axis=0)])
    places = random.choice(points, len(directions), p=chances)
    return directions, (places * directions).sum(axis=1)
