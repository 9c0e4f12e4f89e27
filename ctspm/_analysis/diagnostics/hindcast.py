"""Predicting index values that were held back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics.refits import refits
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME, Series
from ctspm._util.types import Flags

_COLUMNS = ["series", "peel", "time", "observed", "predicted", "naive"]


@dataclass(frozen=True)
class Hindcast:
    table: pd.DataFrame
    mase: Mapping[str, float]
    warnings: tuple[str, ...]


def _before(year: int, kind: str, series: Series) -> Flags:
    """Catches through the year, and indices and effort before it."""
    if kind == "catch":
        return series.end <= year + 1 + SAME_TIME
    return series.middle < year - 1e-9


def run(fit: Fit, peels: int) -> Hindcast:
    indices = fit.stock.indices
    if not indices or not peels:
        return Hindcast(pd.DataFrame(columns=_COLUMNS), {one.name: math.nan for one in indices}, ())
    last = max(series.middle[-1] for _, series in fit.stock.series())
    years = [math.floor(last + 1e-9) - k for k in range(peels)]
    ends = refits(fit, [partial(_before, year) for year in years], "Hindcast")
    rows, warnings = [], []
    for peel, (year, end) in enumerate(zip(years, ends, strict=True), start=1):
        if end.remark:
            fate = "is used, but" if end.fit else "is left out of MASE:"
            warnings.append(f"The hindcast of {year} {fate} {end.remark}")
        for index in indices:
            ahead = np.flatnonzero(np.floor(index.middle + 1e-9) == year)[:1]
            if not (end.fit and len(ahead) and (at := ahead[0]) > 0):
                continue
            if year >= estimator_for(end.fit).advice_interval(end.fit)[0] + 1:
                warnings.append(
                    f"The hindcast of {index.name} in {year} is left out of MASE: "
                    "the other data end too long before it."
                )
                continue
            time, predicted = (
                index.middle[at],
                estimator_for(end.fit).predict_index(end.fit, index.select(ahead))[0],
            )
            if math.isfinite(predicted):
                observed, naive = index.value[[at, at - 1]]
                rows.append([index.name, peel, time, observed, predicted, naive])
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Hindcast(
        table,
        {one.name: _mase(table[table["series"] == one.name]) for one in indices},
        tuple(warnings),
    )


def _mase(rows: pd.DataFrame) -> float:
    """The mean absolute log error, over that of repeating the previous value."""
    if rows.empty:
        return math.nan
    model, naive = (
        np.abs(np.log(rows[k] / rows["observed"])).mean() for k in ("predicted", "naive")
    )
    return float(model / naive) if naive > 0 else math.nan
