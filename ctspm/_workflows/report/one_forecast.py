"""The tables of a fit, with their future taken from the advice, so that a report has one forecast.

A fit's own trajectory and ``predicted_`` rows know neither an interim catch nor another interval.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.advice.advise import Advice, current_f_total
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME, Series

_ENDS = ("", "_lower", "_upper")
_BIOMASS = [name + end for name in ("B/Bmsy", "B") for end in _ENDS]
_FISHING = [name + end for name in ("F/Fmsy", "F") for end in _ENDS]


def _has_other_period(advice: Advice) -> bool:
    own = estimator_for(advice.fit).advice_interval(advice.fit)
    return advice.interim_catch is not None or tuple(advice.interval) != tuple(own)


def estimates(fit: Fit, advice: Advice | None) -> pd.DataFrame:
    """The summary. Its ``predicted_`` rows are those of the advice's scenario at the current F."""
    table = fit.summary()
    predicted = [name for name in table.index if name.startswith("predicted_")]
    if advice and predicted and _has_other_period(advice):
        row = current_f_total(advice)
        for name in predicted:
            table.loc[name] = [
                row.get(name.removeprefix("predicted_") + x, math.nan) for x in _ENDS
            ]
    return table


def trajectory(fit: Fit, advice: Advice | None) -> pd.DataFrame:
    """The trajectory. If the fit's own has a forecast at the current F, this has the advice's."""
    table = fit.trajectory()
    forecasts = len(table) and table.index[-1] > fit.stock.catch.end[-1] + SAME_TIME
    return (
        advice.history("currentF") if advice and forecasts and _has_other_period(advice) else table
    )


def _caught(catch: Series, start: float, end: float) -> float:
    """The catch between two times, or NaN if the data do not cover that period."""
    overlap = (np.minimum(catch.end, end) - np.maximum(catch.time, start)).clip(0)
    covered = overlap.sum() > 0.99 * (end - start)
    return float(overlap / catch.interval @ catch.value) if covered else math.nan


def by_year(fit: Fit, advice: Advice | None) -> pd.DataFrame:
    """For each year: its catch, the biomass at its start, and its mean F, with 95% limits.

    ``period`` is ``"data"``, ``"interim"`` or ``"advice"``. A last row has the final biomass alone.
    """
    catch = fit.stock.catch
    path = advice.history() if advice else fit.trajectory()
    first, last = float(catch.time[0]), float(catch.end[-1])
    edges = [first, *range(math.floor(first + SAME_TIME) + 1, math.ceil(last - SAME_TIME)), last]
    rows: list[dict[Any, Any]] = [
        {"start": start, "end": end, "period": "data", "catch": _caught(catch, start, end)}
        for start, end in pairwise(edges)
    ]
    if advice:
        rows += advice.forecast()[["start", "end", "period", "catch"]].to_dict("records")
    for row in rows:
        inside = path.loc[row["start"] - SAME_TIME : row["end"] - SAME_TIME]
        if len(inside):
            row |= {**inside[_BIOMASS].iloc[0], **inside[_FISHING].mean()}
    end = rows[-1]["end"]
    if len(final := path.loc[end - SAME_TIME : end + SAME_TIME, _BIOMASS].dropna(how="all")):
        rows.append({"start": end, "period": "end", **final.iloc[0]})
    return pd.DataFrame(rows, columns=["start", "end", "period", "catch", *_BIOMASS, *_FISHING])
