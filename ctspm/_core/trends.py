"""Trends in a stock's series, from the logs of their yearly values."""

import math
from typing import NamedTuple

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._util.types import Floats

_WINDOW = 4
_LEAST_SWING = math.log(1.3)
_STANDARD_ERRORS = 3.5
"""The largest of many differences is tested, so the usual 2 would pass on noise alone."""


class YearlyLogs(NamedTuple):
    name: str
    years: Floats
    logs: Floats


class Change(NamedTuple):
    total: float
    """The change of the log from the first year to the last, along a straight line."""
    score: float
    """That change in standard errors."""


def yearly_logs(series: Series, *, index: bool = False) -> YearlyLogs:
    """The log of each calendar year's mean index, or of its catch or effort per year covered.

    Years with only zeros are left out.
    """
    years, year = np.unique(np.floor(series.time + SAME_TIME), return_inverse=True)
    index = index or not series.interval.all()
    values = np.bincount(year, series.value) / np.bincount(year, None if index else series.interval)
    return YearlyLogs(series.name, years[values > 0], np.log(values[values > 0]))


def shared_years(first: YearlyLogs, second: YearlyLogs) -> tuple[YearlyLogs, YearlyLogs]:
    years, ours, theirs = np.intersect1d(first.years, second.years, True, return_indices=True)
    return (
        YearlyLogs(first.name, years, first.logs[ours]),
        YearlyLogs(second.name, years, second.logs[theirs]),
    )


def abundance_series(stock: Stock) -> list[YearlyLogs]:
    """The indices, and the catch per unit of each effort series."""
    series = [yearly_logs(index, index=True) for index in stock.indices]
    for effort in stock.effort:
        caught, exerted = shared_years(yearly_logs(stock.catch), yearly_logs(effort))
        name = f"catch per unit of {effort.name}"
        series.append(YearlyLogs(name, caught.years, caught.logs - exerted.logs))
    return series


def change(series: YearlyLogs) -> Change:
    """The linear trend of a series of three years or more, by least squares."""
    time, logs = series.years - series.years.mean(), series.logs - series.logs.mean()
    slope = time @ logs / (time @ time)
    variance = max(np.sum((logs - slope * time) ** 2) / (len(time) - 2), 1e-12)
    return Change(float(slope * np.ptp(time)), float(slope * math.sqrt(time @ time / variance)))


def _rises(logs: Floats) -> bool:
    """Whether the mean of four years rises by 30%, and by more than its noise."""
    if len(logs) < 2 * _WINDOW:
        return False
    smooth = np.convolve(logs, np.ones(_WINDOW) / _WINDOW, "valid")
    rise = (smooth - np.minimum.accumulate(smooth)).max()
    error = np.diff(logs).std() / math.sqrt(_WINDOW)
    return bool(rise > max(_LEAST_SWING, _STANDARD_ERRORS * error))


def shows_recovery(stock: Stock) -> bool:
    """Whether an index rises clearly. A stock that never does cannot show how fast it grows."""
    return any(_rises(series.logs) for series in abundance_series(stock))


def is_one_way_trip(stock: Stock) -> bool:
    """Whether an index declines clearly, and none recovers."""
    indices = [series for series in abundance_series(stock) if len(series.logs) >= 2 * _WINDOW]

    def declines(series: YearlyLogs) -> bool:
        trend = change(series)
        return _rises(-series.logs) or (trend.total < -_LEAST_SWING and trend.score < -2.6)

    return any(map(declines, indices)) and not any(_rises(series.logs) for series in indices)
