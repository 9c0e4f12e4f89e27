"""Tests that residuals are independent and normally distributed around zero."""

import math

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics.normality import shapiro_wilk
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.index_tests import standardised_errors
from ctspm._core.protocols import HasResiduals
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

TESTS = ("bias", "normality", "autocorrelation", "box_pierce")
_LAGS = 4
_FEWEST_RESIDUALS = 6


def standardised(fit: Fit) -> pd.DataFrame:
    """The estimator's own residuals, or else the standardised log errors of the fitted values."""
    estimator = estimator_for(fit)
    if isinstance(estimator, HasResiduals):
        return estimator.residuals(fit)
    return standardised_errors(fit.fitted())


def autocorrelations(values: Floats, lags: int = _LAGS) -> Floats:
    centred = values - values.mean()
    return np.array([centred[k:] @ centred[:-k] for k in range(1, lags + 1)]) / (centred @ centred)


def _p_values(values: Floats) -> list[float]:
    from scipy import special

    count = len(values)
    if count < _FEWEST_RESIDUALS or np.ptp(values) == 0:
        return [math.nan] * len(TESTS)
    correlations = autocorrelations(values)
    box_pierce = count * np.sum(correlations**2)
    return [
        2 * special.stdtr(count - 1, -abs(values.mean()) / values.std(ddof=1) * math.sqrt(count)),
        shapiro_wilk(values),
        2 * special.ndtr(-np.abs(correlations).max() * math.sqrt(count)),
        special.chdtrc(_LAGS - 1, box_pierce),
    ]


def tests(residuals: pd.DataFrame) -> pd.DataFrame:
    """By series, the number of residuals and the p-values of four tests.

    The tests are the t-test, the Shapiro-Wilk test, a test of the largest autocorrelation up to
    lag 4, and the Box-Pierce test with one fitted degree of freedom, which spict calls "LBox".
    """
    rows = {
        name: [len(values), *_p_values(values.to_numpy())]
        for name, values in residuals.dropna().groupby("series", sort=False)["residual"]
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["count", *TESTS])
    return table.rename_axis("series")


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """The counts, and the three tests that `check` judges. Printouts and reports show these."""
    return table.drop(columns="autocorrelation").rename(columns={"box_pierce": "autocorrelation"})


def check(table: pd.DataFrame) -> Check:
    """Fail if the bias, normality or Box-Pierce test of any series has a p-value below 0.05.

    The largest of four autocorrelations is not judged, since it fails by chance too often.
    """
    p_values = judged(table).drop(columns="count").stack().dropna()
    if p_values.empty:
        return Check(
            "residuals", None, f"No series has the {_FEWEST_RESIDUALS} residuals that a test needs."
        )
    if (p_values >= 0.05).all():
        return Check(
            "residuals", True, f"The smallest of {len(p_values)} p-values is {p_values.min():.2g}."
        )
    words = {"bias": "biased", "normality": "not normal", "autocorrelation": "autocorrelated"}
    failures = (
        f"{name} {words[test]} (p = {p:.2g})"
        for (name, test), p in p_values[p_values < 0.05].items()
    )
    return Check("residuals", False, f"{'; '.join(failures)}. A p-value below 0.05 fails.")
