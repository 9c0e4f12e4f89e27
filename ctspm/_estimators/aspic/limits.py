"""Limits from bootstrap trials, of which the first is the fit itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ctspm._core.forecast import Sampled
from ctspm._util.types import Floats

_NORMAL = NormalDist()


def bias_corrected(trials: Floats, probabilities: Sequence[float]) -> Floats:
    """Efron's bias-corrected percentiles along the first axis, one row a probability.

    Ties with the estimate count half, so that an estimate on a bound keeps an interval.
    """
    count, flat = len(trials), trials.reshape(len(trials), -1)
    tied = np.isclose(flat, flat[0], rtol=1e-9, atol=0)
    shares = (np.sum((flat < flat[0]) & ~tied, axis=0) + tied.sum(axis=0) / 2) / count
    shifts = [2 * _NORMAL.inv_cdf(share) if share > 0 else 0.0 for share in shares]
    levels = [[_NORMAL.cdf(z + _NORMAL.inv_cdf(p)) for z in shifts] for p in probabilities]
    ranks = np.clip(np.rint(count * np.array(levels)).astype(int), 1, count)
    found = np.take_along_axis(np.sort(flat, axis=0), ranks - 1, axis=0)
    return found.reshape(len(probabilities), *trials.shape[1:])


def limits(trials: Floats, level: float = 95.0, corrected: bool = True) -> Floats:
    """Rows for the estimate and its lower and upper limit. One trial alone gives no limits."""
    tails = 0.5 - level / 200, 0.5 + level / 200
    if len(trials) < 2:
        return np.stack([trials[0], trials[0] * np.nan, trials[0] * np.nan])
    found = bias_corrected(trials, tails) if corrected else np.quantile(trials, tails, axis=0)
    return np.stack([trials[0], *found])


@dataclass(frozen=True)
class Bootstrapped(Sampled):
    """A quantity for advice: the fit's own value, with bias-corrected percentiles either side."""

    def quantile(self, probability: float) -> float:
        own = float(self.draws[0])
        if probability == 0.5:
            return own
        found = float(limits(self.draws, abs(200 * probability - 100))[1 + (probability > 0.5)])
        return float(np.maximum(found, own) if probability > 0.5 else np.minimum(found, own))

    def below(self, limit: float) -> float:
        return super().below(limit) if len(self.draws) > 1 else np.nan
