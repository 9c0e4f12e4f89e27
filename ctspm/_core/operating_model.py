"""The operating model of a closed loop: the true stock, which is fished and observed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ctspm._core.catch_equation import CLOSED, scalar_fishing_for_catch
from ctspm._core.forecast import Sampled, Uncertain
from ctspm._core.series import Series
from ctspm._util.types import Floats

MOST_FISHING = 3.0
"""The highest F per year that a fleet uses to take its quota, unless three times Fmsy is higher."""


@dataclass(frozen=True, kw_only=True)
class OperatingModel(ABC):
    """The true stock at one time. It is also a `Forecaster` that has no uncertainty.

    Its process noise depends on time and never on F, so that all advice rules get the same noise.
    """

    time: float
    biomass: float
    fishing: float
    catch: float
    """The catch of the period that has just ended."""
    bmsy: float
    fmsy: float

    @abstractmethod
    def after(self, fishing: float, years: float) -> Self:
        """Return the stock after it has been fished at this F for this many years."""

    @abstractmethod
    def expected(self, kind: str, series: Series) -> Floats:
        """Return the values of a series without observation error. Its times must be past."""

    @abstractmethod
    def errors(self, name: str, relative_sd: Floats, random: np.random.Generator) -> Floats:
        """Draw multiplicative observation errors for the series with this name."""

    @property
    def most_fishing(self) -> float:
        return max(MOST_FISHING, 3 * self.fmsy)

    @property
    def now(self) -> Mapping[str, Uncertain]:
        fishing = max(self.fishing, CLOSED)
        values = {"B": self.biomass, "F": fishing, "catch": self.catch}
        values |= {"B/Bmsy": self.biomass / self.bmsy, "F/Fmsy": fishing / self.fmsy}
        return {name: Sampled(np.array([value])) for name, value in values.items()}

    def fish(self, multiplier: float, years: float) -> Self:
        fishing = np.clip(self.now["F"].estimate * multiplier, CLOSED, self.most_fishing)
        return self.after(float(fishing), years)

    def take(self, catch: float, years: float) -> Self:
        def taken(fishing: float) -> float:
            return self.after(fishing, years).catch

        guess = catch / years / self.biomass
        fishing = (
            scalar_fishing_for_catch(taken, catch, guess, self.most_fishing) if catch else CLOSED
        )
        return self.after(fishing, years)

    def sampled(self, seed: int) -> Self:
        return self


@dataclass(frozen=True, kw_only=True)
class AnnualOperatingModel(OperatingModel):
    """An operating model with yearly steps. Log biomass is interpolated within a year."""

    catchabilities: Mapping[str, float]
    """By series: the index per unit of biomass, or the effort per unit of F."""
    sds: Mapping[str, float]
    """By series: the sd of its log observation errors."""
    past: tuple[tuple[float, float, float], ...] = ()
    """For each past year: the biomass at its start, its F and its catch."""

    @abstractmethod
    def next_year(self, fishing: float) -> dict[str, Any]:
        """Return the fields that change in one year. They include ``biomass`` and ``catch``."""

    def after(self, fishing: float, years: float) -> Self:
        stock, total = self, 0.0
        for _ in range(round(years)):
            changed = stock.next_year(fishing)
            total += changed["catch"]
            past = (*stock.past, (stock.biomass, fishing, changed["catch"]))
            changed |= {"time": stock.time + 1, "fishing": fishing, "catch": total, "past": past}
            stock = replace(stock, **changed)
        return stock

    def expected(self, kind: str, series: Series) -> Floats:
        biomass, fishing, catch = np.reshape(self.past, (-1, 3)).T
        edges = self.time + np.arange(-len(self.past), 1)
        if kind == "index":
            logs = np.interp(series.middle, edges, np.log([*biomass, self.biomass]))
            return self.catchabilities[series.name] * np.exp(logs)
        overlap = np.minimum(series.end[:, None], edges[1:]) - np.maximum(
            series.time[:, None], edges[:-1]
        )
        yearly = catch if kind == "catch" else fishing * self.catchabilities[series.name]
        return np.maximum(overlap, 0) @ yearly

    def errors(self, name: str, relative_sd: Floats, random: np.random.Generator) -> Floats:
        return np.exp(self.sds[name] * relative_sd * random.standard_normal(len(relative_sd)))
