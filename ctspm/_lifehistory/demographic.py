"""A prior on the growth rate at low biomass, by Monte Carlo."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ctspm._core.distributions import LogNormal, log_sd
from ctspm._core.estimator import estimator_for
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._lifehistory import inputs, rates
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.model_priors import (
    Converted,
    TakesBiology,
    with_growth_rate,
)
from ctspm._lifehistory.population import draw_populations, female_inputs, require_inputs
from ctspm._lifehistory.result import NO_SPREAD, MonteCarloPrior, check_sampling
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
    """A prior on the growth rate at low biomass, per year. `demographic_prior` returns one.

    Attributes:
        life_history: The inputs.
        method: How the rate of each draw was calculated.
        count: The number of draws that were made.
        seed: The seed of those draws.
        scale: The factor by which the median of `prior` is multiplied.
        log_sd: The sd of `prior`.

    Example:
        ```python
        shark = ctspm.LifeHistory(
            max_age=30, maturity_age=10, fecundity=8, mortality=ctspm.Gamma(mean=0.15, cv=0.2)
        )
        rate = ctspm.demographic_prior(shark, draws=2000)
        print(rate.prior, rate.discarded)
        ```
    """

    scale: float
    log_sd: float
    _all_rates: Floats

    @property
    def prior(self) -> LogNormal:
        """The lognormal that has the CV of the draws, and their median multiplied by ``scale``."""
        if self.log_sd < NO_SPREAD:
            raise InputError(
                f"r is {self.median:.4g} in every draw, so it cannot be a prior. Give mortality "
                "or another input as a distribution, or set log_sd."
            )
        return LogNormal(self.scale * self.median, self.log_sd)

    def _own_warnings(self) -> list[str]:
        life, warnings = self.life_history, []
        if self.discarded > 0.1:
            warnings.append(
                f"{self.discarded:.0%} of the draws had r below {CUTOFF} and were "
                "discarded, so the prior is more productive than the inputs alone imply."
            )
        if self.method == "generation-time":
            warnings.append("the generation-time method is biased low. Prefer leslie.")
        if self.method != "steepness" and life.steepness is not None:
            warnings.append(
                f"the {self.method} method ignores steepness and counts all "
                "offspring as recruits at age 0, which overstates r unless mortality at age 0 "
                'includes the early losses. The "steepness" method allows for them.'
            )
        many = self.method != "steepness" and inputs.mean(life.fecundity) > _MANY_OFFSPRING
        if many or self.median > _IMPLAUSIBLE_R:
            warnings.append(
                f"check the median r of {self.median:.3g}. If fecundity counts eggs, "
                "mortality at age 0 must include their losses. Otherwise give steepness instead."
            )
        if self.log_sd < 0.1:
            warnings.append(
                f"the prior on r has a log sd of only {self.log_sd:.2g}, so the data "
                "can hardly move it. Give more inputs as distributions, or set log_sd."
            )
        return warnings

    def plot(self) -> "Figure":
        """The draws of r, those discarded, and the fitted lognormal."""
        from ctspm._lifehistory.figures import demographic

        prior = self.prior if self.log_sd >= NO_SPREAD else None
        return demographic(self._all_rates, CUTOFF, prior, self.scale, self.method)

    def _convert(self, model: Model, stock: Stock | None) -> Converted:
        if isinstance(estimator_for(model), TakesBiology):
            raise InputError(
                f"{model.method} takes no prior on r. Give it the life history itself."
            )
        return with_growth_rate(model, self.prior, self.scale, stock)

    def _own_sections(self) -> dict[str, Section]:
        if self.log_sd < NO_SPREAD:
            return {}
        scaled = "" if self.scale == 1 else f", with the median scaled by {self.scale:g}"
        return {"prior": ("Growth rate at low biomass, per year", f"{self.prior}{scaled}")}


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
        draws: The number of draws of the inputs. Those with r below 0.01 are discarded.
        seed: The same seed gives the same draws.
        scale: A factor for the median of the prior. Geng et al. suggest 0.5 for a Schaefer model.
            Up to 2 suits rates that were measured in a stock near Bmsy.
        log_sd: The sd of the prior. By default it comes from the draws.

    Raises:
        InputError: If the population shrinks in most draws, or an input is missing.

    Example:
        ```python
        shark = ctspm.LifeHistory(
            max_age=30, maturity_age=10, fecundity=8, mortality=ctspm.Gamma(mean=0.15, cv=0.2)
        )
        print(ctspm.demographic_prior(shark, "euler-lotka", draws=2000))
        ```
    """
    life = as_life_history(life_history)
    default = "leslie" if life.steepness is None else "steepness"
    method = choice("method", default if method is None else method, rates.METHODS)
    count, seed = check_sampling(draws, seed)
    _check_inputs(life, method)
    batches = []
    for population in draw_populations(life, count, seed):
        expected = rates.births(population, method == "steepness")
        batches.append([rates.growth_rate(expected, method), *rates.generation(expected)])
    rate, lifetime, age = np.concatenate(batches, axis=1)
    _check_rates(life, method, rate, lifetime)
    kept = rate >= CUTOFF
    columns = {"r": rate[kept], "lifetime_daughters": lifetime[kept], "generation_time": age[kept]}
    return DemographicPrior(
        life_history=life,
        method=method,
        count=count,
        seed=seed,
        scale=number("scale", scale, above=0),
        log_sd=_log_sd_of(columns["r"]) if log_sd is None else number("log_sd", log_sd, above=0),
        _kept=FrozenMap(columns),
        _all_rates=rate,
    )


def _log_sd_of(rate: Floats) -> float:
    return log_sd(float(rate.std(ddof=1) / rate.mean()))


def _check_inputs(life: LifeHistory, method: str) -> None:
    if method != "steepness":
        require_inputs(life, f"the {method} method", "fecundity")
        return
    require_inputs(life, "the steepness method", "steepness")
    if life.fecundity is None:
        require_inputs(life, "without fecundity, the steepness method", "l_inf", "growth_rate")
    if life.steepness == 1:
        raise InputError("a steepness of 1 makes r infinite. Give a value below 1.")


def _check_rates(life: LifeHistory, method: str, rate: Floats, lifetime: Floats) -> None:
    maturity = next(
        k for k in female_inputs(life) if k in ("maturity_age", "maturity_length", "maturity")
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
            f"{deaths}, {young} and {maturity}. They should be those of a depleted stock."
        )
