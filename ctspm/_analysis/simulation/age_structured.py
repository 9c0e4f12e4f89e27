"""An age-structured stock, as a truth that no production model shares (Geng et al. 2020)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from ctspm._core.series import Series, list_times
from ctspm._core.simulation import Simulation, stream
from ctspm._core.stock import Stock
from ctspm._core.world import Yearly
from ctspm._lifehistory.biology import LifeHistory, Population, as_life_history
from ctspm._lifehistory.selectivity import Selectivity, as_selectivity
from ctspm._util.errors import InputError, items, number, whole
from ctspm._util.frozen import FrozenMap, settle
from ctspm._util.types import Floats

_FISHING_RANGE = np.geomspace(1e-3, 10, 40)


@dataclass(frozen=True, kw_only=True)
class AgeStructured:
    """An operating model with ages, one fleet and Beverton-Holt recruitment. It starts unfished.

    B is the biomass that the fleet can catch, which the one index follows. Give the history as
    either ``fishing`` or ``catch``.

    Args:
        life_history: With growth and steepness. Each replicate draws its uncertain inputs anew.
        fishing: F/Fmsy of each year.
        catch: The true catch of each year, in the unit of ``unfished_biomass``.
        selectivity: By default that of maturity.
        unfished_biomass: B without fishing: the true K.
        first_year: Of the history.
        recruitment_sd: Of log recruitment around its mean.
        index_sd: Of the log of the index.
        catch_sd: Of the log of the reported catch.
        timing: How far through each year the index is taken.
    """

    life_history: LifeHistory
    fishing: Sequence[float] = ()
    catch: Sequence[float] = ()
    selectivity: Selectivity = field(default_factory=Selectivity)
    unfished_biomass: float = 10_000.0
    first_year: int = 1981
    recruitment_sd: float = 0.0
    index_sd: float = 0.2
    catch_sd: float = 0.05
    timing: float = 0.5

    def __post_init__(self) -> None:
        life, selectivity = as_life_history(self.life_history), as_selectivity(self.selectivity)
        life._needs("an age-structured model", "l_inf", "growth_rate", "steepness")
        selectivity._check(life)
        settle(self, life_history=life, selectivity=selectivity)
        for name in ("fishing", "catch"):
            values = items(name, getattr(self, name))
            settle(self, **{name: tuple(number(f"each {name}", x, least=0) for x in values)})
        if bool(self.fishing) == bool(self.catch) or not any(self.fishing or self.catch):
            raise InputError(
                "an age-structured model needs a history with some fishing: give either fishing "
                "(F/Fmsy of each year) or catch."
            )
        whole("the number of years", len(self.fishing or self.catch), least=2, most=500)
        for name in ("recruitment_sd", "index_sd", "catch_sd"):
            settle(self, **{name: number(name, getattr(self, name), least=0, most=3)})
        settle(
            self,
            unfished_biomass=number("unfished_biomass", self.unfished_biomass, above=0),
            first_year=whole("first_year", self.first_year),
            timing=number("timing", self.timing, least=0, most=1),
        )


class Biology:
    """One draw of a life history. Arrays are sex × age, and numbers are per unfished recruit."""

    def __init__(self, population: Population, selectivity: Selectivity) -> None:
        assert population.steepness is not None
        self.sexes, self.steepness = population.sexes, float(population.steepness[0, 0])
        self.selected = np.array([selectivity._at_age(sex)[0] for sex in self.sexes])
        self.weight = np.array([sex.weight[0] for sex in self.sexes])
        self.mortality = np.array([sex.mortality[0] for sex in self.sexes])
        self.eggs = self.sexes[0].eggs[0]
        self.unfished = self.per_recruit(0.0)
        self.eggs = self.eggs / (self.eggs @ self.unfished[0])

    def per_recruit(self, fishing: float) -> Floats:
        pairs = zip(self.sexes, self.selected, strict=True)
        return np.array([sex.numbers(fishing * selected)[0] for sex, selected in pairs])

    def biomass(self, numbers: Floats) -> float:
        return float(np.sum(numbers * self.weight * self.selected))

    def catch(self, numbers: Floats, fishing: float) -> float:
        """By Baranov's equation."""
        total = self.mortality + fishing * self.selected
        return self.biomass(numbers * fishing / total * -np.expm1(-total))

    def equilibrium(self, fishing: float) -> Floats:
        numbers, h = self.per_recruit(fishing), self.steepness
        recruits = (4 * h - (1 - h) / max(self.eggs @ numbers[0], 1e-300)) / (5 * h - 1)
        return max(recruits, 0.0) * numbers

    @cached_property
    def fmsy(self) -> float:
        def loss(fishing: float) -> float:
            return -self.catch(self.equilibrium(fishing), fishing)

        best = int(np.argmin([loss(fishing) for fishing in _FISHING_RANGE]))
        if best in (0, len(_FISHING_RANGE) - 1):
            raise InputError(
                "under this life history and selectivity, yield has no peak for F between 0.001 "
                "and 10. Lower the steepness, or select younger fish."
            )
        around = _FISHING_RANGE[best - 1], _FISHING_RANGE[best + 1]
        return float(minimize_scalar(loss, bounds=around, options={"xatol": 1e-9}).x)

    def survivors(self, numbers: Floats, fishing: float, luck: float) -> Floats:
        """Next year's numbers. ``luck`` multiplies recruitment."""
        left = numbers * np.exp(-self.mortality - fishing * self.selected)
        older = np.hstack([numbers[:, :1], left[:, :-1]])
        older[:, -1] += left[:, -1] * self.sexes[0].plus_group
        h, spawned = self.steepness, self.eggs @ older[0]
        older[:, 0] = luck * 4 * h * spawned / (1 - h + (5 * h - 1) * spawned + 1e-300)
        return older


