"""JABBA's projections and McAllister's decision table, for any posterior."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctspm import _result
from ctspm._errors import InputError, choice, items, number, whole
from ctspm._forecast import Ensemble, Period
from ctspm._series import SAME_TIME
from ctspm._types import Floats

if TYPE_CHECKING:
    from ctspm._bayes.result import BayesianFit

TENTHS = tuple(tenth / 10 for tenth in range(11))
_RECENT = 3
_MOST_YEARS = 200

Policies = dict[float, Callable[[Ensemble], Ensemble]]
"""By the amount that the user gave: one year under that policy."""


def quadrants(biomass: Floats, fishing: Floats) -> dict[str, float]:
    """From draws of B/Bmsy and F/Fmsy."""
    high, over = biomass >= 1, fishing > 1
    fields = {"green": high & ~over, "yellow": ~high & ~over, "orange": high & over}
    return {name: float(inside.mean()) for name, inside in (fields | {"red": ~high & over}).items()}


def _mean_catch(fit: "BayesianFit", years: int) -> float:
    """A year, over the last so many."""
    catch = fit.stock.catch
    overlap = np.clip(catch._end - np.maximum(catch.time, catch._end[-1] - years), 0, None)
    return float(overlap / catch.interval @ catch.value / overlap.sum())


def _amounts(what: str, given: Any) -> list[float]:
    if not (found := sorted({number(f"each {what}", one, least=0) for one in items(what, given)})):
        raise InputError(f"give at least one {what}.")
    return found


def policies(fit: "BayesianFit", catch: Any, fishing: Any, relative_to: str | None) -> Policies:
    if (catch is None) == (fishing is None):
        raise InputError("give either catch or fishing, such as catch=[0, 5000, 10000].")
    recent = fit._trajectory.loc[fit.final_time - _RECENT + SAME_TIME : fit.final_time, "F"].mean()
    units = {"recent": (_mean_catch(fit, _RECENT), recent)}
    units["msy"] = fit._estimate("MSY"), fit._estimate("Fmsy")
    unit = (1.0, 1.0) if relative_to is None else units[choice("relative_to", relative_to, units)]

    def taking(amount: float) -> Callable[[Ensemble], Ensemble]:
        return lambda stock: stock.take(amount * unit[0], 1.0)

    def fishing_at(amount: float) -> Callable[[Ensemble], Ensemble]:
        return lambda stock: stock._at(
            np.full_like(stock.fishing, min(amount * unit[1], stock.most_fishing)), 1.0
        )

    if catch is None:
        return {amount: fishing_at(amount) for amount in _amounts("value of fishing", fishing)}
    return {amount: taking(amount) for amount in _amounts("catch", catch)}


def _beginning(fit: "BayesianFit", start: Any, interim_catch: Any, seed: int) -> tuple[Any, float]:
    if not fit.converged:
        raise _result.NotApplicable("a fit that did not converge has no probabilities.")
    end = float(fit.stock.catch._end[-1])
    start = fit._advice_interval()[0] if start is None else start
    start = number("start", start, least=end - SAME_TIME, most=end + _MOST_YEARS)
    if start < end + SAME_TIME and interim_catch is not None:
        raise InputError(f"an interim catch needs a start after the catches end, at {end:g}.")
    yearly = _mean_catch(fit, _RECENT) if interim_catch is None else interim_catch
    yearly = number("interim_catch", yearly, least=0)
    first = start - max(0, math.floor(start - fit._advice_interval()[0] + SAME_TIME))
    period = Period(first, yearly * (first - end) if first > end + SAME_TIME else None)
    stock = fit._forecaster(period).sampled(whole("seed", seed))
    for _ in range(round(start - period.start)):
        stock = stock.take(yearly, 1.0)
    return stock, start


def project(
    fit: "BayesianFit", chosen: Policies, years: int, start: Any, interim_catch: Any, seed: int
) -> pd.DataFrame:
    years = whole("years", years, least=1, most=_MOST_YEARS)
    first, start = _beginning(fit, start, interim_catch, seed)
    rows = []
    for amount, policy in chosen.items():
        stock = first
        for year in range(years):
            biomass, stock = stock.biomass / stock.bmsy, policy(stock)
            fishing = stock.fishing / stock.fmsy
            draws = {"catch": stock.catches[-1], "B/Bmsy": biomass, "F/Fmsy": fishing}
            limits = {k: tuple(np.quantile(v, [0.5, 0.025, 0.975])) for k, v in draws.items()}
            row = {"policy": amount, "year": start + year} | _result.limit_columns(limits)
            rows.append(row | quadrants(biomass, fishing))
    return pd.DataFrame(rows).set_index(["policy", "year"])


def decisions(
    fit: "BayesianFit", catch: Any, shares: Sequence[float], horizons: Sequence[int], seed: int
) -> pd.DataFrame:
    catch = _mean_catch(fit, 1) if catch is None else number("catch", catch, least=0)
    ends = [whole("a horizon", x, least=1, most=_MOST_YEARS) for x in _amounts("horizon", horizons)]
    first, k, rows = _beginning(fit, None, None, seed)[0], fit._flat("K"), []
    for share in _amounts("share", shares):
        stock = first
        for year in range(1, ends[-1] + 1):
            stock = stock.take(share * catch, 1.0)
            if year in ends:
                depletion = stock.biomass / k
                rows.append(
                    {"horizon": year, "share": share, "quota": share * catch}
                    | {"E(B/K)": depletion.mean(), "P(B<0.2K)": np.mean(depletion < 0.2)}
                    | {"P(B>0.5K)": np.mean(depletion > 0.5)}
                    | {"P(B>B_start)": np.mean(stock.biomass > first.biomass)}
                )
    return pd.DataFrame(rows).set_index(["horizon", "share"]).sort_index()
