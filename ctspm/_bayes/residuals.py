"""The posterior predictive check of each index, which is added to the tests that every fit has."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ctspm._core.index_tests import ALL, index_tests
from ctspm._core.series import Series
from ctspm._core.verdict import Check
from ctspm._util.types import Floats

_LEAST_P = 0.01


class Observed(NamedTuple):
    """A series and the model's draws of it. Rows are draws, and columns are observations."""

    kind: str
    series: Series
    expected: Floats
    """The median of each observation's lognormal distribution."""
    sd: Floats | None = None
    """The sd of its log, if the series is observed with error."""


def table(observed: Sequence[Observed], fitted: pd.DataFrame, parameters: int) -> pd.DataFrame:
    """The table of `index_tests`, with the posterior ``predictive_p`` and JABBA's ``sdnr``.

    The discrepancy is the sum of squared standardised log errors. For new data it has a chi-square
    distribution, so the p-value needs no simulation.
    """
    from scipy import special

    discrepancies = {
        series.name: ((np.log(series.value / expected) / sd) ** 2).sum(axis=1)
        for kind, series, expected, sd in observed
        if kind in ("index", "auxiliary") and sd is not None
    }
    tests = index_tests(fitted[fitted["series"].isin(discrepancies)], parameters)
    discrepancies[ALL] = sum(discrepancies.values())
    p = [special.chdtrc(n, discrepancies[name]).mean() for name, n in tests["count"].items()]
    squares = {x.series.name: _squares(x) for x in observed if x.series.name in tests.index}
    total = pd.Series(squares | {ALL: sum(squares.values())}).reindex(tests.index)
    freedom = (tests["count"] - 1).where(tests["count"] > 1).astype(float)
    return tests.assign(predictive_p=p, sdnr=np.sqrt(total / freedom))


def _squares(observed: Observed) -> float:
    """The sum of squares behind SDNR: log errors over their sd, each at its posterior median."""
    _, series, expected, sd = observed
    assert sd is not None
    scale = np.median(np.broadcast_arrays(sd, expected)[0], axis=0)
    return float(np.sum((np.log(series.value / np.median(expected, axis=0)) / scale) ** 2))


def checks(tests: pd.DataFrame) -> list[Check]:
    """Fail only an index that scatters too much, because that makes the intervals too narrow."""
    if tests.empty:
        return []
    p = tests["predictive_p"].drop(ALL)
    detail = (
        f"The smallest posterior predictive p-value is {p.min():.2g}, for {p.idxmin()} "
        f"(the limit is {_LEAST_P})."
    )
    if not (passed := p.min() >= _LEAST_P):
        detail += (
            " That index scatters more than its sd allows, so the intervals are too narrow. "
            "Raise its sd."
        )
    return [Check("predictive check", passed, detail, group="fit")]


def predictive_limits(observed: Observed, random: np.random.Generator) -> Floats:
    """The 95% limits of new observations of a series."""
    _, series, expected, sd = observed
    if sd is None:
        return np.full((2, len(series)), np.nan)
    replicates = expected * np.exp(sd * random.standard_normal(expected.shape))
    return np.quantile(replicates, [0.025, 0.975], axis=0)
