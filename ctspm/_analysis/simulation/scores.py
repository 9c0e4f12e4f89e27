"""The bias and coverage of refits to simulated data, and intervals calibrated by those refits."""

import math

import numpy as np
import pandas as pd

from ctspm._core.tables import Limits
from ctspm._util.types import Floats

LEVEL = 0.95
LEAST_REFITS = 39
"""The fewest refits for a calibration. With fewer, it would depend on the largest error alone."""


def share_error(share: float, count: int) -> float:
    """The Monte Carlo standard error of a share. Agresti and Coull's form is never zero."""
    adjusted = (share * count + 2) / (count + 4)
    return math.sqrt(adjusted * (1 - adjusted) / (count + 4))


def accuracy(rows: pd.DataFrame) -> dict[str, float]:
    """The median and the mean absolute relative error of the converged refits.

    The standard error of the median is half the distance between the two quantiles whose ranks lie
    one standard deviation from the middle rank.
    """
    relative = (rows["estimate"] / rows["truth"] - 1).dropna()
    rank_sd = 0.5 / math.sqrt(max(len(relative), 1))
    return {
        "bias": relative.median(),
        "bias_se": (relative.quantile(0.5 + rank_sd) - relative.quantile(0.5 - rank_sd)) / 2,
        "mare": relative.abs().mean(),
    }


def coverage(rows: pd.DataFrame, lower: str, upper: str, replicates: int) -> dict[str, float]:
    """The share of intervals that contain the truth, and (``of_all``) the share of replicates."""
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


def _required_factors(rows: pd.DataFrame, scaled: bool) -> Floats:
    """Each refit's absolute log error, in rising order.

    If ``scaled``, it is divided by the log distance from the estimate to the limit on the side of
    the truth. That gives the factor by which the interval must widen to contain the truth.
    """
    with np.errstate(all="ignore"):
        error = np.log(rows["truth"] / rows["estimate"]).to_numpy(float)
        distance = np.log(rows["upper"].where(error > 0, rows["lower"]) / rows["estimate"])
        factors = np.abs(error / distance.to_numpy(float) if scaled else error)
    return np.sort(factors[~np.isnan(factors)])


def calibrated(limits: Limits, rows: pd.DataFrame) -> tuple[float, float]:
    """The symmetric bootstrap-t interval on the log scale (Hall 1988).

    The fit's interval is widened on both sides by the factor at which 95% of the refits' intervals
    would contain their truth. If the fit has no interval, the refits' log errors set the limits.
    """
    estimate, lower, upper = limits
    scaled = 0 < lower < upper
    needed = _required_factors(rows, scaled)
    if len(needed) < LEAST_REFITS:
        return math.nan, math.nan
    factor = needed[math.ceil(LEVEL * (len(needed) + 1) - 1e-9) - 1]
    distances = np.log([lower / estimate, upper / estimate]) if scaled else np.array([-1.0, 1.0])
    with np.errstate(over="ignore"):
        low, high = estimate * np.exp(factor * distances)
    return float(low), float(high)
