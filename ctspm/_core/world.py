"""A true stock that can be fished onward and observed."""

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
"""The F a year, or three times Fmsy if that is more, beyond which a fleet gives up on its quota."""


@dataclass(frozen=True, kw_only=True)
class World(ABC):
    """It is a `Forecaster` without uncertainty. Its noise depends on time alone, never on F."""

    time: float
    biomass: float
    fishing: float
    catch: float
    """Of the period just ended."""
    bmsy: float
    fmsy: float

    @abstractmethod
    def after(self, fishing: float, years: float) -> Self:
        """The stock after this F for that long."""

    @abstractmethod
    def expected(self, kind: str, series: Series) -> Floats:
        """The values of a series, at times that have passed, without observation error."""

    @abstractmethod
    def errors(self, name: str, relative_sd: Floats, random: np.random.Generator) -> Floats:
        """Multiplicative observation errors of a series."""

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
class Yearly(World):
    """A world that moves in whole years. Within a year, log biomass is taken to be straight."""

    scales: Mapping[str, float]
    """What each index is per unit of biomass, and each effort series per unit of F."""
    sds: Mapping[str, float]
    past: tuple[tuple[float, float, float], ...] = ()
    """Of each year gone: the biomass at its start, its F and its catch."""

    @abstractmethod
    def _year(self, fishing: float) -> dict[str, Any]:
        """The fields that a year changes, ``biomass`` and ``catch`` among them."""

    def after(self, fishing: float, years: float) -> Self:
        world, total = self, 0.0
        for _ in range(round(years)):
            changed = world._year(fishing)
            total += changed["catch"]
            past = (*world.past, (world.biomass, fishing, changed["catch"]))
            changed |= {"time": world.time + 1, "fishing": fishing, "catch": total, "past": past}
            world = replace(world, **changed)
        return world

    def expected(self, kind: str, series: Series) -> Floats:
        biomass, fishing, catch = np.reshape(self.past, (-1, 3)).T
        edges = self.time + np.arange(-len(self.past), 1)
        if kind == "index":
            logs = np.interp(series.middle, edges, np.log([*biomass, self.biomass]))
            return self.scales[series.name] * np.exp(logs)
        shared = np.minimum(series.end[:, None], edges[1:]) - np.maximum(
            series.time[:, None], edges[:-1]
        )
        yearly = catch if kind == "catch" else fishing * self.scales[series.name]
        return np.maximum(shared, 0) @ yearly

    def errors(self, name: str, relative_sd: Floats, random: np.random.Generator) -> Floats:
        return np.exp(self.sds[name] * relative_sd * random.standard_normal(len(relative_sd)))
