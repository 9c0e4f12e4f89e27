"""The sampler's mass matrix, estimated from both draws and gradients.

For a normal posterior, the covariance of the gradients is the inverse of the covariance of the
draws. The geometric mean of the two estimates is exact, however little the chains have explored. So
a few dozen draws give a usable matrix, where their covariance alone would need thousands.
"""

from typing import NamedTuple

import numpy as np

from ctspm._util.types import Floats


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14) ** exponent) @ vectors.T


class Metric(NamedTuple):
    root: Floats
    """A square root of the covariance of the leading coordinates."""
    scale: Floats
    """The sd of each other coordinate."""

    def learnt(self, positions: Floats, gradients: Floats) -> "Metric":
        """A better metric, from draws and their gradients in this metric's whitened coordinates."""
        lead = len(self.root)
        whitened = np.linalg.solve(self.root, positions[:, :lead].T)
        spread, gradient_spread = (
            np.atleast_2d(np.cov(whitened)),
            np.atleast_2d(np.cov(gradients[:, :lead].T)),
        )
        if not (np.isfinite(gradient_spread).all() and np.trace(spread) > 1e-12):
            return self
        ridge = np.eye(lead) * 2 / len(positions)
        half = _power(gradient_spread + ridge * np.median(np.diag(gradient_spread)), 0.5)
        middle = _power(half @ (spread + ridge * np.median(np.diag(spread))) @ half, 0.5)
        covariance = np.linalg.solve(half, np.linalg.solve(half, middle).T)
        ratio = (positions[:, lead:] / self.scale).std(axis=0) / gradients[:, lead:].std(axis=0)
        return Metric(self.root @ _power(covariance, 0.5), self.scale * np.sqrt(ratio))
