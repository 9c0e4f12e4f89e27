"""The ways of writing a distribution. docs/priors.md lists them."""

import inspect
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ctspm._core.distributions.kinds import (
    Beta,
    Discrete,
    Exponential,
    Gamma,
    InverseGamma,
    JointLogNormal,
    LogGamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Triangular,
    Uniform,
    log_sd,
    lognormal_with_mean,
)
from ctspm._core.names import split
from ctspm._util.errors import InputError, choice, items, number

RESILIENCE = {
    "very low": (0.015, 0.1),
    "low": (0.05, 0.5),
    "medium": (0.2, 0.8),
    "high": (0.6, 1.5),
}
"""The range of r, per year, in each of FishBase's classes of resilience."""


SHAPES_BY_ORDER = {
    "pleuronectiformes": (1.353, 0.739),
    "gadiformes": (1.729, 0.937),
    "perciformes": (1.064, 0.590),
    "clupeiformes": (0.599, 0.342),
    "scorpaeniformes": (1.970, 1.074),
    "other": (1.431, 0.805),
}
"""The mean and sd of the shape n among the stocks of each taxonomic order (Thorson et al. 2012)."""


def _from_range(range: Any) -> LogNormal:
    """The lognormal whose median lies two sds from each end of the range, as in JABBA."""
    ends = items("a range", range)
    if len(ends) != 2:
        raise InputError("a range must be two numbers, such as [0.2, 0.8].")
    low = number("the lower end of a range", ends[0], above=0)
    high = number("the upper end of a range", ends[1], above=low)
    return LogNormal(math.sqrt(low * high), math.log(high / low) / 4)


_Form = Callable[..., Prior]

_FORMS: dict[str, list[_Form]] = {
    "lognormal": [
        LogNormal,
        lambda median, cv: LogNormal(median, log_sd(cv)),
        lognormal_with_mean,
        _from_range,
    ],
    "normal": [Normal, lambda mean, cv: Normal(mean, mean * cv)],
    "beta": [
        Beta,
        lambda mean, sd: Beta(mean, sd / mean),
        lambda a, b: Beta(a / (a + b), math.sqrt(b / a / (a + b + 1))),
    ],
    "gamma": [
        Gamma,
        lambda mean, sd: Gamma(mean, sd / mean),
        lambda shape, rate: Gamma(shape / rate, shape**-0.5),
    ],
    "uniform": [Uniform],
    "log-uniform": [LogUniform],
    "inverse-gamma": [InverseGamma],
    "exponential": [Exponential],
    "triangular": [Triangular],
    "discrete": [Discrete, lambda values: Discrete(values)],
    "log-gamma": [LogGamma],
    "joint-lognormal": [JointLogNormal],
}
"""For each name of a distribution: its class, and then the other forms in which papers give it."""

_UNNAMED: list[_Form] = [*_FORMS["lognormal"], Normal, LogGamma, JointLogNormal]
"""The forms that need no ``distribution`` key."""


def _keys(form: _Form) -> list[str]:
    return list(inspect.signature(form).parameters)


def _from_mapping(mapping: Mapping[str, Any]) -> Prior:
    settings = dict(mapping)
    name = settings.pop("distribution", None)
    if name is not None:
        name = choice("distribution", name.lower() if isinstance(name, str) else name, _FORMS)
    forms = _FORMS[name] if name else _UNNAMED
    for form in forms:
        if set(settings) == set(_keys(form)):
            # A class checks its own settings. The other forms divide by theirs first.
            for key in set() if isinstance(form, type) else set(settings) - {"range", "values"}:
                settings[key] = number(key, settings[key], above=0, most=1e100)
            return form(**settings)
    if not name:
        raise _not_a_distribution(dict(mapping))
    options = " or ".join(f"({', '.join(_keys(form))})" for form in forms)
    raise InputError(
        f"a {name} distribution takes {options}, not ({', '.join(map(str, settings))})."
    )


def _not_a_distribution(value: Any) -> InputError:
    return InputError(
        f"{value!r} is not a distribution. Write a lognormal as [median, sd], "
        "{median = ..., cv = ...} or {range = [low, high]}, and a normal as "
        '{mean = ..., sd = ...}. Name any other, as in {distribution = "gamma", mean = 0.2, '
        f"cv = 0.25}}. The names are: {', '.join(_FORMS)}."
    )


def as_prior(value: Any, name: str = "") -> Prior | None:
    """The distribution that ``value`` describes. ``None``, ``False`` and ``"none"`` mean no prior.

    ``name`` is the quantity. If it is r, the value may also be a class of resilience. If it is
    n, the value may be a taxonomic order.
    """
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if value is None or value is False or (isinstance(value, str) and value.lower() == "none"):
        return None
    if isinstance(value, Prior):
        return value
    if isinstance(value, Mapping):
        return _from_mapping(value)
    if isinstance(value, str) and split(name)[0] == "r":
        return _from_range(RESILIENCE[choice("resilience", value.lower(), RESILIENCE)])
    if isinstance(value, str) and name == "n":
        mean, sd = SHAPES_BY_ORDER[choice("taxonomic order", value.lower(), SHAPES_BY_ORDER)]
        return lognormal_with_mean(mean, sd / mean)
    if isinstance(value, Sequence) and not isinstance(value, str) and len(value) == 2:
        return LogNormal(*value)
    raise _not_a_distribution(value)


def check_kind(prior: Prior | None, usable: Collection[type[Prior]], user: str) -> None:
    """Refuse a distribution that ``user``, such as ``"the aspic method"``, cannot use."""
    if prior is not None and type(prior) not in usable:
        names: dict[Any, str] = {forms[0]: name for name, forms in _FORMS.items()}
        refused = names.get(type(prior), type(prior).__name__)
        raise InputError(
            f"{user} takes no {refused} distribution here. "
            f"Use one of: {', '.join(names[kind] for kind in usable)}."
        )
