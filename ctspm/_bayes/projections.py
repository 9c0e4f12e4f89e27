"""JABBA's projections and McAllister's decision table, for any posterior."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctspm._bayes.draws import flat_draws
from ctspm._core.fit import Fit
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.projection import MOST_YEARS, project
from ctspm._core.protocols import CanForecast, require
from ctspm._core.series import SAME_TIME, last_years_weights
from ctspm._core.status import describe, quadrants
from ctspm._core.tables import limit_columns
from ctspm._util.errors import InputError, NotApplicable, choice, items, number, whole

TENTHS = tuple(tenth / 10 for tenth in range(11))
_RECENT_YEARS = 3
_LEVELS = 0.5, 0.025, 0.975


class Policy(NamedTuple):
    """The same catch, or the same F, in every year. The value is ``amount`` times ``unit``."""

    is_catch: bool
    amount: float
    unit: float = 1.0

    def apply(self, stock: StockDraws, _: int, years: float) -> StockDraws:
        if self.is_catch:
            return stock.take(self.amount * self.unit, years)
        fishing = min(self.amount * self.unit, stock.most_fishing)
        return stock.at_fishing(np.full_like(stock.fishing, fishing), years)


class Start(NamedTuple):
    """The stock when the policies start, and the years and the total catch before then."""

    stock: StockDraws
    time: float
    interim: dict[str, float]


def _mean_catch(fit: Fit, years: int) -> float:
    """The mean yearly catch in this many years at the end of the data."""
    return float(last_years_weights(fit.stock.catch, years) @ fit.stock.catch.value)


def _amounts(what: str, values: Any) -> list[float]:
    if not (amounts := sorted({number(f"each {what}", x, least=0) for x in items(what, values)})):
        raise InputError(f"give at least one {what}.")
    return amounts


def policies(fit: Fit, catches: Any, fishing: Any, relative_to: str | None) -> list[Policy]:
    if (catches is None) == (fishing is None):
        raise InputError("give either catches or fishing, such as catches=[0, 5000, 10000].")
    if is_catch := catches is not None:
        amounts, reference = _amounts("catch", catches), "MSY"
        recent = _mean_catch(fit, _RECENT_YEARS)
    else:
        amounts, reference = _amounts("value of fishing", fishing), "Fmsy"
        since = fit.final_time - _RECENT_YEARS + SAME_TIME
        recent = fit.trajectory().loc[since : fit.final_time, "F"].mean()
    units = {"recent": recent, "msy": fit.estimate(reference)}
    unit = 1.0 if relative_to is None else units[choice("relative_to", relative_to, units)]
    return [Policy(is_catch, amount, unit) for amount in amounts]


def policy_start(fit: Fit, start: Any, interim_catch: Any, seed: int) -> Start:
    """Carry the stock from the end of the catches to the time when the policies start."""
    if not fit.converged:
        raise NotApplicable("a fit that did not converge has no probabilities.")
    estimator, end = require(fit.method, CanForecast), float(fit.stock.catch.end[-1])
    usual = estimator.advice_interval(fit)[0]
    start = number(
        "start", usual if start is None else start, least=end - SAME_TIME, most=end + MOST_YEARS
    )
    yearly, gap = _mean_catch(fit, _RECENT_YEARS), start - end if start > end + SAME_TIME else 0.0
    if interim_catch is not None:
        if not gap:
            raise InputError(f"an interim catch needs a start after the catches end, at {end:g}.")
        yearly = number("interim_catch", interim_catch, least=0) / gap
    # The estimator covers the first part of the gap, which may not be a whole number of years.
    first = start - max(0, math.floor(start - usual + SAME_TIME))
    period = Period(first, yearly * (first - end) if first > end + SAME_TIME else None)
    stock = estimator.forecast(fit, period).sampled(whole("seed", seed))
    for year in project(stock, first, start, Policy(True, yearly).apply):
        stock = year.after
    return Start(stock, start, {"interim_years": gap, "interim_catch": yearly * gap})


def projection_table(chosen: list[Policy], start: Start, years: Any, limit: Any) -> pd.DataFrame:
    end = start.time + whole("years", years, least=1, most=MOST_YEARS)
    limit, rows = number("limit, as B/Bmsy,", limit, above=0), []
    for policy in chosen:
        for first, last, before, after in project(start.stock, start.time, end, policy.apply):
            status = before.biomass / before.bmsy
            rows.append(
                {"policy": policy.amount, "start": first, "end": last}
                | describe(after.now, limit)
                | limit_columns({"start_B/Bmsy": tuple(np.quantile(status, _LEVELS))})
                | quadrants(status, after.fishing / after.fmsy)
                | {
                    "constant_catch" if policy.is_catch else "constant_F": policy.amount
                    * policy.unit
                }
                | start.interim
            )
    return pd.DataFrame(rows)


def decision_table(
    fit: Fit, catch: Any, shares: Sequence[float], horizons: Sequence[int], seed: int
) -> pd.DataFrame:
    catch = _mean_catch(fit, 1) if catch is None else number("catch", catch, least=0)
    ends = [whole("a horizon", x, least=1, most=MOST_YEARS) for x in _amounts("horizon", horizons)]
    first, k, rows = policy_start(fit, None, None, seed).stock, flat_draws(fit, "K"), []
    for share in _amounts("share", shares):
        for _, years, _, stock in project(first, 0, ends[-1], Policy(True, share, catch).apply):
            if years in ends:
                depletion = stock.biomass / k
                rows.append(
                    {"horizon": years, "share": share, "tac": share * catch}
                    | {"E(B/K)": depletion.mean(), "P(B<0.2K)": np.mean(depletion < 0.2)}
                    | {"P(B>0.5K)": np.mean(depletion > 0.5)}
                    | {"P(B>B_start)": np.mean(stock.biomass > first.biomass)}
                )
    return pd.DataFrame(rows).set_index(["horizon", "share"]).sort_index()