@dataclass(frozen=True, kw_only=True)
class AgeWorld(Yearly):
    biology: Biology
    numbers: Floats
    recruits: float
    """Unfished; it turns numbers per recruit into the unit of catch."""
    luck: Floats

    def _year(self, fishing: float) -> dict[str, Any]:
        """F is given on the scale where Fmsy is MSY over Bmsy, as production models have it."""
        biology = self.biology
        fishing *= biology.fmsy / self.fmsy
        numbers = biology.survivors(self.numbers, fishing, self.luck[len(self.past)])
        return {
            "numbers": numbers,
            "biomass": max(self.recruits * biology.biomass(numbers), 1e-12 * self.bmsy),
            "catch": self.recruits * biology.catch(self.numbers, fishing),
        }


def history(model: AgeStructured, seed: int, replicate: int) -> tuple[AgeWorld, Simulation]:
    """The stock at the end of its history, and the data that it has left."""
    drawn = int(stream(seed, replicate, "parameters").integers(2**32))
    biology = Biology(next(model.life_history._populations(1, drawn)), model.selectivity)
    k, sd, best = model.unfished_biomass, model.recruitment_sd, biology.equilibrium(biology.fmsy)
    recruits = k / biology.biomass(biology.unfished)
    world = AgeWorld(
        time=float(model.first_year),
        biomass=k,
        fishing=0.0,
        catch=0.0,
        bmsy=recruits * biology.biomass(best),
        fmsy=biology.catch(best, biology.fmsy) / biology.biomass(best),
        scales={"index": 1 / k},
        sds={"index": model.index_sd, "catch": model.catch_sd},
        biology=biology,
        numbers=biology.unfished,
        recruits=recruits,
        luck=stream(seed, replicate, "process").lognormal(-(sd**2) / 2, sd, 1000),
    )
    for relative in model.fishing:
        world = world.after(relative * world.fmsy, 1)
    for wanted in model.catch:
        world = world.take(wanted, 1) if wanted else world.after(0.0, 1)
    biomass, fishing, catch = np.transpose(world.past)
    years = model.first_year + np.arange(len(catch))

    def seen(at: int, blank: Series) -> Series:
        error = world.errors(blank.name, blank.factor, stream(seed, replicate, "observation", at))
        return replace(blank, value=world.expected(blank.name, blank) * error)

    stock = Stock(
        seen(0, Series("catch", years, catch, 1.0)),
        [seen(1, Series("index", years + model.timing, catch, 0.0))],
        name="age-structured stock (simulated)",
    )
    biomass, fishing = np.append(biomass, world.biomass), np.append(fishing, world.fishing)
    columns = {"B": biomass, "F": fishing}
    columns |= {"B/Bmsy": biomass / world.bmsy, "F/Fmsy": fishing / world.fmsy}
    truth = {"K": k, "MSY": world.fmsy * world.bmsy, "Bmsy": world.bmsy, "Fmsy": world.fmsy}
    truth |= {name: float(values[-1]) for name, values in columns.items()}
    assumptions = ["B is exploitable biomass, and F is scaled so that Fmsy is MSY over Bmsy."]
    if model.catch and (short := catch < 0.999 * np.array(model.catch)).any():
        assumptions.append(f"The stock could not give the catch in {list_times(years[short])}.")
    time = pd.Index(np.append(years, world.time), name="time")
    trajectory = pd.DataFrame(columns, index=time)
    return world, Simulation(stock, FrozenMap(truth), world.time, tuple(assumptions), trajectory)
