"""The distributions that a biological input may have, and the ways of writing them."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._bayes.priors import Beta, Uniform, log_sd
from ctspm._core.distributions import LogNormal, Normal, Prior
from ctspm._util.errors import InputError, choice, items, number
from ctspm._util.frozen import settle
from ctspm._util.types import Floats


@dataclass(frozen=True)
class Gamma(Prior):
    """A positive input of a `LifeHistory`, such as mortality.

    Args:
        mean: In the input's own unit.
        cv: Its sd over its mean.
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        settle(self, mean=number("a gamma's mean", self.mean, above=0))
        settle(self, cv=number("a gamma's cv", self.cv, least=1e-6, most=100))


@dataclass(frozen=True)
class Triangular(Prior):
    """An input of a `LifeHistory` whose density falls in straight lines from a peak.

    Args:
        lower: The smallest value.
        mode: The most likely one.
        upper: The largest.
    """

    lower: float
    mode: float
    upper: float

    def __post_init__(self) -> None:
        lower = number("a triangular's lower end", self.lower)
        upper = number("a triangular's upper end", self.upper, above=lower)
        mode = number("a triangular's mode", self.mode, least=lower, most=upper)
        settle(self, lower=lower, mode=mode, upper=upper)


@dataclass(frozen=True)
class Discrete(Prior):
    """An input of a `LifeHistory` that takes one of a few values, such as an age at maturity.

    Args:
        values: Those that it can take.
        weights: How likely each is, on any scale. By default they are equal.
    """

    values: Sequence[float]
    weights: Sequence[float] = ()

    def __post_init__(self) -> None:
        values = tuple(number("each of values", one) for one in items("values", self.values))
        listed = items("weights", self.weights) or (1,) * len(values)
        weights = tuple(number("each of weights", one, least=0) for one in listed)
        if len(weights) != len(values) or not 0 < sum(weights) < math.inf:
            raise InputError("a discrete distribution needs values, and a weight for each.")
        settle(self, values=values, weights=weights)


def with_mean(mean: float, cv: float) -> LogNormal:
    """The lognormal that has this mean, not median."""
    return LogNormal(mean / math.hypot(1, cv), log_sd(cv))


_KINDS: dict[str, type[Prior]] = {
    "lognormal": LogNormal,
    "normal": Normal,
    "beta": Beta,
    "gamma": Gamma,
    "uniform": Uniform,
    "triangular": Triangular,
    "discrete": Discrete,
}
_AS_PUBLISHED: dict[str, list[Callable[..., Prior]]] = {
    "lognormal": [with_mean, lambda median, cv: LogNormal(median, log_sd(cv))],
    "normal": [lambda mean, cv: Normal(mean, mean * cv)],
    "beta": [
        lambda mean, sd: Beta(mean, sd / mean),
        lambda a, b: Beta(a / (a + b), math.sqrt(b / a / (a + b + 1))),
    ],
    "gamma": [
        lambda mean, sd: Gamma(mean, sd / mean),
        lambda shape, rate: Gamma(shape / rate, shape**-0.5),
    ],
}
"""The other positive numbers by which papers give each kind. Only a mapping takes these."""


def _names(form: Callable[..., Prior]) -> list[str]:
    return list(inspect.signature(form).parameters)


def _named(name: Any, given: dict[str, Any]) -> Prior:
    name = choice("distribution", name.lower() if isinstance(name, str) else name, _KINDS)
    kind: Callable[..., Prior] = _KINDS[name]
    others = _AS_PUBLISHED.get(name, [])
    if set(given) == set(_names(kind)) or (kind is Discrete and set(given) == {"values"}):
        return kind(**given)
    for form in others:
        if set(given) == set(_names(form)):
            return form(**{k: number(k, given[k], above=0, most=1e100) for k in given})
    forms = " or ".join(f"({', '.join(_names(form))})" for form in (kind, *others))
    raise InputError(f"a {name} distribution takes {forms}, not ({', '.join(map(str, given))}).")


def as_distribution(value: Any) -> Prior | None:
    """The distribution that ``value`` is, or that a config file's table names; else ``None``."""
    if isinstance(value, Prior):
        if type(value) not in _KINDS.values():
            kinds = ", ".join(kind.__name__ for kind in _KINDS.values())
            raise InputError(f"a life history takes no {type(value).__name__}. Use one of {kinds}.")
        return value
    if not isinstance(value, Mapping):
        return None
    rest = dict(value)
    if "distribution" in rest or "median" in rest:
        return _named(rest.pop("distribution", "lognormal"), rest)
    raise InputError(
        'name the distribution, as in {distribution = "gamma", mean = 0.2, cv = 0.25}. '
        f"Choose from: {', '.join(_KINDS)}."
    )


def mean_of(spread: Prior) -> float:
    match spread:
        case LogNormal(median, sd):
            return median * math.exp(min(sd, 30) ** 2 / 2)
        case Normal(mean) | Beta(mean) | Gamma(mean):
            return mean
        case Uniform(lower, upper):
            return (lower + upper) / 2
        case Triangular(lower, mode, upper):
            return (lower + mode + upper) / 3
    assert isinstance(spread, Discrete)
    return float(np.average(spread.values, weights=spread.weights))


def draw(spread: Prior, random: np.random.Generator, count: int) -> Floats:
    """By NumPy, since importing SciPy's distributions takes longer than a whole prior."""
    match spread:
        case LogNormal(median, sd):
            return random.lognormal(math.log(median), sd, count)
        case Normal(mean, sd):
            return random.normal(mean, sd, count)
        case Beta():
            return random.beta(*spread._shapes, count)
        case Gamma(mean, cv):
            return random.gamma(cv**-2, mean * cv**2, count)
        case Uniform(lower, upper):
            return random.uniform(lower, upper, count)
        case Triangular(lower, mode, upper):
            return random.triangular(lower, mode, upper, count)
    assert isinstance(spread, Discrete)
    return random.choice(spread.values, count, p=np.divide(spread.weights, sum(spread.weights)))
