"""How much the result changes when each observation is left out."""

import math
from functools import partial

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics.refits import refits
from ctspm._core.fit import Fit
from ctspm._core.series import Series
from ctspm._core.tables import STATUS
from ctspm._util.types import Flags

QUANTITIES = ("MSY", *STATUS)


def _all_but(name: str, time: float, _: str, series: Series) -> Flags:
    return (series.time != time) | (series.name != name)


def _msy_and_status(fit: Fit, time: float) -> np.ndarray:
    """MSY, and status at a given time. Leaving out the last value would move the final time."""
    table = fit.trajectory()
    status = [np.interp(time, table.index, table[name]) for name in STATUS]
    return np.array([fit.estimate("MSY"), *status])


def run(fit: Fit) -> pd.DataFrame:
    """By observation, the relative change in MSY and final status without it."""
    table = fit.fitted()[["series", "time"]].copy()
    selections = [partial(_all_but, *row) for row in table.itertuples(index=False)]
    base, results = _msy_and_status(fit, fit.final_time), refits(fit, selections, "Influence")
    base[base == 0] = math.nan
    table[list(QUANTITIES)] = [
        _msy_and_status(refit.fit, fit.final_time) / base - 1
        if refit.fit
        else np.full(len(base), math.nan)
        for refit in results
    ]
    table["remark"] = [refit.remark for refit in results]
    return table
