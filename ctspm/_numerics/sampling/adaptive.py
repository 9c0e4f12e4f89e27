"""Adaptive importance sampling of a density that is costly to evaluate and has a gradient.

Each round draws thousands of candidates from a mixture of Student's t distributions. An `Emulator`
of the density picks a few hundred of them, with known chances, and only those are evaluated. The
rounds are pooled: a point's weight is the density over the sum of all the rounds' expected numbers
of points there (Cornuet, Marin, Mira and Robert 2012). The early, wide rounds so guard the tails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ctspm._numerics.sampling.emulator import Emulator
from ctspm._numerics.sampling.weights import LARGEST_SHAPE, Weighted, smoothed, systematic, tempered
from ctspm._util.types import Floats

Density = Callable[[Floats], tuple[Floats, Floats]]
"""Gives the log density and its gradient at each row. The log is NaN where it cannot be found."""


_FIRST_ROUND, _ROUND = 80, 160
_CANDIDATES = 20
"""For each point that is evaluated."""
_UNGUIDED = 0.08
"""The share of a round that is picked whatever the emulator says."""
_FLATTENING = 0.8
"""Points are picked in proportion to this power of the emulated density, to widen the tails."""
_FREEDOM = 7
_WIDENING = 1.4
_SLICED_AXES = 3
_SLICES = (0.03, 0.15, 0.85, 0.97)
"""The shares of the weight at which the sample is cut, so that the tails get parts of their own."""
_MOST_FITTED = 1500


class Sample(NamedTuple):
    """Every point that was evaluated, in order, with its smoothed weight."""

    weighted: Weighted
    pareto_k: float
    failed: float
    """The share of the points at which the density could not be found. They have no weight."""


@dataclass(frozen=True)
class _Mixture:
    """An equal mixture of t distributions. The first covers the whole density."""

    centres: Floats
    roots: Floats
    """A Cholesky factor of each scale matrix."""

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        parts, size = self.centres.shape
        shape = parts, math.ceil(count / parts)
        spread = np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, (*shape, 1)))
        standard = random.standard_normal((*shape, size)) * spread
        return (self.centres[:, None] + standard @ self.roots.swapaxes(1, 2)).reshape(-1, size)

    def log_density(self, points: Floats) -> Floats:
        """Without the constant that all t distributions of this dimension share."""
        logs = []
        for centre, inverse in zip(self.centres, np.linalg.inv(self.roots), strict=True):
            standard = (points - centre) @ inverse.T
            fall = np.log1p(np.einsum("ij,ij->i", standard, standard) / _FREEDOM)
            logs.append(np.log(np.diag(inverse)).sum() - (_FREEDOM + len(centre)) / 2 * fall)
        top = np.max(logs, axis=0)
        return top + np.log(np.exp(logs - top).mean(axis=0))

    def standardised(self, points: Floats) -> Floats:
        return (points - self.centres[0]) @ np.linalg.inv(self.roots[0]).T * math.sqrt(_WIDENING)

    def moved_to(self, sample: Weighted) -> "_Mixture":
        """Fit one t to the whole sample, and one to each slice along its least normal axes."""
        points, weights = sample
        whole = _moments(points, weights, self.roots[0] @ self.roots[0].T / _WIDENING)
        standard = (points - whole[0]) @ np.linalg.inv(np.linalg.cholesky(whole[1])).T
        kurtosis = (standard.T * (weights * np.square(standard).sum(axis=1))) @ standard
        parts = [whole]
        for along in (standard @ np.linalg.eigh(kurtosis)[1][:, -_SLICED_AXES:]).T:
            order = np.argsort(along)
            for rows in np.split(order, np.searchsorted(np.cumsum(weights[order]), _SLICES)):
                if weights[rows].sum() > 0:
                    parts.append(_moments(points[rows], weights[rows], whole[1]))
        centres, covariances = map(np.array, zip(*parts, strict=True))
        return _Mixture(centres, np.linalg.cholesky(_WIDENING * covariances))


def _moments(points: Floats, weights: Floats, usual: Floats) -> tuple[Floats, Floats]:
    """The weighted mean and covariance. With few points, the covariance stays near ``usual``."""
    weights = weights / weights.sum()
    mean = np.einsum("i,ij", weights, points)
    share = len(mean) / (len(mean) + Weighted(points, weights).size)
    return mean, (1 - share) * ((points - mean).T * weights) @ (points - mean) + share * usual


class _Round:
    """Candidates from a mixture, of which about ``count`` are picked as the emulator guides."""

    def __init__(
        self,
        mixture: _Mixture,
        guide: Callable[[Floats], Floats],
        count: int,
        random: np.random.Generator,
    ) -> None:
        self.mixture, self.guide = mixture, guide
        self.candidates = mixture.draw(_CANDIDATES * count, random)
        self.proposed = mixture.log_density(self.candidates)
        ratios = _FLATTENING * guide(self.candidates) - self.proposed
        low, high = np.median(ratios), ratios.max() + math.log(_CANDIDATES) + 1
        for _ in range(20):
            self.cut = (low + high) / 2
            chances = np.exp(self._log_chance(ratios))
            low, high = (self.cut, high) if chances.sum() > count else (low, self.cut)
        self.points = self.candidates[systematic(chances, random)]

    def _log_chance(self, ratios: Floats) -> Floats:
        return np.clip(ratios - self.cut, math.log(_UNGUIDED / _CANDIDATES), 0)

    def log_intensity(self, points: Floats) -> Floats:
        """The log of the expected number of picked points, per unit volume."""
        proposed = self.mixture.log_density(points)
        chance = self._log_chance(_FLATTENING * self.guide(points) - proposed)
        return math.log(len(self.candidates)) + proposed + chance


def _guide(
    mixture: _Mixture, points: Floats, logs: Floats, gradients: Floats, random: np.random.Generator
) -> Callable[[Floats], Floats]:
    rows = np.flatnonzero(np.isfinite(logs))[-_MOST_FITTED:]
    slopes = gradients[rows] @ mixture.roots[0] / math.sqrt(_WIDENING)
    emulator = Emulator(mixture.standardised(points[rows]), logs[rows], slopes, random)
    return lambda candidates: emulator(mixture.standardised(candidates))


def sample(
    density: Density,
    centre: Floats,
    covariance: Floats,
    wanted: int,
    most: int,
    random: np.random.Generator,
) -> Sample | None:
    """Add rounds until the effective size is ``wanted`` and Pareto k is small enough.

    Args:
        density: The density to sample. It need not be normalised.
        centre: A point near its peak.
        covariance: A rough idea of its spread.
        wanted: The effective sample size to reach.
        most: Stop after about this many evaluations.
        random: The source of every random choice.

    Returns:
        The sample, or ``None`` if the density could be found at no point of the first round.
    """
    first = mixture = _Mixture(centre[None], np.linalg.cholesky(covariance)[None])
    points = first.draw(_FIRST_ROUND, random)
    logs, gradients = density(points)
    if not np.isfinite(logs).any():
        return None
    sources = [lambda at: math.log(_FIRST_ROUND) + first.log_density(at)]
    intensity = sources[0](points)
    candidates = first.draw(_CANDIDATES * _ROUND, random)
    proposed, misled = first.log_density(candidates), False
    while True:
        log_weights = np.where(np.isnan(logs), -np.inf, logs) - intensity
        weights, shape = smoothed(log_weights)
        pooled = Weighted(points, weights)
        if (pooled.size >= wanted and shape <= LARGEST_SHAPE) or len(points) >= most:
            return Sample(pooled, shape, float(np.isnan(logs).mean()))
        guide = _guide(mixture, points, logs, gradients, random)
        if misled:  # from then on, only real values may move the mixture
            mixture = first.moved_to(tempered(points, log_weights, 5 * len(centre))[0])
        else:
            emulated = tempered(candidates, guide(candidates) - proposed, 15 * len(centre))[0]
            mixture = mixture.moved_to(emulated)
        count = min(max(_ROUND, len(points) // 4), 8 * _ROUND)
        latest = _Round(mixture, guide, count, random)
        candidates, proposed, new = latest.candidates, latest.proposed, latest.points
        sources.append(latest.log_intensity)
        intensity = np.append(
            np.logaddexp(intensity, latest.log_intensity(points)),
            special.logsumexp([source(new) for source in sources], axis=0),
        )
        new_logs, new_gradients = density(new)
        points, logs = np.vstack([points, new]), np.append(logs, new_logs)
        gradients = np.vstack([gradients, new_gradients])
        # Half of a normal distribution lies within about size / 2 of its peak in log density.
        plausible = new_logs > np.nanmax(logs) - 1.5 * len(centre) - 3
        misled = misled or bool(plausible.mean() < 0.5)
