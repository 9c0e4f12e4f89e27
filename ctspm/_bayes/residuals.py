"""JABBA's tests of the fit to each index: RMSE, runs, outliers and a predictive check."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctspm._core.index_tests import ALL, outlier_limit, runs_test
from ctspm._core.series import Series
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

_COLUMNS = ["count", "rmse", "runs_p", "outlier_limit", "outliers", "predictive_p"]


class Observed(NamedTuple):
    """A series and the model's draws of it: one row a draw, one column an observation."""

    kind: str
    series: Series
    expected: Floats
    """The median of each observation's lognormal distribution."""
    sd: Floats | None = None
    """The sd of its log, if the series is observed with error."""


def table(observed: Sequence[Observed], parameters: int) -> pd.DataFrame:
    """By index, then for all together, where the RMSE allows for this many ``parameters``."""
    from scipy import stats

    rows, squares, discrepancies = {}, 0.0, 0.0
    for one in observed:
        if one.kind != "index" or one.sd is None:
            continue
        errors = np.log(one.series.value / np.median(one.expected, axis=0))
        discrepancy = ((np.log(one.series.value / one.expected) / one.sd) ** 2).sum(axis=1)
        limit, count = outlier_limit(errors), len(errors)
        rmse, outliers = 100 * math.sqrt(np.mean(errors**2)), np.sum(abs(errors) > limit)
        predictive = stats.chi2.sf(discrepancy, count).mean()
        rows[one.series.name] = [count, rmse, runs_test(errors), limit, outliers, predictive]
        squares, discrepancies = squares + errors @ errors, discrepancies + discrepancy
    if rows:
        count, _, _, _, outliers, _ = map(sum, zip(*rows.values(), strict=True))
        rmse = 100 * math.sqrt(squares / (count - parameters)) if count > parameters else math.nan
        predictive = stats.chi2.sf(discrepancies, count).mean()
        rows[ALL] = [count, rmse, math.nan, math.nan, outliers, predictive]
    index = pd.Index(list(rows), name="series", dtype=str)
    return pd.DataFrame(list(rows.values()), index=index, columns=_COLUMNS)


def checks(found: pd.DataFrame) -> list[Check]:
    """Only too large a scatter fails: it makes the intervals too narrow."""
    if found.empty:
        return []
    p = found["predictive_p"].iloc[:-1]
    detail = f"The smallest posterior predictive p-value is {p.min():.2g}, for {p.idxmin()}."
    cure = " That index scatters more than its sd allows, so the intervals are too narrow."
    fits = p.min() >= 0.01
    return [Check("predictive check", fits, detail + ("" if fits else f"{cure} Raise its sd."))]


def predictive_limits(one: Observed, random: np.random.Generator) -> Floats:
    """The 95% limits of new observations."""
    if one.sd is None:
        return np.full((2, len(one.series)), np.nan)
    replicates = one.expected * np.exp(one.sd * random.standard_normal(one.expected.shape))
    return np.quantile(replicates, [0.025, 0.975], axis=0)
