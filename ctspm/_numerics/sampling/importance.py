"""Sampling-importance-resampling for a few parameters whose prior is a standard normal.

The importance density is a mixture of the prior and of Student's t distributions that cover the
posterior. The prior keeps every weight bounded. Pilot samples place the t distributions, and are
then discarded.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from ctspm._numerics.sampling.weights import Weighted, tempered
from ctspm._util.progress import progress
from ctspm._util.types import Floats

LARGEST_WEIGHT = 0.01
_BATCH = 25_000
_PILOT, _PILOT_SIZE, _MOST_PILOTS = 4000, 400, 25
_SLICES = 8
_WANTED_SIZE, LEAST_SIZE = 4000, 200

Likelihood = Callable[[Floats], Floats]
"""The log likelihood of each row."""


def _propose(
    parts: Sequence[Any], likelihood: Likelihood, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws from an equal mixture of ``parts``, and their log weights. Part 0 is the prior."""
    counts = random.multinomial(count, np.full(len(parts), 1 / len(parts)))
    points = np.vstack(
        [
            np.reshape(part.rvs(k, random), (k, -1))
            for part, k in zip(parts, counts, strict=True)
            if k
        ]
    )
    densities = np.array([np.atleast_1d(part.logpdf(points)) for part in parts])
    logs = likelihood(points) + densities[0] - special.logsumexp(densities, axis=0)
    return points, np.where(np.isfinite(logs), logs, -1e300)


def _fitted_mixture(sample: Weighted, random: np.random.Generator) -> list[Any]:
    """A t distribution for the whole sample, and one for each slice along the first parameter."""
    points = sample.resampled(_PILOT, random)
    points, whole = points[np.argsort(points[:, 0])], np.atleast_2d(np.cov(points.T))
    ridge = 1e-3 * whole + 1e-8 * np.diag(np.diag(whole) + 1e-4)
    return [
        stats.multivariate_t(
            part.mean(axis=0), 1.2 * np.cov(part.T) + ridge, df=5, allow_singular=True
        )
        for part in (points, *np.array_split(points, _SLICES))
    ]


def sample(likelihood: Likelihood, size: int, most: int, random: np.random.Generator) -> Weighted:
    """Draw in batches until the weights are even enough, or there are ``most`` draws."""
    parts, unflattened = [stats.multivariate_normal(np.zeros(size))], 0
    for _ in range(_MOST_PILOTS):
        points, logs = _propose(parts, likelihood, _PILOT, random)
        # Uneven weights are flattened, which leads the pilots from the prior to the posterior.
        pilot, power = tempered(points, logs, _PILOT_SIZE)
        parts, unflattened = [parts[0], *_fitted_mixture(pilot, random)], unflattened + (power == 1)
        if unflattened == 2:
            break
    batches = []
    for done in progress(range(0, most, _BATCH), "Sampling (sir)"):
        batches.append(_propose(parts, likelihood, min(_BATCH, most - done), random))
        points, logs = (np.concatenate(columns) for columns in zip(*batches, strict=True))
        weighted = Weighted(points, special.softmax(logs))
        if weighted.weights.max() < LARGEST_WEIGHT / 2 and weighted.size >= _WANTED_SIZE:
            break
    return weighted
