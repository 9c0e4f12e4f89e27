"""What advice needs from an estimator: the stock's future under a given fishing mortality."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from ctspm._core.catch_equation import CLOSED, fishing_for_catch
from ctspm._util.errors import InputError
from ctspm._util.frozen import settle
from ctspm._util.types import Floats, Ints

_NORMAL = NormalDist()


SEASON_FREE = "deseasonalised F/Fmsy"
"""Among `Forecaster.now` only if its F includes the season."""


class Uncertain(Protocol):
    """A positive quantity that is not known exactly."""

    @property
    def estimate(self) -> float: ...

    def quantile(self, probability: float) -> float: ...

    def below(self, limit: float) -> float:
        """The probability of being below ``limit``."""


@dataclass(frozen=True)
class Lognormal:
    """By the delta method: ``mean`` and ``sd`` are those of the log."""

    mean: float
    sd: float

    @property
    def estimate(self) -> float:
        return float(np.exp(self.mean))

    def quantile(self, probability: float) -> float:
        shift = 0.0 if probability == 0.5 else self.sd * _NORMAL.inv_cdf(probability)
        with np.errstate(over="ignore"):
            return float(np.exp(self.mean + shift))

    def below(self, limit: float) -> float:
        with np.errstate(all="ignore"):
            return _NORMAL.cdf(float((np.log(limit) - self.mean) / np.float64(self.sd)))


@dataclass(frozen=True)
class Sampled:
    """By equally weighted draws. The estimate is their median."""

    draws: Floats

    @property
    def estimate(self) -> float:
        return self.quantile(0.5)

    def quantile(self, probability: float) -> float:
        return float(np.quantile(self.draws, probability))

    def below(self, limit: float) -> float:
        return math.nan if np.isnan(self.draws).any() else float(np.mean(self.draws < limit))


class Period(NamedTuple):
    """When management starts, and what is assumed between the last catch and then."""

    start: float
    interim_catch: float | None = None
    """Total catch of that gap. Without one, F carries on."""


class Forecaster(Protocol):
    """The stock at one time, from which it can be fished onward. It is immutable."""

    @property
    def now(self) -> Mapping[str, Uncertain]:
        """``B``, ``F``, ``B/Bmsy`` and ``F/Fmsy`` (deseasonalised) now; ``catch`` in the period
        just ended, if there was one; and ``total_catch`` since management started."""

    def fish(self, multiplier: float, years: float) -> "Forecaster":
        """The stock after F is multiplied once and ``years`` have passed."""

    def take(self, catch: float, years: float) -> "Forecaster":
        """The stock after ``catch`` is taken whatever its true size, or as much as can be."""

    def sampled(self, seed: int) -> "Forecaster":
        """The same stock as draws, which can show a collapse that a linearisation would hide."""


Step = Callable[[Floats, Floats, int], tuple[Floats, ...]]
"""From each draw's biomass, its F and the count of years gone: next year's biomass and the catch.

Bmsy and Fmsy follow, if they change. Process noise must depend on the count alone, so that every
scenario meets the same future.
"""


@dataclass(frozen=True)
class StockDraws:
    """A `Forecaster` for bootstrap trials or posterior draws of a model with yearly steps."""

    step: Step
    biomass: Floats
    fishing: Floats
    bmsy: Floats
    fmsy: Floats
    most_fishing: float
    """The highest F, or harvest ratio, that the model allows."""
    year: int = 0
    catches: Sequence[Floats] = ()
    """Of each period so far."""
    managed_from: int = 0
    """How many of those came before management."""

    def __post_init__(self) -> None:
        settle(self, fishing=np.where(self.fishing == 0, CLOSED, self.fishing))

    @property
    def now(self) -> Mapping[str, Uncertain]:
        values = {"B": self.biomass, "F": self.fishing}
        values |= {"B/Bmsy": self.biomass / self.bmsy, "F/Fmsy": self.fishing / self.fmsy}
        if self.catches:
            values["catch"] = self.catches[-1]
        if len(self.catches) > self.managed_from:
            values["total_catch"] = np.sum(self.catches[self.managed_from :], axis=0)
        return {name: Sampled(draws) for name, draws in values.items()}

    def fish(self, multiplier: float, years: float) -> "StockDraws":
        return self.at_fishing(np.minimum(self.fishing * multiplier, self.most_fishing), years)

    def take(self, catch: float, years: float) -> "StockDraws":
        def taken(fishing: Floats, unsolved: Ints) -> Floats:
            return self.at_fishing(fishing, years).catches[-1][unsolved]

        with np.errstate(all="ignore"):
            guess = np.maximum(0.3 * catch / years / self.biomass, 1e-12)
            fishing = fishing_for_catch(taken, catch, guess, self.most_fishing)
            return self.at_fishing(np.maximum(fishing, 1e-12), years)

    def sampled(self, seed: int) -> "StockDraws":
        return self

    def until(self, period: Period, now: float) -> "StockDraws":
        """Carry the stock from the time ``now`` to the start of management."""
        gap = period.start - now
        if gap < -1e-6:
            raise InputError(
                f"management cannot start at {period.start:g}: the fit runs to {now:g}."
            )
        if gap < 1e-6:
            return self
        given = period.interim_catch
        moved = self.fish(1.0, gap) if given is None else self.take(given, gap)
        return replace(moved, managed_from=len(moved.catches))

    def at_fishing(self, fishing: Floats, years: float) -> "StockDraws":
        if abs(years - round(years)) > 1e-6:
            raise InputError(
                f"this method moves in whole years, not {years:g}. Start and end the management "
                "interval at whole years."
            )
        biomass, total = self.biomass, np.zeros_like(self.biomass)
        bmsy, fmsy = self.bmsy, self.fmsy
        for year in range(self.year, self.year + round(years)):
            biomass, catch, *moved = self.step(biomass, fishing, year)
            bmsy, fmsy = moved or (bmsy, fmsy)
            total = total + catch
        then = replace(self, year=self.year + round(years), catches=(*self.catches, total))
        return replace(then, biomass=biomass, fishing=fishing, bmsy=bmsy, fmsy=fmsy)
