"""Importance weights: their effective size, and how to flatten, smooth and resample them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ctspm._util.types import Floats, Ints

LARGEST_SHAPE = 0.7
"""Above this Pareto k, a weighted sample cannot be trusted however large it is."""


class Weighted(NamedTuple):
    points: Floats
    weights: Floats
    """They add up to 1."""

    @property
    def size(self) -> float:
        """Kish's effective sample size."""
        return float(1 / np.square(self.weights).sum())

    def resampled(self, count: int, random: np.random.Generator) -> Floats:
        return self.points[random.choice(len(self.points), count, p=self.weights)]


def tempered(points: Floats, log_weights: Floats, size: int) -> tuple[Weighted, float]:
    """Raise the weights to a power low enough for this effective size; return the power too."""
    for power in 0.8 ** np.arange(100):
        if (sample := Weighted(points, special.softmax(power * log_weights))).size >= size:
            break
    return sample, power


def systematic(expected: Floats, random: np.random.Generator) -> Ints:
    """Pick each index as often as expected, to within one, and exactly so on average."""
    edges = np.cumsum(expected)
    return np.searchsorted(edges, np.arange(random.random(), edges[-1], 1.0), side="right")


def _fit_tail(excess: Floats) -> tuple[float, float]:
    """Estimate the shape k and the scale of a generalised Pareto distribution from sorted values.

    The method is that of Zhang and Stephens (2009), with a weak prior that pulls k towards 0.5.
    """
    count, nodes = len(excess), 30 + math.isqrt(len(excess))
    quartile = excess[int(count / 4 + 0.5) - 1]
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = special.softmax(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    shape = float(np.log1p(-rate * excess).mean())
    return (count * shape + 5) / (count + 10), -shape / rate


def smoothed(log_weights: Floats) -> tuple[Floats, float]:
    """Replace the largest weights by the quantiles of a Pareto distribution fitted to them.

    The method is that of Vehtari, Simpson, Gelman, Yao and Gabry (2024).

    Returns:
        Weights that add up to 1, and the distribution's shape k. It is infinite if so few weights
        are above zero that no tail can be fitted, and minus infinity if the largest are all equal.
    """
    weights = np.exp(log_weights - log_weights.max())
    count = math.ceil(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    order = np.argsort(weights, kind="stable")
    tail, threshold = order[-count:], weights[order[-count - 1]]
    excess = weights[tail] - threshold
    if count < 5 or threshold < 1e-100:
        return weights / weights.sum(), math.inf
    if excess[count // 4 - 1] <= 1e-12 * threshold:
        return weights / weights.sum(), -math.inf
    shape, scale = _fit_tail(excess)
    quantiles = scale * special.boxcox(1 / (1 - (np.arange(count) + 0.5) / count), shape)
    weights[tail] = np.minimum(threshold + quantiles, 1)
    return weights / weights.sum(), shape
