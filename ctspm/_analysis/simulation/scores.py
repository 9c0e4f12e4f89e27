"""What refits to simulated data say of an estimator, and intervals calibrated by them."""

import math

import numpy as np
import pandas as pd

from ctspm._core.tables import Limits
from ctspm._util.types import Floats

LEVEL = 0.95
LEAST_REFITS = 39
"""With fewer, the calibration would rest on the single largest error."""


def share_error(share: float, count: int) -> float:
    """Monte Carlo standard error, by Agresti and Coull, so that a share of 0 or 1 has one too."""
    adjusted = (share * count + 2) / (count + 4)
    return math.sqrt(adjusted * (1 - adjusted) / (count + 4))


def accuracy(rows: pd.DataFrame) -> dict[str, float]:
    """Of converged refits. The median's error comes from the quantiles one sd of rank away."""
    relative = (rows["estimate"] / rows["truth"] - 1).dropna()
    reach = 0.5 / math.sqrt(max(len(relative), 1))
    return {
        "bias": relative.median(),
        "bias_se": (relative.quantile(0.5 + reach) - relative.quantile(0.5 - reach)) / 2,
        "mare": relative.abs().mean(),
    }


def coverage(rows: pd.DataFrame, lower: str, upper: str, replicates: int) -> dict[str, float]:
    """Of the converged refits that have the interval; ``of_all`` counts every other as a miss."""
    rows = rows.dropna(subset=[lower, upper])
    below, above = rows["truth"] < rows[lower], rows["truth"] > rows[upper]
    inside = ~below & ~above
    return {
        "coverage": inside.mean(),
        "coverage_se": share_error(inside.mean(), len(rows)) if len(rows) else math.nan,
        "truth_below": below.mean(),
        "truth_above": above.mean(),
        "of_all": inside.sum() / replicates if len(rows) else math.nan,
    }


def _stretches(rows: pd.DataFrame, scaled: bool) -> Floats:
    """Each refit's log error: as it is, or over the arm of its interval that should hold it."""
    with np.errstate(all="ignore"):
        miss = np.log(rows["truth"] / rows["estimate"]).to_numpy(float)
        arm = np.log(rows["upper"].where(miss > 0, rows["lower"]) / rows["estimate"])
        found = np.abs(miss / arm.to_numpy(float) if scaled else miss)
    return np.sort(found[~np.isnan(found)])


def calibrated(limits: Limits, rows: pd.DataFrame) -> tuple[float, float]:
    """The symmetric bootstrap-t interval on the log scale (Hall 1988).

    Both arms of the fit's interval are stretched by the factor at which 95% of the refits' own
    would hold their truth. A fit without an interval gets the refits' log errors as its arms.
    """
    estimate, lower, upper = limits
    scaled = 0 < lower < upper
    needed = _stretches(rows, scaled)
    if len(needed) < LEAST_REFITS:
        return math.nan, math.nan
    factor = needed[math.ceil(LEVEL * (len(needed) + 1) - 1e-9) - 1]
    arms = np.log([lower / estimate, upper / estimate]) if scaled else np.array([-1.0, 1.0])
    with np.errstate(over="ignore"):
        low, high = estimate * np.exp(factor * arms)
    return float(low), float(high)
