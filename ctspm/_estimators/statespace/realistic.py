"""The realistic set of default priors. docs/nested-laplace.md gives the source of each one."""

from collections.abc import Mapping

import numpy as np

from ctspm._core.distributions import Beta, LogNormal, Normal, Prior
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parameters import Parameters
from ctspm._estimators.statespace.parts.growth import Curve
from ctspm._util.types import Floats

PRIORS: dict[str, Prior] = {
    "Fmsy": LogNormal(0.22, 0.9),
    "n": LogNormal(1.6, 0.55),
    "initial_depletion": LogNormal(0.5, 0.65),
    "process_sd": LogNormal(0.09, 0.6),
    "fishing_sd": LogNormal(0.2, 0.7),
    "catch_sd": LogNormal(0.07, 0.6),
    "index_sd": LogNormal(0.22, 0.5),
    # These belong to options.
    "effort_sd": LogNormal(0.2, 0.6),
    "growth_sd": LogNormal(0.2, 0.5),
    "growth_reversion": LogNormal(0.15, 0.5),
    "fishing_mean": LogNormal(0.2, 1.5),
    "fishing_reversion": LogNormal(0.1, 1),
    "oscillator_sd": LogNormal(0.2, 1),
    "oscillator_damping": LogNormal(0.1, 1),
    "deviation_sd": LogNormal(0.2, 1),
    "deviation_correlation": Beta(0.5, 0.45),
    "outlier_share": Beta(0.08, 0.7),
    "outlier_scale": Normal(8, 4),
}
MSY_OVER_CATCH = LogNormal(0.6, 0.9)
"""The prior of MSY, divided by the `recent_catch`."""
_HALF_LIFE = 10.0

_SAME_INFORMATION = {"r": "Fmsy", "m": "MSY", "Bmsy": "K", "Bmsy/K": "n"}
_SAME_INFORMATION |= {"alpha": "index_sd", "beta": "catch_sd"}


def recent_catch(yearly: Floats) -> float:
    """The mean of the yearly catches, in which the weight of a year halves every ten years back.

    Early catches count less because they were partly taken from the unfished stock, and not from
    its production.
    """
    return float(np.average(yearly, weights=0.5 ** (np.arange(len(yearly))[::-1] / _HALF_LIFE)))


def _informed(model: StateSpace, parameters: Parameters, curve: Curve, grid: Grid) -> set[str]:
    """The quantities that the user fixed or gave a prior, under the names that the defaults use."""
    informed = set(model.fixed) & {"initial_depletion"}
    own = [name for name, prior in model.priors.items() if prior is not None]
    for name in (*own, *parameters.fixed):
        for quantity in [name] if "[" in name else map(str.strip, name.split(",")):
            family, time = names.split(quantity)
            if family not in names.STATES:
                for member in parameters.members("priors", quantity):
                    informed.add(_SAME_INFORMATION.get(family, family) + member[len(family) :])
            elif time is None or (family == "B/Bmsy" and float(time) < grid.start + 1):
                informed.add("initial_depletion")
    if "MSY" in informed:
        informed.add(f"MSY{curve.last}")
    # MSY is Fmsy times Bmsy, so two priors among the three are enough.
    has_rate = any(names.split(name)[0] == "Fmsy" for name in informed)
    has_yield = any(names.split(name)[0] == "MSY" for name in informed)
    if has_rate or (has_yield and "K" in informed):
        informed.add("Fmsy")
    if "K" in informed:
        informed.add(f"MSY{curve.last}")
    return informed


def default_priors(
    model: StateSpace,
    parameters: Parameters,
    curve: Curve,
    usual: Mapping[str, Prior],
    starts_in_equilibrium: bool,
) -> dict[str, Prior]:
    """The priors of this set, by quantity, without those that the user's settings replace.

    Of the ``usual`` defaults, those stay that this set has no replacement for, such as an effect's.
    """
    present = {name: prior for name, prior in PRIORS.items() if name in parameters.families}
    msy = LogNormal(MSY_OVER_CATCH.median * recent_catch(curve.catch), MSY_OVER_CATCH.sd)
    priors: dict[str, Prior] = {f"MSY{suffix}": msy for suffix in curve.suffixes}
    if "MSY" in model.priors and model.priors["MSY"] is None:
        priors = {}
    priors |= parameters.expand("priors", present)
    priors |= {
        name: prior
        for name, prior in usual.items()
        if name not in priors and names.split(name)[0] not in names.RATIOS
    }
    if "initial_depletion" not in model.priors and not starts_in_equilibrium:
        priors["initial_depletion"] = PRIORS["initial_depletion"]
    informed = _informed(model, parameters, curve, curve.grid)
    return {name: prior for name, prior in priors.items() if name not in informed}
