"""Tests that residuals are independent normals around zero."""

import math

import numpy as np
import pandas as pd

from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.index_tests import standardised_errors
from ctspm._core.protocols import HasResiduals
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

TESTS = ("bias", "normality", "autocorrelation", "box_pierce")
_LAGS = 4
_LEAST = 6


def of(fit: Fit) -> pd.DataFrame:
    """The estimator's own residuals, or else the standardised log errors of the fitted values."""
    estimator = estimator_for(fit)
    if isinstance(estimator, HasResiduals):
        return estimator.residuals(fit)
    return standardised_errors(fit.fitted())


def autocorrelations(values: Floats, lags: int = _LAGS) -> Floats:
    centred = values - values.mean()
    return np.array([centred[k:] @ centred[:-k] for k in range(1, lags + 1)]) / (centred @ centred)


def _p_values(values: Floats) -> list[float]:
    from scipy import stats

    count = len(values)
    if count < _LEAST or np.ptp(values) == 0:
        return [math.nan] * len(TESTS)
    correlations = autocorrelations(values)
    pooled = count * np.sum(correlations**2)
    return [
        stats.ttest_1samp(values, 0).pvalue,
        stats.shapiro(values).pvalue,
        2 * stats.norm.sf(np.abs(correlations).max() * math.sqrt(count)),
        stats.chi2.sf(pooled, _LAGS - 1),
    ]


def tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series: the count, then p-values of the t-test, Shapiro-Wilk, the largest autocorrelation
    to lag 4 on its own, and Box-Pierce (spict's "LBox") with one fitted degree of freedom.
    """
    rows = {
        name: [len(values), *_p_values(values.to_numpy())]
        for name, values in residuals.dropna().groupby("series", sort=False)["residual"]
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["count", *TESTS])
    return table.rename_axis("series")


def check(table: pd.DataFrame) -> Check:
    """The largest of four autocorrelations is no 5% test, so Box-Pierce judges them."""
    judged = table[["bias", "normality", "box_pierce"]].stack().dropna()
    if judged.empty:
        return Check("residuals", None, "There are too few residuals to test.")
    if (judged >= 0.05).all():
        return Check(
            "residuals", True, f"The smallest of {len(judged)} p-values is {judged.min():.2g}."
        )
    words = {"bias": "biased", "normality": "not normal", "box_pierce": "autocorrelated"}
    failures = (
        f"{name} {words[test]} (p = {p:.2g})" for (name, test), p in judged[judged < 0.05].items()
    )
    return Check("residuals", False, f"{'; '.join(failures)}.")
