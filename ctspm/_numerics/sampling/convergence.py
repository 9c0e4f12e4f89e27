"""Whether chains have mixed, by the rank-normalised measures of Vehtari et al. (2021)."""

import numpy as np

from ctspm._util.types import Floats

DIVERGENT = 0.001, 0.005
RHAT = 1.01, 1.05
SIZE = 400, 200
"""Each pair holds the advised limit, and then the limit for convergence."""


def _normal_scores(draws: Floats) -> Floats:
    from scipy import special, stats

    ranks = stats.rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    return special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


def measures(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """R-hat, and the bulk and tail effective sample sizes. The axes are chain, draw, quantity."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    most = halves[..., 0].size * np.log10(halves[..., 0].size)

    def size(values: Floats) -> Floats:
        sizes = effective_sample_size(values)
        return np.where(sizes < 0, most, np.minimum(np.nan_to_num(sizes), most))

    with np.errstate(all="ignore"):
        low, middle, high = np.quantile(halves, [0.05, 0.5, 0.95], axis=(0, 1))
        scores, folded = _normal_scores(halves), _normal_scores(abs(halves - middle))
        rhat = np.maximum(gelman_rubin(scores), gelman_rubin(folded))
        tails = np.minimum(size(1.0 * (halves <= low)), size(1.0 * (halves >= high)))
        return np.where(np.isnan(rhat), np.inf, rhat), size(scores), tails


def ample(draws: Floats) -> bool:
    """Whether more draws would not help: the advised limits are met, or the chains disagree."""
    rhat, bulk, tail = measures(draws)
    enough = rhat.max() <= RHAT[0] and min(bulk.min(), tail.min()) >= SIZE[0]
    return bool(enough or rhat.max() > 1.5)
