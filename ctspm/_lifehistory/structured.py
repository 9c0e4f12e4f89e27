"""The joint prior on Fmsy and shape, from the age-structured equilibrium model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._core.distributions import JointLogNormal
from ctspm._core.production import shape_at
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.equilibrium import Optimum, optimum
from ctspm._lifehistory.result import NO_SPREAD, MonteCarloPrior, sampling
from ctspm._lifehistory.selectivity import Selectivity, as_selectivities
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
    """Fmsy, the shape n and r = n·Fmsy. `age_structured_prior` returns one.

    Attributes:
        life_history: The inputs.
        selectivity: By name. Fmsy is that of the first, and n the mean over all.
        biomass: What Fmsy and n are relative to: ``"spawning"`` or ``"exploitable"``.
        method: Always ``"age-structured"``.
        count: How many draws were made.
        seed: Of those draws.
    """

    selectivity: Mapping[str, Selectivity]
    biomass: str

    @property
    def prior(self) -> JointLogNormal:
        """Of Fmsy and n: the bivariate normal with the mean and covariance of their logs."""
        logs = np.log([self._kept["Fmsy"], self._kept["n"]])
        if self._certain:
            raise InputError(
                "Fmsy and the shape are the same in every draw, which is no prior. Give mortality "
                'and steepness as distributions, such as {distribution = "gamma", mean = 0.2, '
                "cv = 0.25}."
            )
        correlation = np.clip(np.corrcoef(logs)[0, 1], -_MOST_CORRELATION, _MOST_CORRELATION)
        medians, sds = np.exp(logs.mean(axis=1)), logs.std(axis=1, ddof=1)
        return JointLogNormal(tuple(medians), tuple(sds), correlation)

    @property
    def _certain(self) -> bool:
        return min(np.log(self._kept[name]).std() for name in ("Fmsy", "n")) < NO_SPREAD

    def _doubts(self) -> list[str]:
        found = []
        if self.discarded > 0.05:
            found.append(
                f"in {self.discarded:.0%} of the draws, yield has no peak or is "
                "almost nil. They were discarded, so the prior leaves out the most and the least "
                "productive stocks that the inputs allow."
            )
        if (spread := float(np.log(self._kept["Fmsy"]).std())) < 0.1:
            found.append(
                f"the prior on Fmsy has a log sd of only {spread:.2g}, so the data "
                "can hardly move it. Give mortality and steepness as distributions."
            )
        return found

    def reference_points(self) -> "pd.DataFrame":
        """By selectivity, with every input at its mean.

        Fmsy is MSY over Bmsy, which JABBA-Select calls Hmsy; B is the prior's ``biomass``.
        ``apical_F`` is the instantaneous rate on fully selected fish that takes MSY. ``MSY/R0`` is
        per unfished recruit, in the unit of weight, and ``EB/SB`` is exploitable over spawning
        biomass at MSY.
        """
        import pandas as pd

        central, rows = self.life_history._central(), {}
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

        return age_structured(self)

    def _particulars(self) -> list[Section]:
        title = f"Joint prior on Fmsy and n, relative to {self.biomass} biomass"
        return [
            ("At the means of the inputs", self.reference_points()),
            (title, "" if self._certain else str(self.prior)),
        ]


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
        selectivity: One, or several by name. The default equals maturity. Each after the first
            gets an ``Fmsy_ratio``: its MSY over that of the first.
        biomass: ``"spawning"``, or ``"exploitable"`` for a model whose biomass is what the one
            selectivity sees.
        draws: Of the inputs. Those in which yield has no peak are discarded.
        seed: The same seed gives the same draws.
    """
    life = as_life_history(life_history)
    life._needs("the age-structured model", "l_inf", "growth_rate", "steepness")
    curves = as_selectivities(selectivity, life)
    if choice("biomass", biomass, ("spawning", "exploitable")) != "spawning" and len(curves) > 1:
        raise InputError("exploitable biomass needs a single selectivity. Keep one.")
    count, seed = sampling(draws, seed)
    batches = [
        [optimum(population, curve) for curve in curves.values()]
        for population in life._populations(count, seed)
    ]
    every = Optimum(*np.concatenate(batches, axis=-1).swapaxes(0, 1))
    kept = np.all([_usable(*pair) for pair in zip(curves, every.msy, strict=True)], axis=0)
    if kept.sum() < 20:
        raise InputError("yield has a peak under every selectivity in too few draws. Check them.")
    best = Optimum(*(values[:, kept] for values in every))
    bmsy, k = best.biomass(biomass)
    harvest, shape = best.msy[0] / bmsy.mean(axis=0), shape_at(bmsy / k).mean(axis=0)
    found = {"r": shape * harvest, "Fmsy": harvest, "n": shape, "Bmsy/K": (bmsy / k).mean(axis=0)}
    for name, msy in list(zip(curves, best.msy, strict=True))[1:]:
        found[f"Fmsy_ratio[{name}]"] = msy / best.msy[0]
    return AgeStructuredPrior(
        life_history=life,
        method=METHOD,
        count=count,
        seed=seed,
        selectivity=curves,
        biomass=biomass,
        _kept=FrozenMap(found),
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
