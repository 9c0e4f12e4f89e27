"""The age-structured equilibrium model of Winker et al. (2020)."""

from typing import Any, NamedTuple

import numpy as np

from ctspm._lifehistory.biology import Population
from ctspm._lifehistory.selectivity import Selectivity
from ctspm._util.types import Floats

_SEARCH = np.linspace(np.log(0.002), np.log(20), 18)
"""Logs of F over M, among which the highest yield is bracketed."""

_GOLDEN = (np.sqrt(5) - 1) / 2
_NEAR = 0.003
"""In log F. A parabola through points this far apart finishes the golden-section search."""


class State(NamedTuple):
    """An equilibrium, per unfished recruit. Biomass is at the start of the year."""

    spawning: Floats
    exploitable: Floats
    numbers: Floats
    """Exploitable numbers."""
    catch: Floats
    eggs: Floats
    """What recruitment follows. Without fecundity, it is spawning biomass."""


class Fishery:
    """Draws of a population under one selectivity, with Beverton-Holt recruitment."""

    def __init__(self, population: Population, selectivity: Selectivity) -> None:
        assert population.steepness is not None
        self._sexes = [(sex, selectivity._at_age(sex)) for sex in population.sexes]
        self._steepness, self._eggs = population.steepness[:, 0], population.sexes[0].eggs
        self.unfished = self._per_recruit(np.zeros(population.draws))
        females = population.sexes[0]
        spawners = females.numbers() * females.weight * females.maturity
        with np.errstate(invalid="ignore"):
            adult = (spawners * females.mortality).sum(axis=1) / spawners.sum(axis=1)
        self.mortality = np.broadcast_to(adult, population.draws)
        """Natural mortality of the spawning stock, a year."""

    def _per_recruit(self, fishing: Floats) -> State:
        sums = np.zeros((5, len(fishing)))
        for at, (sex, selected) in enumerate(self._sexes):
            taken = fishing[:, None] * selected
            total, alive = sex.mortality + taken, sex.numbers(taken)
            biomass = alive * sex.weight
            if at == 0:
                sums[0], sums[4] = np.vecdot(biomass, sex.maturity), np.vecdot(alive, self._eggs)
            sums[1] += np.vecdot(biomass, selected)
            sums[2] += np.vecdot(alive, selected)
            sums[3] -= np.vecdot(biomass, taken / total * np.expm1(-total))
        return State(*sums / len(self._sexes))

    def at(self, fishing: Floats) -> State:
        """The equilibrium at one F, of fully selected fish, for each draw; or at many for one."""
        each, h = self._per_recruit(fishing), self._steepness
        with np.errstate(all="ignore"):
            recruits = (4 * h - (1 - h) * self.unfished.eggs / each.eggs) / (5 * h - 1)
        return State(*np.fmax(recruits, 0) * np.array(each))

    def best_fishing(self) -> Floats:
        """Fmsy a year for each draw; NaN where yield has no peak between 0.002 and 20 times M."""

        def catch(log_ratio: Any) -> Floats:
            return self.at(self.mortality * np.exp(log_ratio)).catch

        peak = np.argmax([catch(point) for point in _SEARCH], axis=0)
        inside = np.clip(peak, 1, len(_SEARCH) - 2)
        low, high = _SEARCH[inside - 1], _SEARCH[inside + 1]
        best = high - _GOLDEN * (high - low)
        most = catch(best)
        for _ in range(9):
            other = low + high - best
            rival = catch(other)
            best, worse = np.where(rival > most, other, best), np.where(rival > most, best, other)
            low, high = np.where(worse < best, worse, low), np.where(worse < best, high, worse)
            most = np.maximum(most, rival)
        before, after = catch(best - _NEAR), catch(best + _NEAR)
        with np.errstate(all="ignore"):
            best = np.clip(
                best + _NEAR / 2 * (after - before) / (2 * most - before - after), low, high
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
