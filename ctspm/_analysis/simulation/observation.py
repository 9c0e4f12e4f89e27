"""The observation model of a closed loop. Each series continues as it was recently sampled."""

import math
from dataclasses import replace

import numpy as np

from ctspm._core.operating_model import OperatingModel
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.simulation import stream
from ctspm._core.stock import Stock
from ctspm._util.types import Floats

_RECENT = 5
"""The number of last values that set the spacing and the precision of future values."""
_COLUMNS = ("time", "value", "interval", "factor", "se")


def _cycle(series: Series) -> int:
    """The years after which the sampling repeats, such as 2 for a survey in every second year."""
    gaps = np.diff(series.time[-_RECENT:])
    return max(1, round(np.median(gaps))) if len(gaps) else 1


def ended_series(stock: Stock) -> list[str]:
    """The names of the series that are all zero, or have missed more than the last two years."""
    last = stock.catch.end[-1]
    return [
        series.name
        for kind, series in stock.series()
        if kind != "catch"
        and (series.end[-1] < last - _cycle(series) - 2 - SAME_TIME or not series.value.any())
    ]


def _future_times(kind: str, series: Series, end: float) -> tuple[Floats, Floats]:
    """The start and length of each future value, from repeating the last cycle of the series.

    Future catches are yearly if that cycle would leave gaps.
    """
    cycle, last = _cycle(series), series.end[-1]
    pattern = series.time > last - cycle + (1 if series.interval[-1] == 0 else -1) * 1e-3
    pattern[-1] = True
    if kind == "catch" and abs(series.interval[pattern].sum() - cycle) > 10 * SAME_TIME:
        edges = np.append(last, end - np.arange(math.ceil(end - last - SAME_TIME))[::-1])
        return edges[:-1], np.diff(edges)
    repeats = np.arange(1, math.ceil((end - series.time[-1]) / cycle) + 2)
    time = (series.time[pattern] + cycle * repeats[:, None]).ravel()
    return time, np.tile(series.interval[pattern], len(repeats))


def _future(kind: str, series: Series, start: float, end: float) -> Series:
    """The series from ``start`` to ``end``, with the relative sd of each error as its value."""
    (time, interval), recent = _future_times(kind, series, end), slice(-_RECENT, None)
    errors = series.se[recent][series.se[recent] > 0]
    future = Series(
        series.name,
        time,
        np.full(len(time), np.median(series.relative_sd()[recent])),
        interval,
        np.median(series.factor[recent]),
        np.median(errors) if len(errors) else math.nan,
    )
    return future.select((future.time > start - SAME_TIME) & (future.end < end + SAME_TIME))


class ObservationModel:
    """The future data of a stock. Errors are drawn once, so that all rules get the same errors."""

    def __init__(
        self, stock: Stock, true_stock: OperatingModel, end: float, seed: int, replicate: int
    ) -> None:
        self.stock, self.errors, ended = stock, {}, ended_series(stock)
        for at, (kind, series) in enumerate(stock.series()):
            if series.name not in ended:
                future = _future(kind, series, true_stock.time, end)
                random = stream(seed, replicate, "future data", at)
                error = true_stock.errors(series.name, future.value, random)
                self.errors[series.name] = replace(future, value=error)

    def data(self, true_stock: OperatingModel, until: float) -> Stock:
        """The original data, and the new observations up to the time ``until``."""
        stock, last_catch = self.stock, self.stock.catch.end[-1]

        def extended(kind: str, series: Series) -> Series:
            errors = self.errors.get(series.name)
            # An index on 1 January counts as data of the new year, unless the original series
            # already has a value at the end of the last catch.
            in_new_year = series.interval[-1] == 0 and series.time[-1] < last_catch - SAME_TIME
            cut = until + (-SAME_TIME if in_new_year else SAME_TIME) / 2
            if errors is None or not (new := errors.select(errors.end < cut)):
                return series
            return _joined(series, replace(new, value=new.value * true_stock.expected(kind, new)))

        catch = extended("catch", stock.catch)
        new = catch.select(catch.time > stock.catch.time[-1])
        last = int(np.flatnonzero(stock.catch.value)[-1])
        shares = [
            fleet.value[fleet.time == stock.catch.time[last]].sum() / stock.catch.value[last]
            for fleet in stock.fleets
        ]
        return replace(
            stock,
            catch=catch,
            indices=[extended("index", series) for series in stock.indices],
            effort=[extended("effort", series) for series in stock.effort],
            fleets=[
                _joined(fleet, replace(new, value=share * new.value))
                for fleet, share in zip(stock.fleets, shares, strict=True)
            ],
            notes=(),
            checks=(),
        )


def _joined(first: Series, second: Series) -> Series:
    columns = {name: np.append(getattr(first, name), getattr(second, name)) for name in _COLUMNS}
    return Series(first.name, **columns)
