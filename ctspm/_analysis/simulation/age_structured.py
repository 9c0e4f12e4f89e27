"""An age-structured operating model (Geng et al. 2020), for which no production model is exact."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.operating_model import AnnualOperatingModel
from ctspm._core.series import Series, list_times
from ctspm._core.simulation import Simulation, stream
from ctspm._core.stock import Stock
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.population import Population, draw_populations, require_inputs
from ctspm._lifehistory.selectivity import (
    Selectivity,
    as_selectivity,
    check_selectivity,
    selectivity_at_age,
)
from ctspm._util.errors import InputError, items, number, whole
from ctspm._util.frozen import FrozenMap, settle
from ctspm._util.types import Floats

MOST_RELATIVE_FISHING = 1000
"""The highest F/Fmsy that a simulated history may have."""

_FISHING_RANGE = np.geomspace(1e-3, 10, 40)


@dataclass(frozen=True, kw_only=True)
class AgeStructured:
    """An operating model with ages, one fleet and Beverton-Holt recruitment. It starts unfished.

    B is the exploitable biomass. There is one index, which is proportional to it. Give the history
    of the fishery as either ``fishing`` or ``catch``.

    Args:
        life_history: It must include growth and steepness. Each replicate draws new values for
            the inputs that are distributions.
        fishing: F/Fmsy of each year.
        catch: The true catch of each year, in the unit of ``unfished_biomass``.
        selectivity: The selectivity of the fleet and the index. By default it equals maturity.
        unfished_biomass: B without fishing, which is the true K.
        first_year: The first year of the history.
        recruitment_sd: The sd of log recruitment.
        index_sd: The sd of the log observation errors of the index.
        catch_sd: The sd of the log observation errors of the catch.
        timing: When the index is taken, as a share of the year.

    Example:
        ```python
        life = ctspm.LifeHistory(
            max_age=15, mortality=0.3, l_inf=80, growth_rate=0.25, maturity_age=3, steepness=0.7
        )
        ages = ctspm.AgeStructured(life_history=life, fishing=[0.5] * 10 + [2] * 15)
        print(ctspm.simulate(ages))
        ```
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
        require_inputs(life, "an age-structured model", "l_inf", "growth_rate", "steepness")
        check_selectivity(selectivity, life)
        settle(self, life_history=life, selectivity=selectivity)
        for name, most in (("fishing", MOST_RELATIVE_FISHING), ("catch", np.inf)):
            values = items(name, getattr(self, name))
            checked = tuple(number(f"each {name}", x, least=0, most=most) for x in values)
            settle(self, **{name: checked})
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
            first_year=whole("first_year", self.first_year, most=9999),
            timing=number("timing", self.timing, least=0, most=1),
        )


class Biology:
    """One draw of a life history. Arrays are sex × age, and numbers are per unfished recruit."""

    def __init__(self, population: Population, selectivity: Selectivity) -> None:
        assert population.steepness is not None
        self.sexes, self.steepness = population.sexes, float(population.steepness[0, 0])
        self.selected = np.array([selectivity_at_age(selectivity, sex)[0] for sex in self.sexes])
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
        """The catch in weight over one year, by Baranov's equation."""
        total = self.mortality + fishing * self.selected
        return self.biomass(numbers * fishing / total * -np.expm1(-total))

    def equilibrium(self, fishing: float) -> Floats:
        """The numbers at age under a constant F, with Beverton-Holt recruitment."""
        numbers, h = self.per_recruit(fishing), self.steepness
        recruits = (4 * h - (1 - h) / max(self.eggs @ numbers[0], 1e-300)) / (5 * h - 1)
        return max(recruits, 0.0) * numbers

    @cached_property
    def fmsy(self) -> float:
        from scipy.optimize import minimize_scalar  # which is slow to import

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

    def survivors(self, numbers: Floats, fishing: float, noise: float) -> Floats:
        """The numbers at age one year later. ``noise`` multiplies recruitment."""
        left = numbers * np.exp(-self.mortality - fishing * self.selected)
        older = np.hstack([numbers[:, :1], left[:, :-1]])
        older[:, -1] += left[:, -1] * self.sexes[0].plus_group
        h, spawned = self.steepness, self.eggs @ older[0]
        older[:, 0] = noise * 4 * h * spawned / (1 - h + (5 * h - 1) * spawned + 1e-300)
        return older


