"""What advice needs from an estimator: the stock's future under a given fishing mortality."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ctspm._core.catch_equation import CLOSED, fishing_for_catch
from ctspm._util.errors import InputError
from ctspm._util.frozen import settle
from ctspm._util.types import Floats, Ints

_NORMAL = NormalDist()


SEASON_FREE = "deseasonalised F/Fmsy"
"""A key of `Forecaster.now`. It is there only if the forecast's F includes the season."""


class Uncertain(Protocol):
    """A positive quantity that is not known exactly."""

    @property
    def estimate(self) -> float: ...

    def quantile(self, probability: float) -> float: ...

    def below(self, limit: float) -> float:
        """The probability of being below ``limit``."""


@dataclass(frozen=True)
class Lognormal:
    """A quantity with delta-method uncertainty. ``mean`` and ``sd`` are those of its log."""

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
    """A quantity that is known by equally weighted draws. The estimate is their median."""

    draws: Floats
    weights: ClassVar[None] = None
    """The draws of an ensemble have weights, and these have none."""

    @property
    def estimate(self) -> float:
        return self.quantile(0.5)

    def quantile(self, probability: float) -> float:
        return float(np.quantile(self.draws, probability))

    def below(self, limit: float) -> float:
        return math.nan if np.isnan(self.draws).any() else float(np.mean(self.draws < limit))


class Period(NamedTuple):
    """The interim period between the last catch and the start of management.

    Attributes:
        start: When management starts, in decimal years.
        interim_catch: The total catch of the interim period. If it is ``None``, F stays as it was.

    Example:
        ```python
        period = ctspm.Period(start=2027, interim_catch=1200)
        ```
    """

    start: float
    interim_catch: float | None = None


class Forecaster(Protocol):
    """The stock at one time, from which it can be projected. Its methods return a new stock."""

    @property
    def now(self) -> Mapping[str, Uncertain]:
        """The present ``B``, ``F``, ``B/Bmsy`` and ``F/Fmsy``, with F deseasonalised.

        After a period of fishing there is also its ``catch``, and the ``total_catch`` since
        management started.
        """

    def fish(self, multiplier: float, years: float) -> "Forecaster":
        """The stock after F is multiplied once and ``years`` have passed."""

    def take(self, catch: float, years: float) -> "Forecaster":
        """The stock after ``catch`` is taken whatever its true size, or as much as can be."""

    def sampled(self, seed: int) -> "Forecaster":
        """The same stock as draws, which can show a collapse that a linearisation would hide."""


FUTURES = 2000
"""How many draws `Forecaster.sampled` makes, if the fit has none of its own."""


@runtime_checkable
class SimulatesFutures(Protocol):
    """A `Forecaster` that can make any number of draws, so a large ensemble can ask for fewer."""

    def simulated(self, seed: int, count: int) -> Forecaster: ...


Step = Callable[[Floats, Floats, int], tuple[Floats, ...]]
"""One year of a projection, as `StockDraws` describes it."""


@dataclass(frozen=True)
class StockDraws:
    """Posterior draws or bootstrap trials of a stock, which can be projected a year at a time.

    `CanForecast.forecast` returns one. Each array has one entry for each draw.

    Attributes:
        step: A function of the biomass, F and the number of years gone. It returns the biomass a
            year later and the year's catch, and then Bmsy and Fmsy if those change. Any process
            noise must depend only on the number of years, so that every scenario meets the same
            future.
        biomass: At present, in the unit of the catch.
        fishing: The latest F, or harvest ratio, per year.
        bmsy: In the unit of the catch.
        fmsy: In the unit of ``fishing``.
        most_fishing: The highest F that the model allows.
        year: How many years have been projected.
        catches: The catch of each period so far.
        managed_from: How many of those periods came before management.

    Example:
        ```python
        import numpy as np


        def schaefer(biomass, fishing, year):
            catch = fishing * biomass
            return biomass + 0.4 * biomass * (1 - biomass / 1000) - catch, catch


        biomass, fishing = np.array([300.0, 400.0, 500.0]), np.full(3, 0.2)
        draws = ctspm.StockDraws(schaefer, biomass, fishing, 500, 0.2, most_fishing=0.9)
        print(draws.take(50, years=3).biomass)
        ```
    """

    step: Step
    biomass: Floats
    fishing: Floats
    bmsy: Floats
    fmsy: Floats
    most_fishing: float
    year: int = 0
    catches: Sequence[Floats] = ()
    managed_from: int = 0

    def __post_init__(self) -> None:
        settle(self, fishing=np.where(self.fishing == 0, CLOSED, self.fishing))

    @property
    def now(self) -> Mapping[str, Uncertain]:
        """The present ``B``, ``F``, ``B/Bmsy`` and ``F/Fmsy``, and the latest ``catch``."""
        values = {"B": self.biomass, "F": self.fishing}
        values |= {"B/Bmsy": self.biomass / self.bmsy, "F/Fmsy": self.fishing / self.fmsy}
        if self.catches:
            values["catch"] = self.catches[-1]
        if len(self.catches) > self.managed_from:
            values["total_catch"] = np.sum(self.catches[self.managed_from :], axis=0)
        return {name: Sampled(draws) for name, draws in values.items()}

    def fish(self, multiplier: float, years: float) -> "StockDraws":
        """The stock after each draw's F is multiplied once and ``years`` have passed."""
        return self.at_fishing(np.minimum(self.fishing * multiplier, self.most_fishing), years)

    def take(self, catch: float, years: float) -> "StockDraws":
        """The stock after this total catch over ``years``, or as much as a draw can give."""

        def taken(fishing: Floats, unsolved: Ints) -> Floats:
            return self.at_fishing(fishing, years).catches[-1][unsolved]

        with np.errstate(all="ignore"):
            guess = np.maximum(0.3 * catch / years / self.biomass, 1e-12)
            fishing = fishing_for_catch(taken, catch, guess, self.most_fishing)
            return self.at_fishing(np.maximum(fishing, 1e-12), years)

    def sampled(self, seed: int) -> "StockDraws":
        """The stock as draws, which it already is."""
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
        catch = period.interim_catch
        moved = self.fish(1.0, gap) if catch is None else self.take(catch, gap)
        return replace(moved, managed_from=len(moved.catches))

    def at_fishing(self, fishing: Floats, years: float) -> "StockDraws":
        """The stock after ``years`` at this F, one value for each draw."""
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
