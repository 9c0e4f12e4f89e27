"""Splitting catches into landings and discards."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctspm._analysis.ices.settings import IcesSettings
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._core.yearly import yearly_totals
from ctspm._util.errors import InputError

AMOUNTS = ("catch", "landings", "discards")

_DISCARDS = re.compile("discard|descart|rejet", re.IGNORECASE)
_LANDINGS = re.compile("landing|landed|desembar|d[eé]barqu", re.IGNORECASE)
_TONNES = re.compile(r"(metric )?(t|mt|tonnes?|tons?|toneladas?)?\.?", re.IGNORECASE)


@dataclass(frozen=True)
class Catches:
    """The past catches of a stock, and how a forecast is split.

    Attributes:
        history: The catch, landings and discards of each year. What is not known is NaN.
        landings_only: Whether the fitted series leaves out the discards.
        discard_rate: The share of a forecast catch that is discarded.
        source: Where that rate comes from, as a sentence.
        warnings: What had to be assumed.
    """

    history: pd.DataFrame
    landings_only: bool
    discard_rate: float
    source: str
    warnings: tuple[str, ...]

    def split(self, forecast: float) -> dict[str, float]:
        """The catch, landings and discards that belong to a forecast of the fitted series."""
        catch = forecast / (1 - self.discard_rate) if self.landings_only else forecast
        discards = catch * self.discard_rate
        return {"catch": catch, "landings": catch - discards, "discards": discards}


def in_tonnes(stock: Stock) -> bool:
    """Whether the unit of the catch is tonnes. A stock without a unit is taken to be."""
    return bool(_TONNES.fullmatch(stock.unit.strip()))


def split_catches(stock: Stock, settings: IcesSettings) -> Catches:
    """Find the landings and discards, from the stock's fleets or from the settings."""
    total = yearly_totals(stock.catch)
    fleets = [fleet for fleet in stock.fleets if _DISCARDS.search(fleet.name)]
    if fleets and (settings.discards or settings.fitted == "landings"):
        raise InputError(
            f"the fitted catch already includes {fleets[0].name!r}. Leave out discards and fitted."
        )
    name = stock.catch.name
    named_landings = bool(_LANDINGS.search(name)) and not _DISCARDS.search(name) and not fleets
    landings_only = settings.fitted == "landings" if settings.fitted else named_landings
    discards = _sum_of(fleets, total) if fleets else _listed(settings, total, landings_only)
    if landings_only:
        columns = (total + discards, total, discards)
    else:
        # In a year without a value for the discards' fleet, the total holds only landings.
        columns = (total, total - (discards.fillna(0) if fleets else discards), discards)
    history = pd.DataFrame(dict(zip(AMOUNTS, columns, strict=True)))
    rate, source = _discard_rate(history, settings)
    warnings = []
    if rate and not fleets and settings.fitted is None:
        held, other = ("leave out", "catch") if landings_only else ("include", "landings")
        warnings.append(
            f"The fitted series {name!r} is taken to {held} the discards, because of its name. If "
            f'that is wrong, set fitted = "{other}" under [ices].'
        )
    if (np.floor(stock.catch.time + SAME_TIME) + 1 < stock.catch.end - SAME_TIME).any():
        warnings.append("A catch that spans a new year is shared evenly between calendar years.")
    if len(incomplete := total.index[total.isna()]):
        warnings.append(
            f"The catches do not cover all of {', '.join(map(str, incomplete))}, so the summary "
            "has no catch there."
        )
    return Catches(history, landings_only, rate, source, tuple(warnings))


def _sum_of(fleets: list[Series], total: pd.Series) -> pd.Series:
    parts = pd.concat([yearly_totals(fleet) for fleet in fleets], axis=1)
    return parts.sum(axis=1, min_count=1).reindex(total.index)


def _listed(settings: IcesSettings, total: pd.Series, landings_only: bool) -> pd.Series:
    discards = pd.Series({int(year): x for year, x in settings.discards.items()}, dtype=float)
    for year, amount in discards.items():
        if year not in total.dropna().index:
            raise InputError(f"discards names {year}, which has no catch. Correct or remove it.")
        if not landings_only and amount > total[year]:
            raise InputError(
                f"the discards of {year}, {amount:g}, are above its catch of {total[year]:g}. If "
                'the fitted series holds only landings, set fitted = "landings".'
            )
    return discards.reindex(total.index)


def _discard_rate(history: pd.DataFrame, settings: IcesSettings) -> tuple[float, str]:
    if settings.discard_rate is not None:
        return settings.discard_rate, "As given in the settings."
    rates = (history["discards"] / history["catch"]).dropna().tail(3)
    if rates.empty:
        return 0.0, "No discards are given, so all of the catch counts as landed."
    if (rate := float(rates.mean())) >= 1:
        raise InputError("the latest years have discards but no landings. Give discard_rate.")
    return rate, f"The mean of {', '.join(map(str, rates.index))}."
