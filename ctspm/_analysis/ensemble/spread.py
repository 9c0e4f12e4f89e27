"""How much of an ensemble's variance comes from each axis of its grid, and from within runs."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd

from ctspm._core.tables import STATUS
from ctspm._util.types import Floats

MOST_AXES = 10
BETWEEN, INTERACTIONS, WITHIN = SOURCES = "between runs", "interactions", "within runs"


def _by_axis(means: Floats, shares: Floats, levels: Mapping[str, Sequence[str]]) -> list[float]:
    """The variance of the runs' means that each axis explains, as an additive effect.

    In a full grid with equal weights these are the main effects of an analysis of variance.
    Otherwise the axes overlap, and each gets what it adds on average over all orders of the axes
    (its Shapley value).
    """
    root = np.sqrt(shares)
    target = root * (means - shares @ means)
    columns = {axis: pd.get_dummies(list(x)).to_numpy(float) for axis, x in levels.items()}

    @cache
    def explained(axes: frozenset[str]) -> float:
        if not axes:
            return 0.0
        design = root[:, None] * np.hstack([columns[axis] for axis in sorted(axes)])
        return float(np.sum((design @ np.linalg.lstsq(design, target, rcond=1e-10)[0]) ** 2))

    count = len(levels)
    return [
        sum(
            (explained(frozenset([*earlier, axis])) - explained(frozenset(earlier)))
            / (count * math.comb(count - 1, size))
            for size in range(count)
            for earlier in combinations([other for other in levels if other != axis], size)
        )
        for axis in levels
    ]


def spread_table(
    draws: Sequence[pd.DataFrame], shares: Floats, levels: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """The table behind `EnsembleFit.spread`. ``levels`` has each member's level on each axis."""
    sources = pd.Index([*levels, INTERACTIONS if levels else BETWEEN, WITHIN], name="source")
    table = pd.DataFrame(np.nan, sources, [x for x in (*STATUS, "MSY") if x in draws[0]])
    for name in table:
        with np.errstate(all="ignore"):  # F is 0 in a closure, and then has no shares
            logs = [np.log(member[name].dropna().to_numpy()) for member in draws]
            means, variances = np.array([(x.mean(), x.var()) for x in logs]).T
            between, within = shares @ (means - shares @ means) ** 2, shares @ variances
        if 0 < between + within < np.inf:
            axes = _by_axis(means, shares, levels)
            table[name] = np.maximum([*axes, between - sum(axes), within], 0) / (between + within)
    return table
