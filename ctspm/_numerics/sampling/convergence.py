"""Whether chains have mixed, by the rank-normalised measures of Vehtari et al. (2021)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ctspm._core.verdict import Check
from ctspm._util.types import Floats

DIVERGENT = 0.001, 0.005
_RHAT = 1.01, 1.05
_SIZE = 400, 200
"""Each is what is advised, then what is essential."""


def _normal_scores(draws: Floats) -> Floats:
    from scipy import special, stats

    ranks = stats.rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    return special.ndtri((ranks - 0.375) / (len(ranks) + 0.25)).reshape(draws.shape)


def measures(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """R-hat and the bulk and tail effective sample sizes, for axes chain, draw and quantity."""
    from numpyro.diagnostics import effective_sample_size, gelman_rubin

    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    most = halves[..., 0].size * np.log10(halves[..., 0].size)

    def size(values: Floats) -> Floats:
        found = effective_sample_size(values)
        return np.where(found < 0, most, np.minimum(np.nan_to_num(found), most))

    with np.errstate(all="ignore"):
        low, middle, high = np.quantile(halves, [0.05, 0.5, 0.95], axis=(0, 1))
        scores, folded = _normal_scores(halves), _normal_scores(abs(halves - middle))
        rhat = np.maximum(gelman_rubin(scores), gelman_rubin(folded))
        tails = np.minimum(size(1.0 * (halves <= low)), size(1.0 * (halves >= high)))
        return np.where(np.isnan(rhat), np.inf, rhat), size(scores), tails


def ample(draws: Floats) -> bool:
    """Whether more draws are of no use: they meet the advice, or the chains are plainly apart."""
    rhat, bulk, tail = measures(draws)
    enough = rhat.max() <= _RHAT[0] and min(bulk.min(), tail.min()) >= _SIZE[0]
    return bool(enough or rhat.max() > 1.5)


def varies(draws: Floats) -> bool:
    """Whether the draws differ by more than rounding, which is all that moves Fmsy if r is held."""
    return not np.ptp(draws) <= 1e-12 * abs(np.median(draws))


def table(samples: Mapping[str, Floats]) -> pd.DataFrame:
    """The measures of each quantity that is not held fixed."""
    names = [name for name, draws in samples.items() if varies(draws)] or ["K"]
    columns = measures(np.stack([samples[name] for name in names], axis=-1))
    found = dict(zip(("rhat", "ess_bulk", "ess_tail"), columns, strict=True))
    return pd.DataFrame(found, index=pd.Index(names, name="quantity"))


def _graded(name: str, detail: str, advised: bool, usable: bool, cure: str) -> Check:
    """A check that only warns when it falls between what is advised and what is essential."""
    return Check(name, advised, detail if advised else f"{detail} {cure}", advised or not usable)


def checks(found: pd.DataFrame, diverging: Floats) -> list[Check]:
    rhat, sizes = found["rhat"], found[["ess_bulk", "ess_tail"]].min(axis=1)
    count = int(diverging.sum())
    return [
        _graded(
            "R-hat",
            f"The largest R-hat is {rhat.max():.3f}, for {rhat.idxmax()} "
            f"(advised: {_RHAT[0]} at most; essential: {_RHAT[1]}).",
            rhat.max() <= _RHAT[0],
            rhat.max() <= _RHAT[1],
            "The chains disagree. Raise draws and warmup; if that does not help, the data allow "
            "several explanations, and a tighter prior on r or K has to choose among them.",
        ),
        _graded(
            "effective sample size",
            f"The smallest effective sample size is {sizes.min():.0f}, for {sizes.idxmin()} "
            f"(advised: {_SIZE[0]} or more; essential: {_SIZE[1]}).",
            sizes.min() >= _SIZE[0],
            sizes.min() >= _SIZE[1],
            "Medians and limits would change with the seed. Raise draws.",
        ),
        _graded(
            "divergences",
            f"{count} of {diverging.size} draws diverged "
            f"(advised: {DIVERGENT[0]:.1%} at most; essential: {DIVERGENT[1]:.1%}).",
            count <= DIVERGENT[0] * diverging.size,
            count <= DIVERGENT[1] * diverging.size,
            "The sampler may have missed part of the posterior. Raise target_acceptance, to 0.97 "
            "say, or tighten the vaguest prior.",
        ),
    ]
