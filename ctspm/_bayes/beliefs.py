"""Each prior beside the posterior of its quantity."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ctspm._bayes.priors import InverseGamma, LogUniform, Uniform, distribution, proper
from ctspm._core.distributions import LogGamma, Normal, Prior
from ctspm._core.tables import Densities, priors_table
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

_LEVELS = (np.arange(2000) + 0.5) / 2000


def _quantiles(prior: Prior, draws: Floats) -> tuple[Any, Floats, Floats]:
    """The distribution; then its quantiles and the draws, as logs unless the prior is normal."""
    found = distribution(prior, positive=bool((draws > 0).all()))
    with np.errstate(all="ignore"):
        values = found.ppf(_LEVELS)
        if isinstance(prior, Normal):
            return found, values, draws
        return found, values if isinstance(prior, LogGamma) else np.log(values), np.log(draws)


def _learning(prior: Prior, draws: Floats) -> list[float]:
    """The prior's share of the precision, the conflict, and JABBA's PPMR and PPVR."""
    if not proper(prior):
        return [math.nan] * 4
    found, before, after = _quantiles(prior, draws)
    with np.errstate(all="ignore"):
        if not np.isfinite(before).all():
            return [math.nan] * 4
        share = min(after.var() / before.var(), 1.0)
        apart = (after.mean() - before.mean()) / (before.std() * np.sqrt(1 - share))
        mean, variance = found.stats()
        if isinstance(prior, LogGamma):
            mean, variance = np.exp(before).mean(), np.exp(before).var()
        elif isinstance(prior, InverseGamma) and prior.shape <= 1:
            mean = variance = math.nan
        ratio = draws.mean() / mean
        # A flat prior favours no value, so nothing within it conflicts with it.
        judged = share < 0.9 and not isinstance(prior, Uniform | LogUniform)
        return [share, apart if judged else math.nan, ratio, draws.var() / variance / ratio**2]


def table(priors: Mapping[str, tuple[Prior, str]], samples: Mapping[str, Floats]) -> pd.DataFrame:
    learnt = {name: _learning(prior, samples[name].ravel()) for name, (prior, _) in priors.items()}
    rows = [(k, str(p), source, learnt[k][0], learnt[k][1]) for k, (p, source) in priors.items()]
    return priors_table(rows).assign(
        ppmr=[row[2] for row in learnt.values()], ppvr=[row[3] for row in learnt.values()]
    )


def checks(priors: Mapping[str, tuple[Prior, str]], samples: Mapping[str, Floats]) -> list[Check]:
    """Whether the data pull hard against a prior, or leave K to the end of a flat one."""
    conflict = table(priors, samples)["conflict"].abs().dropna()
    found = []
    if len(conflict):
        name, most = conflict.idxmax(), conflict.max()
        detail = f"The data pull {name} {most:.1f} sds from its prior (accepted: 3)."
        cure = "" if most <= 3 else " Check that prior and its unit, and try the fit with another."
        found.append(Check("prior conflict", most <= 3, detail + cure))
    prior = priors.get("K", (None,))[0]
    if isinstance(prior, LogUniform | Uniform):
        reach = min(3.0, (prior.upper / prior.lower) ** 0.1) if prior.lower else 1.1
        high = float(np.mean(samples["K"] > prior.upper / reach))
        low = float(np.mean(samples["K"] < prior.lower * reach))
        detail = f"{max(low, high):.1%} of the draws of K are near an end of its prior."
        inside = max(low, high) < (0.005 if reach == 3 else 0.025)
        cure = " So that end, not the data, sets K's interval. Give K a prior that you believe."
        found.append(Check("bounds of K", inside, detail + ("" if inside else cure)))
    return found


def densities(prior: Prior, draws: Floats) -> Densities:
    """The prior's own density, and a kernel estimate of the posterior's."""
    from scipy import stats

    found, before, after = _quantiles(prior, draws)
    ends = np.quantile(after, [0.001, 0.999]) + np.array([-0.5, 0.5]) * after.std()
    beyond = 0.5 if isinstance(prior, Uniform | LogUniform) else 3  # a flat one has no more to show
    reach = ends + np.array([-beyond, beyond]) * np.ptp(ends)
    wide = np.clip(before[[2, -3]], *reach) if np.isfinite(before).all() else ends
    at = np.sort(np.linspace([ends[0], wide[0]], [ends[1], wide[1]], 120), axis=None)
    posterior = stats.gaussian_kde(after[:: max(1, len(after) // 5000)])(at)
    with np.errstate(all="ignore"):
        if isinstance(prior, Normal):
            return Densities(at, found.pdf(at), posterior, False)
        value = np.exp(at)
        height = found.pdf(at) if isinstance(prior, LogGamma) else found.pdf(value) * value
    return Densities(value, height, posterior, True)
