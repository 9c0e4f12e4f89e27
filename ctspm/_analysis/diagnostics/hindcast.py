"""Hindcasts: predicting index values that were held back."""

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
from ctspm._core.verdict import Check
from ctspm._util.types import Flags

_COLUMNS = ["series", "peel", "time", "observed", "predicted", "naive"]


@dataclass(frozen=True)
class Hindcast:
    """Each prediction, and the mean absolute scaled error (MASE) of each index."""

    table: pd.DataFrame
    mase: Mapping[str, float]
    warnings: tuple[str, ...]


def _before(year: int, kind: str, series: Series) -> Flags:
    """Keep the catches to the end of this year, and the indices and effort to its start."""
    if kind == "catch":
        return series.end <= year + 1 + SAME_TIME
    return series.middle < year - 1e-9


def run(fit: Fit, peels: int) -> Hindcast:
    indices = fit.stock.indices
    if not indices or not peels:
        return Hindcast(pd.DataFrame(columns=_COLUMNS), {x.name: math.nan for x in indices}, ())
    last = max(series.middle[-1] for _, series in fit.stock.series())
    years = [math.floor(last + 1e-9) - k for k in range(peels)]
    results = refits(fit, [partial(_before, year) for year in years], "Hindcast")
    rows, warnings = [], []
    for peel, (year, refit) in enumerate(zip(years, results, strict=True), start=1):
        if refit.remark:
            treatment = "is used, but" if refit.fit else "is left out of MASE:"
            warnings.append(f"The hindcast of {year} {treatment} {refit.remark}")
        for index in indices:
            held_back = np.flatnonzero(np.floor(index.middle + 1e-9) == year)[:1]
            if not (refit.fit and len(held_back) and (at := held_back[0]) > 0):
                continue
            if year >= estimator_for(refit.fit).advice_interval(refit.fit)[0] + 1:
                warnings.append(
                    f"The hindcast of {index.name} in {year} is left out of MASE: "
                    "the other data end too long before it."
                )
                continue
            time, predicted = (
                index.middle[at],
                estimator_for(refit.fit).predict_index(refit.fit, index.select(held_back))[0],
            )
            if math.isfinite(predicted):
                observed, naive = index.value[[at, at - 1]]
                rows.append([index.name, peel, time, observed, predicted, naive])
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return Hindcast(
        table,
        {index.name: _mase(table[table["series"] == index.name]) for index in indices},
        tuple(warnings),
    )


def _mase(rows: pd.DataFrame) -> float:
    """The mean absolute log error of the model, divided by that of repeating the previous value."""
    if rows.empty:
        return math.nan
    model, naive = (
        np.abs(np.log(rows[k] / rows["observed"])).mean() for k in ("predicted", "naive")
    )
    return float(model / naive) if naive > 0 else math.nan


def check(hindcast: Hindcast) -> Check:
    """Fail if the model predicts any index worse than repeating its previous value does."""
    scores = {name: mase for name, mase in hindcast.mase.items() if not math.isnan(mase)}
    if not scores:
        return Check("hindcast", None, "No index value was hindcast.")
    listed = " and ".join(f"{mase:.2f} for {name}" for name, mase in scores.items())
    detail = f"MASE is {listed} (accepted: up to 1)."
    if untested := [name for name in hindcast.mase if name not in scores]:
        detail += f" There is no MASE for {', '.join(untested)}."
    if poor := [name for name, mase in scores.items() if mase > 1]:
        detail += f" The previous value predicts {', '.join(poor)} better than the model does."
    return Check("hindcast", not poor, detail)
