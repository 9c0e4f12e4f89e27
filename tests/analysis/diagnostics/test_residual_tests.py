"""The p-values of the tests of residuals, against those of SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ctspm._analysis.diagnostics import residuals


@pytest.mark.parametrize("count", [6, 7, 11, 12, 13, 40, 301, 4000])
def test_the_p_values_are_those_of_scipy(count):
    random = np.random.default_rng(count)
    samples = [random.normal(0.2, 1, count), random.exponential(size=count) - 1]
    samples += [random.integers(-1, 2, count) + np.eye(count)[0] / 2, 5 + np.eye(count)[3]]
    for values in samples:
        row = residuals.tests(pd.DataFrame({"series": "cpue", "residual": values})).loc["cpue"]
        correlations = residuals.autocorrelations(values)
        expected = {
            "count": count,
            "bias": stats.ttest_1samp(values, 0).pvalue,
            "normality": stats.shapiro(values).pvalue,
            "autocorrelation": 2 * stats.norm.sf(abs(correlations).max() * count**0.5),
            "box_pierce": stats.chi2.sf(count * correlations @ correlations, 3),
        }
        assert row.to_dict() == pytest.approx(expected, rel=1e-5)
