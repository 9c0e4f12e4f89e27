"""A prior on the growth rate at low biomass, by Monte Carlo."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctspm._core.distributions import LogNormal, log_sd
from ctspm._lifehistory import rates
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.result import NO_SPREAD, MonteCarloPrior, sampling
from ctspm._util.display import Section
from ctspm._util.errors import InputError, choice, number
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CUTOFF = 0.01
"""Draws of r below this are discarded, as McAllister et al. (2001) advise."""

_MANY_OFFSPRING = 500
_IMPLAUSIBLE_R = 2.0


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DemographicPrior(MonteCarloPrior):
    """The growth rate of a sparse population, a year. `demographic_prior` returns one.

    Attributes:
        life_history: The inputs.
        method: How each draw's rate was found.
        count: How many draws were made.
        seed: Of those draws.
        scale: What the median of `prior` is multiplied by.
        log_sd: The sd of `prior`.
    """

    scale: float
    log_sd: float
    _every_rate: Floats

    @property
    def prior(self) -> LogNormal:
        """The lognormal with the draws' median, times ``scale``, and their CV."""
        if self.log_sd < NO_SPREAD:
            raise InputError(
                f"r is {self.median:.4g} in every draw, which is no prior. Give mortality or "
                "another input as a distribution, or set log_sd."
            )
        return LogNormal(self.scale * self.median, self.log_sd)

    def _doubts(self) -> list[str]:
        life, found = self.life_history, []
        if self.discarded > 0.1:
            found.append(
                f"{self.discarded:.0%} of the draws had r below {CUTOFF} and were "
                "discarded, so the prior is more productive than the inputs alone imply."
            )
        if self.method == "generation-time":
            found.append("the generation-time method is biased low. Prefer leslie.")
        if self.method != "steepness" and life.steepness is not None:
            found.append(
                f"the {self.method} method ignores steepness and counts all "
                "offspring as recruits at age 0, which overstates r unless mortality at age 0 "
                'allows for it. The "steepness" method does.'
            )
        many = self.method != "steepness" and life._mean("fecundity") > _MANY_OFFSPRING
        if many or self.median > _IMPLAUSIBLE_R:
            found.append(
                f"check the median r of {self.median:.3g}. If fecundity counts eggs, "
                "mortality at age 0 must include their losses; or give steepness in its place."
            )
        if self.log_sd < 0.1:
            found.append(
                f"the prior on r has a log sd of only {self.log_sd:.2g}, so the data "
                "can hardly move it. Give more inputs as distributions, or set log_sd."
            )
        return found

    def plot(self) -> "Figure":
        """The draws of r, those discarded, and the fitted lognormal."""
        from ctspm._lifehistory.figures import demographic

        return demographic(self)

    def _particulars(self) -> list[Section]:
        if self.log_sd < NO_SPREAD:
            return []
        scaled = "" if self.scale == 1 else f", with the median scaled by {self.scale:g}"
        return [("Growth rate at low biomass, a year", f"{self.prior}{scaled}")]


def demographic_prior(
    life_history: LifeHistory,
    method: str | None = None,
    *,
    draws: int = 20_000,
    seed: int = 0,
    scale: float = 1.0,
    log_sd: float | None = None,
) -> DemographicPrior:
    """The distribution of the growth rate r that a life history implies at low biomass.

    Args:
        life_history: The biology, with its uncertain inputs as distributions.
        method: ``"leslie"``, ``"euler-lotka"`` or ``"generation-time"``, which need fecundity
            (McAllister et al. 2001); or ``"steepness"``, a Leslie matrix whose first-year survival
            follows from steepness (Geng et al. 2020). The default is ``"steepness"`` if the life
            history has one, and otherwise ``"leslie"``.
        draws: Of the inputs. Those with r below 0.01 are discarded.
        seed: The same seed gives the same draws.
        scale: Multiplies the prior's median: 0.5 is Geng's remedy for a Schaefer model, and up to
            2 suits rates that were measured near Bmsy.
        log_sd: The prior's sd, in place of that of the draws.

    Raises:
        InputError: If the population shrinks in most draws, or an input is missing.
    """
    life = as_life_history(life_history)
    usual = "leslie" if life.steepness is None else "steepness"
    method = choice("method", method or usual, rates.METHODS)
    count, seed = sampling(draws, seed)
    _check_inputs(life, method)
    batches = []
    for population in life._populations(count, seed):
        expected = rates.births(population, method == "steepness")
        batches.append([rates.growth_rate(expected, method), *rates.generation(expected)])
    rate, lifetime, age = np.concatenate(batches, axis=1)
    _check_rates(life, method, rate, lifetime)
    kept = rate >= CUTOFF
    found = {"r": rate[kept], "lifetime_daughters": lifetime[kept], "generation_time": age[kept]}
    return DemographicPrior(
        life_history=life,
        method=method,
        count=count,
        seed=seed,
        scale=number("scale", scale, above=0),
        log_sd=_spread(found["r"]) if log_sd is None else number("log_sd", log_sd, above=0),
        _kept=FrozenMap(found),
        _every_rate=rate,
    )


def _spread(rate: Floats) -> float:
    return log_sd(float(rate.std(ddof=1) / rate.mean()))


def _check_inputs(life: LifeHistory, method: str) -> None:
    if method != "steepness":
        life._needs(f"the {method} method", "fecundity")
        return
    life._needs("the steepness method", "steepness")
    if life.fecundity is None:
        life._needs("without fecundity, the steepness method", "l_inf", "growth_rate")
    if life.steepness == 1:
        raise InputError("a steepness of 1 makes r infinite. Give a value below 1.")


def _check_rates(life: LifeHistory, method: str, rate: Floats, lifetime: Floats) -> None:
    maturity = next(
        k for k in life._given() if k in ("maturity_age", "maturity_length", "maturity")
    )
    if np.isposinf(rate).any():
        raise InputError(
            f"by {maturity}, fish of age 0 replace themselves at birth, so the {method} method has "
            'no finite r. Make maturity later, or use the "leslie" method.'
        )
    if (share := float(np.mean(rate < CUTOFF))) > 0.5:
        deaths = "mortality" if life.survival is None else "survival"
        young = "steepness" if method == "steepness" else "fecundity, female_share"
        raise InputError(
            f"the population shrinks or barely grows (r below {CUTOFF}) in {share:.0%} of the "
            f"draws: a female leaves a median of {np.median(lifetime):.3g} daughters. Check "
            f"{deaths}, {young} and {maturity}; they should be those of a depleted stock."
        )
