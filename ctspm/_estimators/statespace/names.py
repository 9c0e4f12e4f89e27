"""The quantities of the state-space model: their names, and the scale each is estimated on."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctspm._core.distributions import JointLogNormal, LogGamma, LogNormal, Normal, Prior
from ctspm._core.names import split
from ctspm._util.errors import InputError, choice, number


class Link(NamedTuple):
    """Between a quantity's natural scale and the unbounded one that the optimiser works on."""

    working: Callable[[Any], Any]
    natural: Callable[[Any], Any]
    above: float = -np.inf
    below: float = np.inf


LOG = Link(np.log, np.exp, 0)
_PLAIN = Link(lambda x: x, lambda x: x)
_SHARE = Link(lambda p: np.log(p / (1 - p)), lambda x: 1 / (1 + np.exp(-x)), 0, 1)
_ABOVE_ONE = Link(lambda w: np.log(w - 1), lambda x: 1 + np.exp(x), 1)
_PERCENT = Link(lambda c: np.log1p(c / 100), lambda x: 100 * np.expm1(x), -100)

PARAMETERS = {
    **dict.fromkeys(("K", "m", "n", "catchability", "effort_catchability"), LOG),
    **dict.fromkeys(("process_sd", "fishing_sd", "catch_sd", "index_sd", "effort_sd"), LOG),
    **dict.fromkeys(("season", "oscillator_sd", "oscillator_damping", "deviation_sd"), LOG),
    **dict.fromkeys(("fishing_mean", "fishing_reversion", "growth_sd", "growth_reversion"), LOG),
    "deviation_correlation": _SHARE,
    "covariate_effect": _PLAIN,
    "outlier_share": _SHARE,
    "outlier_scale": _ABOVE_ONE,
    "creep": _PERCENT,
}
RATIOS = {"r": "m", "alpha": "index_sd", "beta": "catch_sd"}
"""Ratios, and the parameter that each sets."""
_REFERENCE_POINTS = ("MSY", "Bmsy", "Fmsy", "Bmsy/K")
TIMED = ("B", "F", "B/Bmsy", "F/Fmsy")
"""States, which a prior names with a time: ``B[1980]``."""

_FAMILIES = {
    "priors": (*PARAMETERS, *RATIOS, *_REFERENCE_POINTS, "initial_depletion", *TIMED),
    "fixed": (*PARAMETERS, *RATIOS, "initial_depletion"),
    "start": (*PARAMETERS, *RATIOS, "initial_depletion"),
}


def link(name: str) -> Link:
    return PARAMETERS.get(split(name)[0], LOG)


def check_value(setting: str, name: str, value: Any) -> float:
    """A fixed or starting value, if its name is known and it lies in its range."""
    choice(f"name in {setting}", split(name)[0], _FAMILIES[setting])
    scale = link(name)
    return number(f"{name} in {setting}", value, above=scale.above, below=scale.below)


def check_prior(name: str, prior: Prior | None) -> None:
    """Refuse an unknown name, or a distribution that does not suit the quantity."""
    members = [part.strip() for part in name.split(",")] if "[" not in name else [name]
    for one in members:
        choice("prior", split(one)[0], _FAMILIES["priors"])
    if prior is None:
        return
    family, member = split(name)
    if len(members) > 1 or isinstance(prior, JointLogNormal):
        plain = all(link(m) is LOG and m not in (*TIMED, "initial_depletion") for m in members)
        if len(members) != 2 or not plain or not isinstance(prior, JointLogNormal):
            raise InputError(
                f'prior on {name}: a joint prior is a JointLogNormal on two names such as "Fmsy,n".'
            )
        return
    if family in TIMED and not re.fullmatch(r"-?\d+(\.\d*)?", member or ""):
        raise InputError(f'prior on {name}: give the time in brackets, such as "{family}[1980]".')
    suited: tuple[type, ...] = (LogNormal, Normal) if link(name) is LOG else (Normal,)
    if family in (*TIMED, "initial_depletion"):
        suited = (LogNormal,)
    elif family == "n":
        suited = (*suited, LogGamma)
    if not isinstance(prior, suited):
        kinds = " or ".join(kind.__name__ for kind in suited)
        raise InputError(f"prior on {name}: use {kinds}, not {type(prior).__name__}.")
