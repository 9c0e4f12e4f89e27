"""Each prior beside the posterior of its quantity."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ctspm._core.distributions import (
    InverseGamma,
    LogGamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
    is_proper,
    to_scipy,
)
from ctspm._core.prior_conflict import conflict_checks, prior_quantiles, share_and_conflict
from ctspm._core.tables import priors_table
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

_LEVELS = (np.arange(2000) + 0.5) / 2000

UsedPriors = Mapping[str, tuple[Prior, str]]
"""For each quantity: its prior, and the source of that prior, such as ``user`` or ``default``."""


def _comparison(prior: Prior, draws: Floats) -> list[float]:
    """The prior's share of the precision, its conflict with the data, and JABBA's PPMR and PPVR."""
    positive = bool((draws > 0).all())
    before = prior_quantiles(prior, _LEVELS, positive=positive) if is_proper(prior) else None
    if before is None or not np.isfinite(before).all():
        return [math.nan] * 4
    with np.errstate(all="ignore"):
        after = draws if isinstance(prior, Normal) else np.log(draws)
        share, conflict = share_and_conflict(after.mean(), after.std(), before.mean(), before.std())
        if isinstance(prior, LogNormal):  # the usual prior needs no slow import of scipy.stats
            mean = prior.median * np.exp(prior.sd**2 / 2)
            variance = mean**2 * np.expm1(prior.sd**2)
        else:
            mean, variance = to_scipy(prior, positive=positive).stats()
        if isinstance(prior, LogGamma):
            mean, variance = np.exp(before).mean(), np.exp(before).var()
        elif isinstance(prior, InverseGamma) and prior.shape <= 1:
            mean = variance = math.nan
        elif isinstance(prior, Uniform | LogUniform):
            conflict = math.nan  # a flat prior favours no value in its range
        ratio = draws.mean() / mean
        return [share, conflict, ratio, draws.var() / variance / ratio**2]


def table(priors: UsedPriors, samples: Mapping[str, Floats]) -> pd.DataFrame:
    """The table of `Fit.priors`, with the columns ``ppmr`` and ``ppvr`` added."""
    values = {
        name: _comparison(prior, samples[name].ravel()) for name, (prior, _) in priors.items()
    }
    rows = [(k, str(p), source, values[k][0], values[k][1]) for k, (p, source) in priors.items()]
    return priors_table(rows).assign(
        ppmr=[row[2] for row in values.values()], ppvr=[row[3] for row in values.values()]
    )


def checks(
    comparison: pd.DataFrame, priors: UsedPriors, samples: Mapping[str, Floats]
) -> list[Check]:
    """Check for conflicts in the `table` of priors, and for K near an end of a flat prior."""
    results = conflict_checks(comparison)
    prior = priors.get("K", (None,))[0]
    if isinstance(prior, LogUniform | Uniform):
        factor = min(3.0, (prior.upper / prior.lower) ** 0.1) if prior.lower else 1.1
        high, low = samples["K"] > prior.upper / factor, samples["K"] < prior.lower * factor
        share, limit = max(high.mean(), low.mean()), 0.005 if factor == 3 else 0.025
        detail = f"{share:.1%} of the draws of K are near an end of its prior (limit {limit:.1%})."
        if share >= limit:
            detail += (
                " That end sets the interval of K, and the data do not. Replace the flat prior "
                "with one that says what is known about K."
            )
        results.append(Check("bounds of K", share < limit, detail, group="fit"))
    return results
