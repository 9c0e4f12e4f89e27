"""The delta method, for any function of the parameters and of the state at one node.

Derivatives come from a complex step, which is exact up to rounding and needs no compilation. The
function must use only NumPy operations that are analytic.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ctspm._util.types import Floats

STEP = 1e-30
Z95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    """A normal approximation of a number, or of each element of an array."""

    mean: Any
    sd: Any

    def __getitem__(self, at: Any) -> "Estimate":
        return Estimate(self.mean[at], self.sd[at])

    def limits(self) -> tuple[Any, Any, Any]:
        """The mean and its 95% interval."""
        return self.mean, self.mean - Z95 * self.sd, self.mean + Z95 * self.sd


def perturbed(value: Floats, directions: Floats) -> Floats:
    """Add to ``value`` a last axis of independent complex steps, each of one standard deviation."""
    return value[..., None] + (1j * STEP) * directions


def shifts(values: Floats) -> Floats:
    """The change in a function of `perturbed` arguments along each direction."""
    return np.imag(values) / STEP


def estimate(values: Floats) -> Estimate:
    """The mean and sd of a function of `perturbed` arguments."""
    return Estimate(np.real(values)[..., 0], np.sqrt(np.square(shifts(values)).sum(axis=-1)))


def root(covariances: Floats) -> Floats:
    """For each of several covariances, which may be singular, a factor L with L Lᵀ equal to it."""
    rest = covariances.copy()
    factors = np.zeros_like(rest)
    for k in range(rest.shape[-1]):
        pivot = rest[..., k, k, None]
        usable = pivot > 1e-12 * covariances[..., k, k, None]
        column = np.where(usable, rest[..., k] / np.sqrt(np.where(usable, abs(pivot), 1.0)), 0.0)
        factors[..., k] = column
        rest -= column[..., :, None] * column[..., None, :]
    return factors
