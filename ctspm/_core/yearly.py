"""Catches and status by calendar year."""

import math

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME, Series, years_within


def calendar_year(time: float) -> int:
    """The year that a time falls in. A time just short of a new year counts as that year."""
    return math.floor(time + SAME_TIME)


def yearly_totals(series: Series) -> pd.Series:
    """The total of each calendar year, or NaN if the series does not cover the whole year.

    A value is spread evenly over its own interval.
    """
    years = np.arange(calendar_year(series.time[0]), math.ceil(series.end[-1] - SAME_TIME))
    overlap = years_within(series, years[:, None], years[:, None] + 1)
    overlap = np.where(overlap > SAME_TIME, overlap, 0.0)
    complete = overlap.sum(axis=1) > 1 - 12 * SAME_TIME
    totals = overlap / series.interval @ series.value
    return pd.Series(np.where(complete, totals, np.nan), pd.Index(years, name="year"))


def yearly_status(fit: Fit) -> pd.DataFrame:
    """B/Bmsy at the start of each year and the year's mean F/Fmsy, each with its 95% limits.

    The mean of F includes any seasons, and its limits are as far from it, in proportion, as the
    mean limits of the deseasonalised F. The last row is the year after the last whole year of
    catches, and has no F/Fmsy. A value that the trajectory lacks is NaN.
    """
    catch, path = fit.stock.catch, fit.trajectory().rename_axis(columns=None)
    years = pd.RangeIndex(calendar_year(catch.time[0]), calendar_year(catch.end[-1]) + 1)
    year_of_row = np.array([calendar_year(time) for time in path.index], dtype=int)
    biomass, fishing = ([x, f"{x}_lower", f"{x}_upper"] for x in ("B/Bmsy", "F/Fmsy"))
    at_start = abs(path.index - year_of_row) < SAME_TIME
    starts = path.loc[at_start, biomass].groupby(year_of_row[at_start]).last()
    means = path[fishing].groupby(year_of_row).mean().reindex(years[:-1])
    if "F_seasonal/Fmsy" in path:
        actual = path["F_seasonal/Fmsy"].groupby(year_of_row).mean().reindex(means.index)
        means = means.mul((actual / means["F/Fmsy"]).fillna(1), axis=0)
    return starts.reindex(years).join(means).rename_axis("year")
