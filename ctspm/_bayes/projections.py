"""JABBA's projections and McAllister's decision table, for any posterior."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ctspm._bayes.draws import flat_draws
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.protocols import CanForecast, require
from ctspm._core.series import SAME_TIME, last_years_weights
from ctspm._core.status import describe, quadrants
from ctspm._core.tables import limit_columns
from ctspm._util.errors import InputError, NotApplicable, choice, items, number, whole

TENTHS = tuple(tenth / 10 for tenth in range(11))
_RECENT = 3
_LEVELS = 0.5, 0.025, 0.975
_MOST_YEARS = 200

Policies = dict[float, Callable[[StockDraws], StockDraws]]
"""By the amount that the user gave: one year under that policy."""


def _mean_catch(fit: Fit, years: int) -> float:
    """A year, over the last so many."""
    return float(last_years_weights(fit.stock.catch, years) @ fit.stock.catch.value)


def _amounts(what: str, given: Any) -> list[float]:
    if not (found := sorted({number(f"each {what}", one, least=0) for one in items(what, given)})):
        raise InputError(f"give at least one {what}.")
    return found


def policies(fit: Fit, catches: Any, fishing: Any, relative_to: str | None) -> Policies:
    if (catches is None) == (fishing is None):
        raise InputError("give either catches or fishing, such as catches=[0, 5000, 10000].")
    recent = fit.trajectory().loc[fit.final_time - _RECENT + SAME_TIME : fit.final_time, "F"].mean()
    units = {"recent": (_mean_catch(fit, _RECENT), recent)}
    units["msy"] = fit.estimate("MSY"), fit.estimate("Fmsy")
    unit = (1.0, 1.0) if relative_to is None else units[choice("relative_to", relative_to, units)]

    def taking(amount: float) -> Callable[[StockDraws], StockDraws]:
        return lambda stock: stock.take(amount * unit[0], 1.0)

    def fishing_at(amount: float) -> Callable[[StockDraws], StockDraws]:
        return lambda stock: stock.at_fishing(
            np.full_like(stock.fishing, min(amount * unit[1], stock.most_fishing)), 1.0
        )

    if catches is None:
        return {amount: fishing_at(amount) for amount in _amounts("value of fishing", fishing)}
    return {amount: taking(amount) for amount in _amounts("catch", catches)}


def beginning(fit: Fit, start: Any, interim_catch: Any, seed: int) -> tuple[Any, float]:
    """The draws of the stock when a policy starts, and that time."""
    if not fit.converged:
        raise NotApplicable("a fit that did not converge has no probabilities.")
    end = float(fit.stock.catch.end[-1])
    start = estimator_for(fit).advice_interval(fit)[0] if start is None else start
    start = number("start", start, least=end - SAME_TIME, most=end + _MOST_YEARS)
    if start < end + SAME_TIME and interim_catch is not None:
        raise InputError(f"an interim catch needs a start after the catches end, at {end:g}.")
    yearly = _mean_catch(fit, _RECENT)
    if interim_catch is not None:
        yearly = number("interim_catch", interim_catch, least=0) / (start - end)
    first = start - max(
        0, math.floor(start - estimator_for(fit).advice_interval(fit)[0] + SAME_TIME)
    )
    period = Period(first, yearly * (first - end) if first > end + SAME_TIME else None)
    stock = require(fit.method, CanForecast).forecast(fit, period).sampled(whole("seed", seed))
    for _ in range(round(start - period.start)):
        stock = stock.take(yearly, 1.0)
    return stock, start


def _year(before: StockDraws, after: StockDraws, limit: float) -> dict[str, float]:
    status = before.biomass / before.bmsy
    opening = limit_columns({"start_B/Bmsy": tuple(np.quantile(status, _LEVELS))})
    return describe(after.now, limit) | opening | quadrants(status, after.fishing / after.fmsy)


def project(
    chosen: Policies, first: StockDraws, start: float, years: Any, limit: Any
) -> pd.DataFrame:
    years = whole("years", years, least=1, most=_MOST_YEARS)
    limit, rows = number("limit, as B/Bmsy,", limit, above=0), []
    for amount, policy in chosen.items():
        stock = first
        for time in start + np.arange(years):
            before, stock = stock, policy(stock)
            row = {"policy": amount, "start": time, "end": time + 1}
            rows.append(row | _year(before, stock, limit))
    return pd.DataFrame(rows)


def decisions(
    fit: Fit, catch: Any, shares: Sequence[float], horizons: Sequence[int], seed: int
) -> pd.DataFrame:
    catch = _mean_catch(fit, 1) if catch is None else number("catch", catch, least=0)
    ends = [whole("a horizon", x, least=1, most=_MOST_YEARS) for x in _amounts("horizon", horizons)]
    first, k, rows = beginning(fit, None, None, seed)[0], flat_draws(fit, "K"), []
    for share in _amounts("share", shares):
        stock = first
        for year in range(1, ends[-1] + 1):
            stock = stock.take(share * catch, 1.0)
            if year in ends:
                depletion = stock.biomass / k
                rows.append(
                    {"horizon": year, "share": share, "tac": share * catch}
                    | {"E(B/K)": depletion.mean(), "P(B<0.2K)": np.mean(depletion < 0.2)}
                    | {"P(B>0.5K)": np.mean(depletion > 0.5)}
                    | {"P(B>B_start)": np.mean(stock.biomass > first.biomass)}
                )
    return pd.DataFrame(rows).set_index(["horizon", "share"]).sort_index()