@dataclass(frozen=True, kw_only=True)
class AgeOperatingModel(AnnualOperatingModel):
    biology: Biology
    numbers: Floats
    recruits: float
    """Unfished recruitment. It converts values per recruit to the unit of catch."""
    recruitment_noise: Floats
    """For each year, the factor on expected recruitment."""

    def next_year(self, fishing: float) -> dict[str, Any]:
        """F is on the scale of a production model, where Fmsy equals MSY divided by Bmsy."""
        biology = self.biology
        fishing *= biology.fmsy / self.fmsy
        numbers = biology.survivors(self.numbers, fishing, self.recruitment_noise[len(self.past)])
        return {
            "numbers": numbers,
            "biomass": max(self.recruits * biology.biomass(numbers), 1e-12 * self.bmsy),
            "catch": self.recruits * biology.catch(self.numbers, fishing),
        }


def history(
    model: AgeStructured, seed: int, replicate: int
) -> tuple[AgeOperatingModel, Simulation]:
    """Simulate the history. Return the true stock at its end, and the observed data."""
    drawn = int(stream(seed, replicate, "parameters").integers(2**32))
    biology = Biology(next(draw_populations(model.life_history, 1, drawn)), model.selectivity)
    k, sd, at_msy = model.unfished_biomass, model.recruitment_sd, biology.equilibrium(biology.fmsy)
    recruits = k / biology.biomass(biology.unfished)
    true_stock = AgeOperatingModel(
        time=float(model.first_year),
        biomass=k,
        fishing=0.0,
        catch=0.0,
        bmsy=recruits * biology.biomass(at_msy),
        fmsy=biology.catch(at_msy, biology.fmsy) / biology.biomass(at_msy),
        catchabilities={"index": 1 / k},
        sds={"index": model.index_sd, "catch": model.catch_sd},
        biology=biology,
        numbers=biology.unfished,
        recruits=recruits,
        recruitment_noise=stream(seed, replicate, "process").lognormal(-(sd**2) / 2, sd, 1000),
    )
    for relative in model.fishing:
        true_stock = true_stock.after(relative * true_stock.fmsy, 1)
    for wanted in model.catch:
        true_stock = true_stock.take(wanted, 1) if wanted else true_stock.after(0.0, 1)
    biomass, fishing, catch = np.transpose(true_stock.past)
    years = model.first_year + np.arange(len(catch))

    def observed(at: int, series: Series) -> Series:
        error = true_stock.errors(
            series.name, series.factor, stream(seed, replicate, "observation", at)
        )
        return replace(series, value=true_stock.expected(series.name, series) * error)

    stock = Stock(
        observed(0, Series("catch", years, catch, 1.0)),
        [observed(1, Series("index", years + model.timing, catch, 0.0))],
        name="age-structured stock (simulated)",
    )
    biomass = np.append(biomass, true_stock.biomass)
    fishing = np.append(fishing, true_stock.fishing)
    bmsy, fmsy = true_stock.bmsy, true_stock.fmsy
    columns = {"B": biomass, "F": fishing}
    columns |= {"B/Bmsy": biomass / bmsy, "F/Fmsy": fishing / fmsy}
    truth = {"K": k, "MSY": fmsy * bmsy, "Bmsy": bmsy, "Fmsy": fmsy}
    truth |= {name: float(values[-1]) for name, values in columns.items()}
    assumptions = ["B is exploitable biomass, and F is scaled so that Fmsy is MSY over Bmsy."]
    if model.catch and (short := catch < 0.999 * np.array(model.catch)).any():
        assumptions.append(
            f"The stock was too small to supply the catch in {list_times(years[short])}."
        )
    time = pd.Index(np.append(years, true_stock.time), name="time")
    trajectory = pd.DataFrame(columns, index=time)
    return true_stock, Simulation(
        stock, FrozenMap(truth), true_stock.time, tuple(assumptions), trajectory
    )
