"""The situation that advice starts from: the management interval, and the time before it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.forecast import SEASON_FREE, Forecaster, Period
from ctspm._core.projection import MOST_YEARS
from ctspm._core.protocols import CanForecast, require
from ctspm._core.series import SAME_TIME, last_years_weights
from ctspm._core.status import describe
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS
from ctspm._util.display import amount, at_moment, during, figure, ratio
from ctspm._util.errors import InputError, expect, flag, items, number

_NO_FISHING = 1e-6
"""Forecasts keep a tiny F in a closed fishery, so that it can open again. Below this, F is 0."""


def status_row(stock: Forecaster, limit: float, catch: str = "catch") -> dict[str, float]:
    """The catch, status and risks of a stock, where a closed fishery has exactly no F or catch."""
    row = describe(stock.now, limit, catch)
    closed = row["F"] < _NO_FISHING and row["F/Fmsy"] < _NO_FISHING
    zero = ("F", "catch") if row["catch"] < _NO_FISHING * row["B"] else ("F",)
    return row | {name: 0.0 for name in row if closed and name.startswith(zero)}


@dataclass(frozen=True)
class Setting:
    """A fit, carried forward to the start of management.

    Attributes:
        fit: The fit.
        period: When management starts, and the catch until then.
        end: When management ends.
        stock: The stock at the start of management.
        hold_f: Whether "current F" is the last data year's, and not that of the interim catch.
    """

    fit: Fit
    period: Period
    end: float
    stock: Forecaster
    hold_f: bool = False

    @property
    def current_multiplier(self) -> float:
        """The "current F" of the rules, as a multiple of the F before management."""
        if not self.hold_f:
            return 1.0
        now = self.stock.now
        name = "F/Fmsy" if math.isnan(self.fit.estimate("F")) else "F"
        # The fit's final F has no season, but the forecast's may have one.
        season = now["F/Fmsy"].estimate / now.get(SEASON_FREE, now["F/Fmsy"]).estimate
        return self.fit.estimate(name) * season / now[name].estimate

    @property
    def assumptions(self) -> list[str]:
        """What is assumed between the last catch and management, and the status that follows."""
        start, now = self.period.start, self.stock.now
        last = float(self.fit.stock.catch.end[-1])
        lines = []
        if start > last + SAME_TIME:
            interim, taken = self.period.interim_catch, amount(status_row(self.stock, 1)["catch"])
            assumed = (
                f"F carries on, which takes {taken}"
                if interim is None
                else f"the catch is given as {amount(interim)}"
                + f", which the model puts at {taken}" * (taken != amount(interim))
                if interim
                else "the fishery is closed"
            )
            lines.append(f"{_capital(during(last, start))} {assumed}.")
        status = (f"{name} is {ratio(round(now[name].estimate, 5))}" for name in STATUS)
        lines.append(f"{_capital(at_moment(start))}, {' and '.join(status)}.")
        if self.hold_f:
            held = ratio(self.fit.estimate("F/Fmsy"))
            lines.append(f"The current F is that of the last year of data: F/Fmsy is {held}.")
        elif self.period.interim_catch is not None:
            lines.append("The current F is the F that takes the interim catch.")
        return lines

    @cached_property
    def warnings(self) -> list[str]:
        interim, now = self.period.interim_catch, self.stock.now
        warnings = [*estimator_for(self.fit).forecast_warnings(self.fit, self.period, self.stock)]
        if SEASON_FREE in now:
            factor = now[SEASON_FREE].estimate / now["F/Fmsy"].estimate
            warnings.append(
                "As in spict, F in these scenarios is that of the season in which management "
                f"starts. F over the whole year is {factor:.3g} times that, so the Fmsy rules fish "
                f"at {factor:.3g} Fmsy. To aim at the year's F, set advice_fishing = "
                '"deseasonalised" under [model].'
            )
        if interim and abs(now["catch"].estimate / interim - 1) > 0.05:
            warnings.append(
                f"The interim catch is given as {figure(interim)}, but the model puts it at "
                f"{figure(now['catch'].estimate)}."
            )
        return warnings

    def current_catch(self) -> tuple[float, str]:
        """Return the catch of the last twelve months of data, and where that figure comes from.

        As in spict, it is the model's estimate if catches are observed with error.
        """
        catch, fitted = self.fit.stock.catch, self.fit.fitted()
        end, share = catch.end[-1], last_years_weights(catch, 1)
        covered = np.clip(catch.end - np.maximum(catch.time, end - 1), 0, None).sum()
        # Match the interval too: a yearly estimate starts at the same time as the first quarter.
        estimates = fitted[fitted["kind"] == "catch"].set_index(["time", "interval"])["estimate"]
        periods = list(zip(catch.time, catch.interval, strict=True))
        estimated = estimates.reindex(periods).to_numpy(float)
        observed = float(share @ catch.value)
        total = float(share @ np.where(np.isnan(estimated), catch.value, estimated))
        source = f"observed {during(end - 1, end)}"
        if covered < 1 - 2 * SAME_TIME:
            source += f", scaled up from the {covered:.0%} of it that has data"
        if not math.isclose(total, observed, rel_tol=1e-6):
            source = f"predicted by the model, where {amount(observed)} was {source}"
        return total, source


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def check_hold_f(hold_f: Any, interim_catch: Any) -> None:
    if flag("hold_f", hold_f) and interim_catch is None:
        raise InputError(
            "hold_f returns F to the last data year's after an interim catch, but there is none. "
            "Give interim_catch (--interim-catch), or leave hold_f out: F then carries on anyway."
        )


def checked_interval(interval: Any) -> tuple[float, float]:
    if len(times := items("interval", interval)) != 2:
        raise InputError("interval must be a start and an end, such as [2026, 2027].")
    start = number("the start of the interval", times[0])
    end = number("the end of the interval", times[1], above=start + 0.01, most=start + MOST_YEARS)
    return start, end


def checked_period(stock: Stock, interval: Any, interim_catch: Any) -> tuple[Period, float]:
    """Check the interval and the interim catch against the data. Return them, and the end."""
    start, end = checked_interval(interval)
    last = float(stock.catch.end[-1])
    number(
        "the start of the interval, which follows the catches,",
        start,
        least=last - SAME_TIME,
        most=last + MOST_YEARS,
    )
    if interim_catch is not None:
        interim_catch = number("interim_catch", interim_catch, least=0)
        if start < last + SAME_TIME:
            raise InputError(
                f"an interim catch needs time between the last catch and management, but both are "
                f"at {start:g}. Start later, such as --interval {start + 1:g} {end + 1:g}."
            )
    return Period(start, interim_catch), end


def begin(
    fit: Fit, interval: Sequence[float] | None, interim_catch: float | None, hold_f: bool = False
) -> Setting:
    """Check the management interval, and forecast the stock to its start."""
    expect("advice", fit, Fit, "ctspm.fit")
    check_hold_f(hold_f, interim_catch)
    interval = estimator_for(fit).advice_interval(fit) if interval is None else interval
    period, end = checked_period(fit.stock, interval, interim_catch)
    return Setting(fit, period, end, require(fit.method, CanForecast).forecast(fit, period), hold_f)
