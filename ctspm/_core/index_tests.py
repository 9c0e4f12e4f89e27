"""JABBA's tests of the residuals of each index, which need only the fitted values."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from ctspm._util.types import Floats

RUNS_LEVEL = 0.05
ALL = "all indices"
COLUMNS = ["count", "rmse", "runs_p", "outlier_limit", "outliers"]


def runs_test(errors: Floats) -> float:
    """The probability of so few runs of one sign, by Wald and Wolfowitz's normal approximation."""
    signs = np.sign(errors[errors != 0])
    if (count := len(signs)) <= 3:
        return math.nan
    pairs = 2.0 * (signs > 0).sum() * (signs < 0).sum()
    if pairs == 0:
        return 0.001
    runs = 1 + np.count_nonzero(np.diff(signs))
    sd = math.sqrt(pairs * (pairs - count) / (count**2 * (count - 1)))
    return NormalDist().cdf((runs - 1 - pairs / count) / sd)


def outlier_limit(errors: Floats) -> float:
    """Three sds, from the mean moving range without its own outliers, as on a control chart."""
    ranges = np.abs(np.diff(errors))
    if len(ranges) < 3 or not ranges.any():
        return math.nan
    return float(3 * ranges[ranges < 3.267 * ranges.mean()].mean() / 1.128)


def log_errors(fitted: pd.DataFrame) -> pd.Series:
    """The log of observed over fitted for each row, or NaN where that is not finite."""
    with np.errstate(all="ignore"):
        errors = np.log(fitted["observed"].to_numpy() / fitted["estimate"].to_numpy())
    return pd.Series(np.where(np.isfinite(errors), errors, np.nan), fitted.index)


def standardised_errors(fitted: pd.DataFrame) -> pd.DataFrame:
    """The log errors over their root mean square. A series that is fitted exactly has none."""
    errors = log_errors(fitted)
    scale = np.sqrt((errors**2).groupby(fitted["series"]).transform("mean"))
    table = fitted[["series", "time"]].assign(residual=errors / scale)
    return table[(scale > 1e-6) & errors.notna()].reset_index(drop=True)


def errors_by_index(fitted: pd.DataFrame) -> dict[str, Floats]:
    """The finite log errors of each index or effort series that is not fitted exactly."""
    names, kinds = fitted["series"].to_numpy(), fitted["kind"].to_numpy()
    errors = log_errors(fitted).to_numpy()
    usable = (kinds != "catch") & np.isfinite(errors)
    by_name = {name: errors[usable & (names == name)] for name in dict.fromkeys(names[usable])}
    return {name: values for name, values in by_name.items() if (abs(values) > 1e-9).any()}


def index_tests(fitted: pd.DataFrame, parameters: int = 0) -> pd.DataFrame:
    """One row for each index or effort series, and a last row for all of them together.

    The joint RMSE deducts this number of ``parameters`` from its degrees of freedom.
    """
    rows, squares = {}, 0.0
    for name, errors in errors_by_index(fitted).items():
        limit, rmse = outlier_limit(errors), 100 * math.sqrt(np.mean(errors**2))
        rows[name] = [len(errors), rmse, runs_test(errors), limit, np.sum(abs(errors) > limit)]
        squares += errors @ errors
    if rows:
        count, _, _, _, outliers = map(sum, zip(*rows.values(), strict=True))
        freedom = count - parameters
        rmse = 100 * math.sqrt(squares / freedom) if freedom > 0 else math.nan
        rows[ALL] = [count, rmse, math.nan, math.nan, outliers]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), str, name="series"), COLUMNS)
