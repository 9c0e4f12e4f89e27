"""The age-structured equilibrium model of Winker et al. (2020)."""

from typing import Any, NamedTuple

import numpy as np

from ctspm._lifehistory.population import Population
from ctspm._lifehistory.selectivity import Selectivity, selectivity_at_age
from ctspm._util.types import Floats

_SEARCH = np.linspace(np.log(0.002), np.log(20), 18)
"""The values of log(F/M) that are tried first, to find an interval around the highest yield."""

_GOLDEN = (np.sqrt(5) - 1) / 2
_NEAR = 0.003
"""A parabola through points this far apart in log F finishes the golden-section search."""


class State(NamedTuple):
    """An equilibrium, per unfished recruit. Biomass is at the start of the year."""

    spawning: Floats
    exploitable: Floats
    numbers: Floats
    """Exploitable numbers."""
    catch: Floats
    eggs: Floats
    """The reproductive output that sets recruitment. Without fecundity, it is spawning biomass."""


class Fishery:
    """Draws of a population under one selectivity, with Beverton-Holt recruitment."""

    def __init__(self, population: Population, selectivity: Selectivity) -> None:
        assert population.steepness is not None
        self._sexes = [(sex, selectivity_at_age(selectivity, sex)) for sex in population.sexes]
        self._steepness, self._eggs = population.steepness[:, 0], population.sexes[0].eggs
        self.unfished = self._per_recruit(np.zeros(population.draws))
        females = population.sexes[0]
        spawners = females.numbers() * females.weight * females.maturity
        with np.errstate(invalid="ignore"):
            adult = (spawners * females.mortality).sum(axis=1) / spawners.sum(axis=1)
        self.mortality = np.broadcast_to(adult, population.draws)
        """Natural mortality of the spawning stock, per year."""

    def _per_recruit(self, fishing: Floats) -> State:
        sums = np.zeros((5, len(fishing)))
        for at, (sex, selected) in enumerate(self._sexes):
            f_at_age = fishing[:, None] * selected
            total, alive = sex.mortality + f_at_age, sex.numbers(f_at_age)
            biomass = alive * sex.weight
            if at == 0:
                sums[0], sums[4] = np.vecdot(biomass, sex.maturity), np.vecdot(alive, self._eggs)
            sums[1] += np.vecdot(biomass, selected)
            sums[2] += np.vecdot(alive, selected)
            sums[3] -= np.vecdot(biomass, f_at_age / total * np.expm1(-total))
        return State(*sums / len(self._sexes))

    def at(self, fishing: Floats) -> State:
        """The equilibrium at an F of fully selected fish. One draw may take many values of F."""
        per_recruit, h = self._per_recruit(fishing), self._steepness
        with np.errstate(all="ignore"):
            recruits = (4 * h - (1 - h) * self.unfished.eggs / per_recruit.eggs) / (5 * h - 1)
        return State(*np.fmax(recruits, 0) * np.array(per_recruit))

    def best_fishing(self) -> Floats:
        """The F that gives MSY in each draw, or NaN if no peak lies between 0.002 and 20 M."""

        def catch(log_ratio: Any) -> Floats:
            return self.at(self.mortality * np.exp(log_ratio)).catch

        peak = np.argmax([catch(point) for point in _SEARCH], axis=0)
        inside = np.clip(peak, 1, len(_SEARCH) - 2)
        low, high = _SEARCH[inside - 1], _SEARCH[inside + 1]
        best = high - _GOLDEN * (high - low)
        best_catch = catch(best)
        for _ in range(9):
            other = low + high - best
            its_catch = catch(other)
            best, worse = (
                np.where(its_catch > best_catch, other, best),
                np.where(its_catch > best_catch, best, other),
            )
            low, high = np.where(worse < best, worse, low), np.where(worse < best, high, worse)
            best_catch = np.maximum(best_catch, its_catch)
        before, after = catch(best - _NEAR), catch(best + _NEAR)
        with np.errstate(all="ignore"):
            best = np.clip(
                best + _NEAR / 2 * (after - before) / (2 * best_catch - before - after), low, high
            )
        return np.where(peak == inside, self.mortality * np.exp(best), np.nan)


class Optimum(NamedTuple):
    """Reference points of each draw. MSY and biomass are per unfished recruit."""

    fishing: Floats
    msy: Floats
    spawning: Floats
    exploitable: Floats
    unfished_spawning: Floats
    unfished_exploitable: Floats

    def biomass(self, kind: str) -> tuple[Floats, Floats]:
        """Bmsy and K, as ``"spawning"`` or as ``"exploitable"`` biomass."""
        if kind == "spawning":
            return self.spawning, self.unfished_spawning
        return self.exploitable, self.unfished_exploitable


def optimum(population: Population, selectivity: Selectivity) -> Optimum:
    fishery = Fishery(population, selectivity)
    fishing = fishery.best_fishing()
    best, unfished = fishery.at(fishing), fishery.unfished
    return Optimum(
        fishing,
        best.catch,
        best.spawning,
        best.exploitable,
        unfished.spawning,
        unfished.exploitable,
    )
