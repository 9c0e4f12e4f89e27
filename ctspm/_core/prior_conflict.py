"""How much a prior counts in an estimate, and whether the data disagree with it."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.distributions import (
    LogGamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
    to_scipy,
)
from ctspm._core.tables import Densities
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

CONFLICT_LIMIT = 3.0
"""Chance takes one correct prior in 370 past this limit. A fit often has five to ten priors."""

_LEAST_DATA_SHARE = 0.1


def share_and_conflict(
    mean: float, sd: float, prior_mean: float, prior_sd: float
) -> tuple[float, float]:
    """The prior's share of the precision of an estimate, and its conflict with the data, in sds.

    The arguments describe the posterior and the prior, on a scale where both are nearly normal.
    Precisions add, so the share is ``(sd / prior_sd)**2``.

    Suppose that the data alone give the estimate ``y`` with standard error ``t``. If the prior is
    correct, then ``(y - prior_mean) / sqrt(prior_sd**2 + t**2)`` is standard normal. This prior
    predictive check is the conflict, and it equals
    ``(mean - prior_mean) / (prior_sd * sqrt(1 - share))``. The shift in prior sds alone would miss
    a narrow prior that is wrong, because the data can hardly move such a prior.

    When the share is near 1, a small error in ``sd`` is a large error in ``1 - share``. So
    ``1 - share`` counts as at least 0.1. That understates the conflict, but a large one shows.

    Both results are NaN if ``sd`` is unknown or zero.
    """
    if not sd > 0:
        return math.nan, math.nan
    share = min(float(sd / prior_sd) ** 2, 1.0)
    shift = float(mean - prior_mean) / prior_sd
    return share, shift / math.sqrt(max(1 - share, _LEAST_DATA_SHARE))


def conflict_checks(priors: pd.DataFrame) -> list[Check]:
    """The check "prior conflict" for the table of `Fit.priors`; none if no conflict is known."""
    columns = priors.index, priors["source"], priors["conflict"]
    rows = [row for row in zip(*columns, strict=True) if not np.isnan(row[2])]
    if not rows:
        return []
    limit = f"(the limit is {CONFLICT_LIMIT:g})"
    failures = [
        f"The data disagree with the {source} prior on {name}: they put it "
        f"{abs(conflict):.1f} sds {'higher' if conflict > 0 else 'lower'} {limit}. "
        "Check that prior and its unit, and compare with a fit that has a wider one."
        for name, source, conflict in rows
        if abs(conflict) > CONFLICT_LIMIT
    ]
    name, _, conflict = max(rows, key=lambda row: abs(row[2]))
    largest = f"The largest conflict is {abs(conflict):.1f} sds, for {name} {limit}."
    return [Check("prior conflict", not failures, " ".join(failures) or largest, group="fit")]


def prior_quantiles(prior: Prior, levels: Any, *, positive: bool) -> Floats:
    """Quantiles of the log of the quantity, or of the quantity itself if the prior is normal."""
    if isinstance(prior, LogNormal):  # the usual prior needs no slow import of scipy.stats
        from scipy.special import ndtri

        return np.asarray(math.log(prior.median) + prior.sd * ndtri(levels))
    with np.errstate(all="ignore"):
        values: Floats = to_scipy(prior, positive=positive).ppf(levels)
        return values if isinstance(prior, Normal | LogGamma) else np.log(values)


def _normal_density(mean: float, sd: float, at: Floats) -> Floats:
    return np.exp(-0.5 * ((at - mean) / sd) ** 2) / (sd * math.sqrt(2 * math.pi))


def densities(prior: Prior, estimate: Floats | tuple[float, float]) -> Densities:
    """The densities of a prior and of the estimate: of the log, unless the prior is normal.

    Args:
        prior: A proper prior on one quantity.
        estimate: Draws on the natural scale, which get a kernel density. Or the mean and sd of a
            normal approximation, on the scale of the densities.
    """
    density: Any
    logarithmic, positive = not isinstance(prior, Normal), False
    if isinstance(estimate, tuple):
        (mean, sd), density = estimate, partial(_normal_density, *estimate)
        ends = mean + sd * np.array([-3.5, 3.5])
    else:
        from scipy import stats

        positive, draws = bool((estimate > 0).all()), np.log(estimate) if logarithmic else estimate
        sd = float(draws.std())
        ends = np.quantile(draws, [0.001, 0.999]) + sd * np.array([-0.5, 0.5])
        density = stats.gaussian_kde(draws[:: max(1, len(draws) // 5000)]) if sd > 1e-9 else None
    prior_ends = prior_quantiles(prior, [0.0002, 0.9998], positive=positive)
    if not sd > 1e-9:
        ends, density = prior_ends, lambda at: at * np.nan
    # A wide prior is cut off, or the estimate would be too narrow to see.
    margin = (0.5 if isinstance(prior, Uniform | LogUniform) else 3) * np.ptp(ends)
    shown = np.clip(prior_ends, ends[0] - margin, ends[1] + margin)
    at = np.sort(np.linspace([ends[0], shown[0]], [ends[1], shown[1]], 120), axis=None)
    with np.errstate(all="ignore"):
        value = np.exp(at) if logarithmic else at
        if isinstance(prior, LogNormal):
            height = _normal_density(math.log(prior.median), prior.sd, at)
        else:
            pdf = to_scipy(prior, positive=positive).pdf
            height = pdf(at) if isinstance(prior, Normal | LogGamma) else pdf(value) * value
    return Densities(value, height, density(at), logarithmic)
