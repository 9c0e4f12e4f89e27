"""Whether the Markov chains of a fit have mixed."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ctspm._core.verdict import Check
from ctspm._numerics.sampling.convergence import DIVERGENT, RHAT, SIZE, measures
from ctspm._util.types import Floats


def varies(draws: Floats) -> bool:
    """Whether the draws differ by more than rounding. With a fixed r, those of Fmsy do not."""
    return not np.ptp(draws) <= 1e-12 * abs(np.median(draws))


def table(samples: Mapping[str, Floats]) -> pd.DataFrame:
    """R-hat and the effective sample sizes of each quantity that is not fixed."""
    names = [name for name, draws in samples.items() if varies(draws)] or ["K"]
    values = measures(np.stack([samples[name] for name in names], axis=-1))
    columns = dict(zip(("rhat", "ess_bulk", "ess_tail"), values, strict=True))
    return pd.DataFrame(columns, index=pd.Index(names, name="quantity"))


def _check(name: str, detail: str, advised: bool, usable: bool, cure: str) -> Check:
    """A check that only warns when its value is between the advised and the essential limit."""
    detail = detail if advised else f"{detail} {cure}"
    return Check(name, advised, detail, essential=advised or not usable, group="convergence")


def checks(mixing: pd.DataFrame, diverging: Floats) -> list[Check]:
    rhat, sizes = mixing["rhat"], mixing[["ess_bulk", "ess_tail"]].min(axis=1)
    count = int(diverging.sum())
    return [
        _check(
            "R-hat",
            f"The largest R-hat is {rhat.max():.3f}, for {rhat.idxmax()} "
            f"(advised: {RHAT[0]} at most; essential: {RHAT[1]}).",
            rhat.max() <= RHAT[0],
            rhat.max() <= RHAT[1],
            "The chains disagree. Raise draws and warmup. If that does not help, the data allow "
            "several explanations, and only narrower priors can choose among them.",
        ),
        _check(
            "effective sample size",
            f"The smallest effective sample size is {sizes.min():.0f}, for {sizes.idxmin()} "
            f"(advised: {SIZE[0]} or more; essential: {SIZE[1]}).",
            sizes.min() >= SIZE[0],
            sizes.min() >= SIZE[1],
            "Medians and limits would change with the seed. Raise draws.",
        ),
        _check(
            "divergences",
            f"{count} of {diverging.size} draws diverged "
            f"(advised: {DIVERGENT[0]:.1%} at most; essential: {DIVERGENT[1]:.1%}).",
            count <= DIVERGENT[0] * diverging.size,
            count <= DIVERGENT[1] * diverging.size,
            "The sampler may have missed part of the posterior. Raise target_acceptance, for "
            "example to 0.97, or make the widest prior narrower.",
        ),
    ]
