"""Priors beside the bootstrap's trials."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.distributions import Normal
from ctspm._core.tables import Densities, priors_table
from ctspm._estimators.aspic.model import Aspic


def _on_scale_of(prior: Any, values: pd.Series) -> tuple[pd.Series, float]:
    """The values and the prior's centre, on the scale where the prior is normal."""
    if isinstance(prior, Normal):
        return values, prior.mean
    return np.log(values), math.log(prior.median)


def table(model: Aspic, trials: pd.DataFrame) -> pd.DataFrame:
    """The table behind `Fit.priors`."""
    rows = []
    for name, prior in model._beliefs.items():
        values, centre = _on_scale_of(prior, trials[name])
        share = min(float(values.var()) / prior.sd**2, 1.0)
        gap = (values.iloc[0] - centre) / prior.sd
        conflict = gap / math.sqrt(1 - share) if share < 0.9 else math.nan
        rows.append((name, str(prior), "user", share, conflict))
    return priors_table(rows)


def densities(prior: Any, trials: pd.Series) -> Densities:
    """The prior's own density, and a kernel estimate of the trials'."""
    from scipy import stats

    values, centre = _on_scale_of(prior, trials)
    reach = np.append(values, centre + prior.sd * np.array([-3.5, 3.5]))
    at = np.linspace(reach.min(), reach.max(), 300)
    estimate = stats.gaussian_kde(values)(at) if values.std() > 1e-9 else at * np.nan
    logarithmic = not isinstance(prior, Normal)
    height = stats.norm.pdf(at, centre, prior.sd)
    return Densities(np.exp(at) if logarithmic else at, height, estimate, logarithmic)
