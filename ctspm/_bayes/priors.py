"""The further priors that the Bayesian models take, and the ways of writing them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ctspm._core import distributions
from ctspm._core.distributions import LogGamma, LogNormal, Normal, Prior
from ctspm._util.errors import InputError, choice, items, number
from ctspm._util.frozen import settle

RESILIENCE = {
    "very low": (0.015, 0.1),
    "low": (0.05, 0.5),
    "medium": (0.2, 0.8),
    "high": (0.6, 1.5),
}
"""The range of r, a year, in each of FishBase's classes."""


@dataclass(frozen=True)
class Beta(Prior):
    """A share between 0 and 1, with a beta distribution.

    Args:
        mean: Its mean.
        cv: Its sd over its mean.
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        mean = number("a beta's mean", self.mean, above=0, below=1)
        widest = math.sqrt(1 / mean - 1)
        cv = number(f"the cv of a beta with mean {mean:g}", self.cv, above=0, below=widest)
        settle(self, mean=mean, cv=cv)

    @property
    def _shapes(self) -> tuple[float, float]:
        size = (1 - self.mean) / (self.mean * self.cv**2) - 1
        return self.mean * size, (1 - self.mean) * size


@dataclass(frozen=True)
class Uniform(Prior):
    """Flat on the natural scale. Only a catchability can do without an upper end.

    Args:
        lower: The lowest value, in the quantity's own unit.
        upper: The highest.
    """

    lower: float = 0.0
    upper: float = math.inf

    def __post_init__(self) -> None:
        settle(self, lower=number("a uniform's lower end", self.lower))
        if self.upper != math.inf:
            settle(self, upper=number("a uniform's upper end", self.upper, above=self.lower))


@dataclass(frozen=True)
class LogUniform(Prior):
    """Flat on the log scale.

    Args:
        lower: The lowest value, in the quantity's own unit and not as a log.
        upper: The highest.
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        settle(self, lower=number("a log-uniform's lower end", self.lower, above=0))
        settle(self, upper=number("a log-uniform's upper end", self.upper, above=self.lower))


@dataclass(frozen=True)
class InverseGamma(Prior):
    """An sd whose precision, ``1 / sd**2``, has a gamma distribution, as in BUGS and JAGS.

    Args:
        shape: Of that gamma: the first number of JABBA's ``igamma``.
        rate: The second. The sd is typically ``sqrt(rate / shape)``.
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        settle(self, shape=number("an inverse gamma's shape", self.shape, above=0))
        settle(self, rate=number("an inverse gamma's rate", self.rate, above=0))


@dataclass(frozen=True)
class Exponential(Prior):
    """A positive quantity with an exponential distribution.

    Args:
        rate: One over its mean.
    """

    rate: float

    def __post_init__(self) -> None:
        settle(self, rate=number("an exponential's rate", self.rate, above=0))


KINDS: dict[str, type[Prior]] = {
    "lognormal": LogNormal,
    "normal": Normal,
    "beta": Beta,
    "uniform": Uniform,
    "log-uniform": LogUniform,
    "inverse-gamma": InverseGamma,
    "exponential": Exponential,
}


def log_sd(cv: float) -> float:
    """The sd of the log of a lognormal with this CV."""
    return math.sqrt(math.log1p(cv**2))


def _spanning(ends: Any) -> LogNormal:
    """The lognormal that has these ends two sds either side of its median."""
    ends = items("a range", ends)
    if len(ends) != 2:
        raise InputError("a range must be two numbers, such as [0.2, 0.8].")
    low = number("the lower end of a range", ends[0], above=0)
    high = number("the upper end of a range", ends[1], above=low)
    return LogNormal(math.sqrt(low * high), math.log(high / low) / 4)


def _named(settings: dict[str, Any]) -> Prior:
    name = choice("distribution", settings.pop("distribution"), KINDS)
    needed = [item.name for item in fields(KINDS[name])]
    if set(settings) != set(needed):
        raise InputError(f"a {name} prior takes {' and '.join(needed)}.")
    return KINDS[name](**settings)


def prior_on(name: str, value: Any) -> Prior | None:
    """The prior on ``name``: in any form that every estimator takes, or in one of JABBA's."""
    if name == "r" and isinstance(value, str) and value.lower() != "none":
        return _spanning(RESILIENCE[choice("resilience", value.lower(), RESILIENCE)])
    if not isinstance(value, Mapping):
        return distributions.as_prior(value)
    if "distribution" in value:
        return _named(dict(value))
    if set(value) == {"range"}:
        return _spanning(value["range"])
    if set(value) in ({"median", "cv"}, {"mean", "cv"}):
        sd = log_sd(number("a cv", value["cv"], above=0, most=1e6))
        if "median" in value:
            return LogNormal(value["median"], sd)
        return LogNormal(number("a mean", value["mean"], above=0) * math.exp(-(sd**2) / 2), sd)
    if set(value) in ({"median", "sd"}, {"mean", "sd"}, {"medians", "sds", "correlation"}):
        return distributions.as_prior(value)
    raise InputError(
        f"{dict(value)!r} is not a prior. Give [median, sd], {{median = ..., cv = ...}}, "
        f"{{range = [low, high]}}, or a `distribution` ({', '.join(KINDS)}) with its settings."
    )


def proper(prior: Prior | None) -> bool:
    return prior is not None and not (isinstance(prior, Uniform) and prior.upper == math.inf)


def distribution(prior: Prior, *, positive: bool = True) -> Any:
    """A proper prior of one quantity as SciPy's distribution of its value, or of its log for a
    `LogGamma`. A normal is cut at zero if the quantity is ``positive``."""
    from scipy import stats

    match prior:
        case LogNormal(median, sd):
            return stats.lognorm(sd, scale=median)
        case Normal(mean, sd):
            return stats.truncnorm(-mean / sd if positive else -math.inf, math.inf, mean, sd)
        case Beta():
            return stats.beta(*prior._shapes)
        case Uniform(lower, upper):
            return stats.uniform(lower, upper - lower)
        case LogUniform(lower, upper):
            return stats.loguniform(lower, upper)
        case InverseGamma(shape, rate):
            return stats.gengamma(shape, -2, scale=math.sqrt(rate))
        case Exponential(rate):
            return stats.expon(scale=1 / rate)
        case LogGamma(shape, rate):
            return stats.gamma(shape, scale=1 / rate)
    raise InputError(f"{prior} is not a prior of one quantity.")
