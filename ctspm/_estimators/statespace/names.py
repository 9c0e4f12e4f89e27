"""The names of the model's quantities, and which values and priors each one accepts."""

import re
from collections.abc import Sequence
from typing import Any

from ctspm._core.distributions import (
    Beta,
    Exponential,
    Gamma,
    InverseGamma,
    JointLogNormal,
    LogGamma,
    LogNormal,
    Normal,
    Prior,
    check_kind,
)
from ctspm._core.names import split
from ctspm._estimators.statespace.effect import Effect
from ctspm._estimators.statespace.scales import (
    ABOVE_ONE,
    LINEAR,
    LOG,
    LOGIT,
    PERCENT,
    SCALES,
    Scale,
)
from ctspm._util.errors import InputError, choice, located, number

PARAMETERS = {
    **dict.fromkeys(("K", "m", "n", "catchability", "effort_catchability"), LOG),
    **dict.fromkeys(("process_sd", "fishing_sd", "catch_sd", "index_sd", "effort_sd"), LOG),
    **dict.fromkeys(("season", "oscillator_sd", "oscillator_damping", "deviation_sd"), LOG),
    **dict.fromkeys(("fishing_mean", "fishing_reversion", "growth_sd", "growth_reversion"), LOG),
    **dict.fromkeys(("persistent_sd", "persistence"), LOG),
    "deviation_correlation": LOGIT,
    "covariate_effect": LINEAR,
    "outlier_share": LOGIT,
    "outlier_scale": ABOVE_ONE,
    "creep": PERCENT,
}
"""The families of built-in parameters, in the order of the summary, with their scales."""
SDS = tuple(name for name in PARAMETERS if name.endswith("_sd"))
RATIOS = {"r": "m", "alpha": "index_sd", "beta": "catch_sd"}
"""For each ratio, the parameter that is set when the ratio is fixed."""
TIMED = ("B", "F", "B/Bmsy", "F/Fmsy")
"""States, which a prior names with a time: ``B[1980]``."""
STATES = (*TIMED, "initial_depletion")

_CAN_BE_SET = (*PARAMETERS, *RATIOS, "initial_depletion")
_TAKE_PRIORS = (*_CAN_BE_SET, "MSY", "Bmsy", "Fmsy", "Bmsy/K", *TIMED)
_RESERVED = (*_TAKE_PRIORS, "predicted_catch", "predicted_B", "depletion")


def link(name: str, effects: Sequence[Effect] = ()) -> Scale:
    """The scale of a quantity in a model with these effects."""
    family = split(name)[0]
    return PARAMETERS.get(family) or _effect_scales(effects).get(family, LOG)


def _effect_scales(effects: Sequence[Effect]) -> dict[str, Scale]:
    return {split(x.name)[0]: SCALES[x.scale] for effect in effects for x in effect.parameters()}


def check_effects(effects: Sequence[Effect]) -> None:
    """Refuse a parameter whose name is already taken, or whose default prior does not suit it."""
    seen = set()
    for parameter in (parameter for effect in effects for parameter in effect.parameters()):
        name = parameter.name
        if name in seen or split(name)[0] in _RESERVED:
            raise InputError(f"effects: the model already has a quantity {name}. Rename yours.")
        if link(name, effects) is not SCALES[parameter.scale]:
            raise InputError(f"effects: every {split(name)[0]}[...] must have the same scale.")
        check_prior(name, parameter.prior, effects)
        seen.add(name)


def check_value(setting: str, name: str, value: Any, effects: Sequence[Effect]) -> float:
    """A fixed or starting value, if its name is known and it lies in its range."""
    choice(f"name in {setting}", split(name)[0], (*_CAN_BE_SET, *_effect_scales(effects)))
    scale = link(name, effects)
    return number(f"{name} in {setting}", value, above=scale.above, below=scale.below)


def check_prior(name: str, prior: Prior | None, effects: Sequence[Effect]) -> None:
    """Refuse an unknown name, or a distribution that does not suit the quantity."""
    members = [part.strip() for part in name.split(",")] if "[" not in name else [name]
    for member in members:
        choice("prior", split(member)[0], (*_TAKE_PRIORS, *_effect_scales(effects)))
    if prior is None:
        return
    family, time = split(name)
    if len(members) > 1 or isinstance(prior, JointLogNormal):
        positive = all(link(member, effects) is LOG and member not in STATES for member in members)
        if len(members) != 2 or not positive or not isinstance(prior, JointLogNormal):
            raise InputError(
                f'prior on {name}: a joint prior is a JointLogNormal on two names such as "Fmsy,n".'
            )
        return
    if family in TIMED and not re.fullmatch(r"-?\d+(\.\d*)?", time or ""):
        raise InputError(f'prior on {name}: give the time in brackets, such as "{family}[1980]".')
    with located(f"prior on {name}"):
        check_kind(prior, _suitable(family, link(name, effects)), "the state-space model")


def _suitable(family: str, scale: Scale) -> list[type[Prior]]:
    """The distributions that a quantity takes. The search needs a smooth density."""
    if family in STATES:  # the Laplace engine needs a normal density of the log
        return [LogNormal]
    kinds: list[type[Prior]] = [LogNormal, Normal, Gamma, Exponential] if scale is LOG else [Normal]
    kinds += [Beta] if scale is LOGIT or family == "Bmsy/K" else []
    kinds += [InverseGamma] if scale is LOG and family.endswith("_sd") else []
    return [*kinds, LogGamma] if family == "n" else kinds
