"""Confidence limits from bootstrap trials. The first trial is always the fit itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ctspm._core.forecast import Sampled
from ctspm._util.types import Floats

_NORMAL = NormalDist()


def bias_corrected(trials: Floats, probabilities: Sequence[float]) -> Floats:
    """Efron's bias-corrected percentiles along the first axis, with a row for each probability.

    A trial that equals the estimate counts as half below it, so that an estimate on a bound still
    has an interval.
    """
    count, flat = len(trials), trials.reshape(len(trials), -1)
    tied = np.isclose(flat, flat[0], rtol=1e-9, atol=0)
    shares = (np.sum((flat < flat[0]) & ~tied, axis=0) + tied.sum(axis=0) / 2) / count
    shifts = [2 * _NORMAL.inv_cdf(share) if share > 0 else 0.0 for share in shares]
    levels = [[_NORMAL.cdf(z + _NORMAL.inv_cdf(p)) for z in shifts] for p in probabilities]
    ranks = np.clip(np.rint(count * np.array(levels)).astype(int), 1, count)
    percentiles = np.take_along_axis(np.sort(flat, axis=0), ranks - 1, axis=0)
    return percentiles.reshape(len(probabilities), *trials.shape[1:])


def limits(trials: Floats, level: float = 95.0, corrected: bool = True) -> Floats:
    """Three rows: the estimate, and its lower and upper limit. A single trial gives NaN limits."""
    tails = 0.5 - level / 200, 0.5 + level / 200
    if len(trials) < 2:
        return np.stack([trials[0], trials[0] * np.nan, trials[0] * np.nan])
    bounds = bias_corrected(trials, tails) if corrected else np.quantile(trials, tails, axis=0)
    return np.stack([trials[0], *bounds])


@dataclass(frozen=True)
class Bootstrapped(Sampled):
    """A quantity for advice. Its median is the fit's value, and percentiles are bias-corrected."""

    def quantile(self, probability: float) -> float:
        estimate = float(self.draws[0])
        if probability == 0.5:
            return estimate
        limit = float(limits(self.draws, abs(200 * probability - 100))[1 + (probability > 0.5)])
        return float(
            np.maximum(limit, estimate) if probability > 0.5 else np.minimum(limit, estimate)
        )

    def below(self, limit: float) -> float:
        return super().below(limit) if len(self.draws) > 1 else np.nan
