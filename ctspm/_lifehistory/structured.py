"""The joint prior on Fmsy and shape, from the age-structured equilibrium model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._core.distributions import JointLogNormal
from ctspm._core.estimator import estimator_for
from ctspm._core.model import Model
from ctspm._core.production import shape_at
from ctspm._core.stock import Stock
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.equilibrium import Optimum, optimum
from ctspm._lifehistory.model_priors import (
    Converted,
    TakesBiology,
    with_fmsy_and_shape,
)
from ctspm._lifehistory.population import draw_populations, mean_population, require_inputs
from ctspm._lifehistory.result import NO_SPREAD, MonteCarloPrior, check_sampling
from ctspm._lifehistory.selectivity import DEFAULT_NAME, Selectivity, as_selectivities
from ctspm._util.display import Section
from ctspm._util.errors import InputError, choice
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Flags, Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

METHOD = "age-structured"

_MOST_CORRELATION = 0.99
"""With a single uncertain input the draws lie on a line, which has no density."""

_ALMOST_NO_YIELD = 1e-3


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AgeStructuredPrior(MonteCarloPrior):
    """A prior on Fmsy and the shape n, and so on r = n·Fmsy. `age_structured_prior` returns one.

    Attributes:
        life_history: The inputs.
        selectivity: The selectivities by name. Fmsy is that of the first, and n is the mean of all.
        biomass: The biomass to which Fmsy and n refer: ``"spawning"`` or ``"exploitable"``.
        method: Always ``"age-structured"``.
        count: The number of draws that were made.
        seed: The seed of those draws.

    Example:
        ```python
        life = ctspm.LifeHistory(
            max_age=20,
            mortality=ctspm.Gamma(mean=0.18, cv=0.25),
            steepness=ctspm.Beta(mean=0.8, cv=0.1),
            l_inf=1372,
            growth_rate=0.115,
            maturity_age=3,
        )
        joint = ctspm.age_structured_prior(life, draws=500)
        print(joint.prior, joint.reference_points())
        ```
    """

    selectivity: Mapping[str, Selectivity]
    biomass: str

    @property
    def prior(self) -> JointLogNormal:
        """The joint lognormal of Fmsy and n, with the mean and covariance of the logs drawn."""
        logs = np.log([self._kept["Fmsy"], self._kept["n"]])
        if self._is_constant:
            raise InputError(
                "Fmsy and the shape are the same in every draw, so they cannot be a prior. Give "
                'mortality and steepness as distributions, such as {distribution = "gamma", '
                "mean = 0.2, cv = 0.25}."
            )
        correlation = np.clip(np.corrcoef(logs)[0, 1], -_MOST_CORRELATION, _MOST_CORRELATION)
        medians, sds = np.exp(logs.mean(axis=1)), logs.std(axis=1, ddof=1)
        return JointLogNormal(tuple(medians), tuple(sds), correlation)

    @property
    def _is_constant(self) -> bool:
        return min(np.log(self._kept[name]).std() for name in ("Fmsy", "n")) < NO_SPREAD

    def _own_warnings(self) -> list[str]:
        warnings = []
        if self.discarded > 0.05:
            warnings.append(
                f"in {self.discarded:.0%} of the draws, yield has no peak or is "
                "almost zero. They were discarded, so the prior leaves out the most and the least "
                "productive stocks that the inputs allow."
            )
        if (spread := float(np.log(self._kept["Fmsy"]).std())) < 0.1:
            warnings.append(
                f"the prior on Fmsy has a log sd of only {spread:.2g}, so the data "
                "can hardly move it. Give mortality and steepness as distributions."
            )
        return warnings

    def reference_points(self) -> "pd.DataFrame":
        """The reference points of each selectivity, with every input at its mean.

        Fmsy is MSY over Bmsy, which JABBA-Select calls Hmsy; B is the prior's ``biomass``.
        ``apical_F`` is the instantaneous rate on fully selected fish that takes MSY. ``MSY/R0`` is
        per unfished recruit, in the unit of weight, and ``EB/SB`` is exploitable over spawning
        biomass at MSY.
        """
        import pandas as pd

        central, rows = mean_population(self.life_history), {}
        for name, selectivity in self.selectivity.items():
            best = Optimum(*(value[0] for value in optimum(central, selectivity)))
            bmsy, k = best.biomass(self.biomass)
            with np.errstate(all="ignore"):
                rows[name] = {
                    "Fmsy": best.msy / bmsy,
                    "Bmsy/K": bmsy / k,
                    "n": float(shape_at(bmsy / k)) if bmsy > 0 else np.nan,
                    "apical_F": best.fishing,
                    "MSY/R0": best.msy,
                    "EB/SB": best.exploitable / best.spawning,
                }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("selectivity")

    def plot(self) -> "Figure":
        """Maturity and selectivity, equilibrium yield, EB/SB, and the draws of Fmsy and shape."""
        from ctspm._lifehistory.figures import age_structured

        prior = None if self._is_constant else self.prior
        return age_structured(self.life_history, self.selectivity, self._kept, prior)

    def _convert(self, model: Model, stock: Stock | None) -> Converted:
        if isinstance(estimator := estimator_for(model), TakesBiology):
            is_default = self.selectivity == {DEFAULT_NAME: Selectivity()}
            return estimator.with_biology(
                model, self.life_history, None if is_default else self.selectivity
            )
        converted, notes = with_fmsy_and_shape(model, self.prior)
        ratio = self.reference_points()["EB/SB"].iloc[0]
        if self.biomass == "spawning" and not 0.85 < ratio < 1.15:
            notes.append(
                f"Fmsy is relative to spawning biomass, but exploitable biomass is {ratio:.2g} "
                'times that. If the indices follow the fishery, set biomass = "exploitable", or '
                "use jabba-select."
            )
        if len(self.selectivity) > 1:
            notes.append(
                f"{model.method} has one Fmsy, which is taken from selectivity "
                f"{next(iter(self.selectivity))!r}. The jabba-select method follows changes in it."
            )
        return converted, notes

    def _own_sections(self) -> dict[str, Section]:
        title = f"Joint prior on Fmsy and n, relative to {self.biomass} biomass"
        return {
            "reference points": ("At the means of the inputs", self.reference_points()),
            "prior": (title, "" if self._is_constant else str(self.prior)),
        }


def age_structured_prior(
    life_history: LifeHistory,
    selectivity: Selectivity | Mapping[str, Any] | None = None,
    *,
    biomass: str = "spawning",
    draws: int = 5000,
    seed: int = 0,
) -> AgeStructuredPrior:
    """The joint distribution of Fmsy and the shape that a life history implies.

    Each draw's equilibrium yield is maximised over F, with Beverton-Holt recruitment (Winker et al.
    2020). Fmsy is MSY over biomass at MSY, and n is the shape that peaks at the same depletion.

    Args:
        life_history: The biology, with growth and steepness.
        selectivity: One selectivity, or several by name. The default equals maturity. Each after
            the first gets an ``Fmsy_ratio``, which is its MSY divided by that of the first.
        biomass: What the biomass of the production model means: ``"spawning"`` or
            ``"exploitable"``. The second needs a single selectivity.
        draws: The number of draws of the inputs. Those in which yield has no peak are discarded.
        seed: The same seed gives the same draws.

    Example:
        ```python
        life = ctspm.LifeHistory(
            max_age=20,
            mortality=ctspm.Gamma(mean=0.18, cv=0.25),
            steepness=ctspm.Beta(mean=0.8, cv=0.1),
            l_inf=1372,
            growth_rate=0.115,
            maturity_age=3,
        )
        print(ctspm.age_structured_prior(life, ctspm.Selectivity(l50=400), draws=500))
        ```
    """
    life = as_life_history(life_history)
    require_inputs(life, "the age-structured model", "l_inf", "growth_rate", "steepness")
    curves = as_selectivities(selectivity, life)
    if choice("biomass", biomass, ("spawning", "exploitable")) != "spawning" and len(curves) > 1:
        raise InputError("exploitable biomass needs a single selectivity. Keep one.")
    count, seed = check_sampling(draws, seed)
    batches = [
        [optimum(population, curve) for curve in curves.values()]
        for population in draw_populations(life, count, seed)
    ]
    optima = Optimum(*np.concatenate(batches, axis=-1).swapaxes(0, 1))
    kept = np.all([_usable(*pair) for pair in zip(curves, optima.msy, strict=True)], axis=0)
    if kept.sum() < 20:
        raise InputError(
            "under 20 draws have an MSY for every selectivity. Check the selectivities."
        )
    best = Optimum(*(values[:, kept] for values in optima))
    bmsy, k = best.biomass(biomass)
    fmsy, shape = best.msy[0] / bmsy.mean(axis=0), shape_at(bmsy / k).mean(axis=0)
    columns = {"r": shape * fmsy, "Fmsy": fmsy, "n": shape, "Bmsy/K": (bmsy / k).mean(axis=0)}
    for name, msy in list(zip(curves, best.msy, strict=True))[1:]:
        columns[f"Fmsy_ratio[{name}]"] = msy / best.msy[0]
    return AgeStructuredPrior(
        life_history=life,
        method=METHOD,
        count=count,
        seed=seed,
        selectivity=curves,
        biomass=biomass,
        _kept=FrozenMap(columns),
    )


def _usable(name: str, msy: Floats) -> Flags:
    peaked = msy > 0
    if peaked.mean() < 0.5:
        raise InputError(
            f"under selectivity {name!r}, yield has no peak in {1 - peaked.mean():.0%} of the "
            "draws, so there is no MSY. Check steepness and maturity, and that the selectivity "
            "does not start long after the fish mature."
        )
    return msy > _ALMOST_NO_YIELD * np.median(msy[peaked])
