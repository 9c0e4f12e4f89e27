"""The data that a stock will yield if it is monitored as it has been lately."""

import math
from dataclasses import replace

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.simulation import stream
from ctspm._core.stock import Stock
from ctspm._core.world import World
from ctspm._util.types import Floats

_RECENT = 5
"""Values that set the spacing of a series and the precision of its future."""
_COLUMNS = ("time", "value", "interval", "factor", "se")


def _cycle(series: Series) -> int:
    """Whole years after which its times repeat: 2 for a survey every other year."""
    gaps = np.diff(series.time[-_RECENT:])
    return max(1, round(np.median(gaps))) if len(gaps) else 1


def ended(stock: Stock) -> list[str]:
    """The series that have nothing to go on from, or have missed over two years in a row."""
    last = stock.catch.end[-1]
    return [
        series.name
        for kind, series in stock.series()
        if kind != "catch"
        and (series.end[-1] < last - _cycle(series) - 2 - SAME_TIME or not series.value.any())
    ]


def _times(kind: str, series: Series, end: float) -> tuple[Floats, Floats]:
    """Starts and lengths of its last cycle, repeated. Catches are yearly if that leaves gaps."""
    cycle, last = _cycle(series), series.end[-1]
    pattern = series.time > last - cycle + (1 if series.interval[-1] == 0 else -1) * 1e-3
    pattern[-1] = True
    if kind == "catch" and abs(series.interval[pattern].sum() - cycle) > 10 * SAME_TIME:
        edges = np.append(last, end - np.arange(math.ceil(end - last - SAME_TIME))[::-1])
        return edges[:-1], np.diff(edges)
    laps = np.arange(1, math.ceil((end - series.time[-1]) / cycle) + 2)
    time = (series.time[pattern] + cycle * laps[:, None]).ravel()
    return time, np.tile(series.interval[pattern], len(laps))


def _ahead(kind: str, series: Series, start: float, end: float) -> Series:
    """The series between two later times. Each value is the relative sd of its error."""
    (time, interval), recent = _times(kind, series, end), slice(-_RECENT, None)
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


class Monitoring:
    """Errors are drawn once, so that every rule meets the same ones."""

    def __init__(self, stock: Stock, world: World, end: float, seed: int, replicate: int) -> None:
        self.stock, self.errors, over = stock, {}, ended(stock)
        for at, (kind, series) in enumerate(stock.series()):
            if series.name not in over:
                future = _ahead(kind, series, world.time, end)
                random = stream(seed, replicate, "future data", at)
                error = world.errors(series.name, future.value, random)
                self.errors[series.name] = replace(future, value=error)

    def data(self, world: World, until: float) -> Stock:
        """The stock's own data, and what has been observed since then up to a time."""
        stock, last_catch = self.stock, self.stock.catch.end[-1]

        def longer(kind: str, series: Series) -> Series:
            errors = self.errors.get(series.name)
            # An index of New Year's Day belongs to the year that opens, unless it has closed one.
            opens = series.interval[-1] == 0 and series.time[-1] < last_catch - SAME_TIME
            cut = until + (-SAME_TIME if opens else SAME_TIME) / 2
            if errors is None or not (new := errors.select(errors.end < cut)):
                return series
            return _joined(series, replace(new, value=new.value * world.expected(kind, new)))

        catch = longer("catch", stock.catch)
        new = catch.select(catch.time > stock.catch.time[-1])
        last = int(np.flatnonzero(stock.catch.value)[-1])
        shares = [
            one.value[one.time == stock.catch.time[last]].sum() / stock.catch.value[last]
            for one in stock.fleets
        ]
        return replace(
            stock,
            catch=catch,
            indices=[longer("index", series) for series in stock.indices],
            effort=[longer("effort", series) for series in stock.effort],
            fleets=[
                _joined(one, replace(new, value=share * new.value))
                for one, share in zip(stock.fleets, shares, strict=True)
            ],
            notes=(),
        )


def _joined(first: Series, second: Series) -> Series:
    columns = {name: np.append(getattr(first, name), getattr(second, name)) for name in _COLUMNS}
    return Series(first.name, **columns)
