"""The distributions. All their settings are on the natural scale of the quantity.

Each class holds its own formulas. They are not part of the public interface, so the rest of ctspm
uses them through the functions at the end of this module.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.random import Generator

from ctspm._util.errors import InputError, items, number
from ctspm._util.frozen import settle
from ctspm._util.types import Floats

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Prior:
    """The base class of the distributions, such as `LogNormal`.

    Example:
        ```python
        model = ctspm.StateSpace(priors={"r": {"median": 0.4, "cv": 0.3}})
        assert isinstance(model.priors["r"], ctspm.Prior)
        ```
    """

    def __str__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, tuple):
                return f"({', '.join(map(short, value))})"
            return f"{float(f'{value:.4g}'):.10g}"

        parts = (f"{item.name}={short(getattr(self, item.name))}" for item in fields(self))
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(frozen=True)
class LogNormal(Prior):
    """A positive quantity whose log has a normal distribution.

    Args:
        median: The median, in the unit of the quantity, such as tonnes for K.
        sd: The standard deviation of the log. Below 0.5 it is close to the CV.

    Example:
        ```python
        model = ctspm.StateSpace(priors={"r": ctspm.LogNormal(median=0.4, sd=0.3)})
        ```
    """

    median: float
    sd: float

    def __post_init__(self) -> None:
        median = number("a lognormal's median (on the natural scale)", self.median, above=0)
        settle(self, median=median, sd=number("a lognormal's sd", self.sd, above=0))

    def _cost(self, log_value: Any) -> Any:
        return _normal_cost(log_value, math.log(self.median), self.sd)

    def _mean(self) -> float:
        return self.median * math.exp(min(self.sd, 30) ** 2 / 2)

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.lognormal(math.log(self.median), self.sd, count)

    def _scipy(self, stats: Any) -> Any:
        return stats.lognorm(self.sd, scale=self.median)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal distribution on the natural scale.

    Args:
        mean: The mean, in the unit of the quantity.
        sd: The standard deviation, in the same unit.

    Example:
        ```python
        model = ctspm.StateSpace(priors={"K": ctspm.Normal(mean=20_000, sd=4000)})
        ```
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        mean = number("a normal's mean", self.mean)
        settle(self, mean=mean, sd=number("a normal's sd", self.sd, above=0))

    def _cost(self, value: Any) -> Any:
        return _normal_cost(value, self.mean, self.sd)

    def _mean(self) -> float:
        return self.mean

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.normal(self.mean, self.sd, count)

    def _scipy(self, stats: Any) -> Any:
        return stats.norm(self.mean, self.sd)


@dataclass(frozen=True)
class LogGamma(Prior):
    """A quantity above 1 whose log has a gamma distribution.

    As a prior on the shape n, it keeps n above 1, which is the Fox model.

    Args:
        shape: The shape of the gamma distribution.
        rate: Its rate. The mean of the log is ``shape / rate``.

    Example:
        ```python
        model = ctspm.StateSpace(priors={"n": ctspm.LogGamma(shape=4, rate=6)})
        ```
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        shape = number("a gamma's shape", self.shape, above=0)
        settle(self, shape=shape, rate=number("a gamma's rate", self.rate, above=0))

    def _cost(self, log_value: Any) -> Any:
        constant = math.lgamma(self.shape) - self.shape * math.log(self.rate)
        inside = np.where(np.real(log_value) > 0, log_value, np.nan)
        return constant + self.rate * inside - (self.shape - 1) * np.log(inside)

    def _scipy(self, stats: Any) -> Any:
        return stats.gamma(self.shape, scale=1 / self.rate)


@dataclass(frozen=True)
class JointLogNormal(Prior):
    """Two positive quantities whose logs have a bivariate normal distribution.

    Args:
        medians: The medians of the two quantities, in the order of their names.
        sds: The standard deviations of their logs.
        correlation: The correlation between their logs.

    Example:
        ```python
        joint = ctspm.JointLogNormal(medians=(0.2, 1.5), sds=(0.3, 0.2), correlation=-0.6)
        model = ctspm.StateSpace(priors={"Fmsy,n": joint})
        ```
    """

    medians: tuple[float, float]
    sds: tuple[float, float]
    correlation: float

    def __post_init__(self) -> None:
        for name in ("medians", "sds"):
            what = f"a joint lognormal's {name}"
            values = tuple(number(what, x, above=0) for x in items(what, getattr(self, name)))
            if len(values) != 2:
                raise InputError(f"{what} must be two numbers, not {len(values)}.")
            settle(self, **{name: values})
        settle(self, correlation=number("a correlation", self.correlation, above=-1, below=1))

    def _cost(self, first: Any, second: Any) -> Any:
        (a, b), (sd_a, sd_b) = map(math.log, self.medians), self.sds
        conditional_mean = b + self.correlation * sd_b / sd_a * (first - a)
        conditional_sd = sd_b * math.sqrt(1 - self.correlation**2)
        return _normal_cost(first, a, sd_a) + _normal_cost(second, conditional_mean, conditional_sd)


@dataclass(frozen=True)
class Beta(Prior):
    """A proportion between 0 and 1, with a beta distribution.

    Args:
        mean: The mean.
        cv: The standard deviation divided by the mean.

    Example:
        ```python
        model = ctspm.Jabba(priors={"initial_depletion": ctspm.Beta(mean=0.9, cv=0.05)})
        ```
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        mean = number("a beta's mean", self.mean, above=0, below=1)
        widest = math.sqrt(1 / mean - 1)
        cv = number(f"the cv of a beta with mean {mean:g}", self.cv, above=0, below=widest)
        settle(self, mean=mean, cv=cv)

    def _mean(self) -> float:
        return self.mean

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.beta(*beta_shapes(self), count)

    def _scipy(self, stats: Any) -> Any:
        return stats.beta(*beta_shapes(self))


@dataclass(frozen=True)
class Gamma(Prior):
    """A positive quantity with a gamma distribution.

    Args:
        mean: The mean, in the unit of the quantity.
        cv: The standard deviation divided by the mean.

    Example:
        ```python
        mortality = ctspm.Gamma(mean=0.2, cv=0.25)
        ```
    """

    mean: float
    cv: float

    def __post_init__(self) -> None:
        settle(self, mean=number("a gamma's mean", self.mean, above=0))
        settle(self, cv=number("a gamma's cv", self.cv, least=1e-6, most=100))

    def _mean(self) -> float:
        return self.mean

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.gamma(self.cv**-2, self.mean * self.cv**2, count)

    def _scipy(self, stats: Any) -> Any:
        return stats.gamma(self.cv**-2, scale=self.mean * self.cv**2)


@dataclass(frozen=True)
class Uniform(Prior):
    """A distribution that is flat on the natural scale.

    Args:
        lower: The lowest value, in the unit of the quantity.
        upper: The highest value. Only the prior of a catchability may leave it out.

    Example:
        ```python
        model = ctspm.Jabba(priors={"r": ctspm.Uniform(lower=0.1, upper=0.8)})
        ```
    """

    lower: float = 0.0
    upper: float = math.inf

    def __post_init__(self) -> None:
        settle(self, lower=number("a uniform's lower end", self.lower))
        if not (isinstance(self.upper, float) and self.upper == math.inf):
            settle(self, upper=number("a uniform's upper end", self.upper, above=self.lower))

    def _mean(self) -> float:
        return (self.lower + self.upper) / 2

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.uniform(self.lower, self.upper, count)

    def _scipy(self, stats: Any) -> Any:
        return stats.uniform(self.lower, self.upper - self.lower)


@dataclass(frozen=True)
class LogUniform(Prior):
    """A distribution that is flat on the log scale.

    Args:
        lower: The lowest value, in the unit of the quantity and not as a log.
        upper: The highest value.

    Example:
        ```python
        model = ctspm.Bdm(priors={"K": ctspm.LogUniform(lower=5000, upper=500_000)})
        ```
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        settle(self, lower=number("a log-uniform's lower end", self.lower, above=0))
        settle(self, upper=number("a log-uniform's upper end", self.upper, above=self.lower))

    def _mean(self) -> float:
        return (self.upper - self.lower) / math.log(self.upper / self.lower)

    def _draw(self, random: Generator, count: int) -> Floats:
        return np.exp(random.uniform(math.log(self.lower), math.log(self.upper), count))

    def _scipy(self, stats: Any) -> Any:
        return stats.loguniform(self.lower, self.upper)


@dataclass(frozen=True)
class InverseGamma(Prior):
    """A standard deviation whose precision, ``1 / sd**2``, has a gamma distribution, as in JAGS.

    Args:
        shape: The shape of that gamma distribution: the first number of JABBA's ``igamma``.
        rate: Its rate: the second number. A typical sd is ``sqrt(rate / shape)``.

    Example:
        ```python
        model = ctspm.Jabba(priors={"process_sd": ctspm.InverseGamma(shape=4, rate=0.01)})
        ```
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        settle(self, shape=number("an inverse gamma's shape", self.shape, above=0))
        settle(self, rate=number("an inverse gamma's rate", self.rate, above=0))

    def _mean(self) -> float:
        if self.shape <= 0.5:
            return math.inf
        return math.sqrt(self.rate) * math.exp(
            math.lgamma(self.shape - 0.5) - math.lgamma(self.shape)
        )

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.gamma(self.shape, 1 / self.rate, count) ** -0.5

    def _scipy(self, stats: Any) -> Any:
        return stats.gengamma(self.shape, -2, scale=math.sqrt(self.rate))


@dataclass(frozen=True)
class Exponential(Prior):
    """A positive quantity with an exponential distribution.

    Args:
        rate: One divided by the mean.

    Example:
        ```python
        model = ctspm.Jabba(priors={"process_sd": ctspm.Exponential(rate=10)})
        ```
    """

    rate: float

    def __post_init__(self) -> None:
        settle(self, rate=number("an exponential's rate", self.rate, above=0))

    def _mean(self) -> float:
        return 1 / self.rate

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.exponential(1 / self.rate, count)

    def _scipy(self, stats: Any) -> Any:
        return stats.expon(scale=1 / self.rate)


@dataclass(frozen=True)
class Triangular(Prior):
    """An input of a `LifeHistory` whose density falls in straight lines from a peak.

    Args:
        lower: The lowest value.
        mode: The most likely value.
        upper: The highest value.

    Example:
        ```python
        survival = ctspm.Triangular(lower=0.7, mode=0.85, upper=0.9)
        ```
    """

    lower: float
    mode: float
    upper: float

    def __post_init__(self) -> None:
        lower = number("a triangular's lower end", self.lower)
        upper = number("a triangular's upper end", self.upper, above=lower)
        mode = number("a triangular's mode", self.mode, least=lower, most=upper)
        settle(self, lower=lower, mode=mode, upper=upper)

    def _mean(self) -> float:
        return (self.lower + self.mode + self.upper) / 3

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.triangular(self.lower, self.mode, self.upper, count)


@dataclass(frozen=True)
class Discrete(Prior):
    """An input of a `LifeHistory` that takes one of a few values, such as an age at maturity.

    Args:
        values: The values that it can take.
        weights: How likely each value is, on any scale. By default all are equally likely.

    Example:
        ```python
        maturity_age = ctspm.Discrete(values=[4, 5, 6], weights=[1, 2, 1])
        ```
    """

    values: Sequence[float]
    weights: Sequence[float] = ()

    def __post_init__(self) -> None:
        values = tuple(number("each of values", x) for x in items("values", self.values))
        listed = items("weights", self.weights) or (1,) * len(values)
        weights = tuple(number("each of weights", x, least=0) for x in listed)
        if len(weights) != len(values) or not 0 < sum(weights) < math.inf:
            raise InputError("a discrete distribution needs values, and a weight for each.")
        settle(self, values=values, weights=weights)

    def _mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def _draw(self, random: Generator, count: int) -> Floats:
        return random.choice(self.values, count, p=np.divide(self.weights, sum(self.weights)))


CONTINUOUS = (LogNormal, Normal, Beta, Gamma, Uniform, LogUniform, InverseGamma, Exponential)
"""The distributions of one quantity that both the samplers and life histories take."""


def _normal_cost(value: Any, mean: Any, sd: float) -> Any:
    scaled = (value - mean) * (math.sqrt(0.5) / sd)
    return scaled * scaled + (math.log(sd) + _LOG_ROOT_TWO_PI)


def log_sd(cv: float) -> float:
    """The sd of the log of a lognormal quantity that has this CV."""
    return math.sqrt(math.log1p(cv**2))


def lognormal_with_mean(mean: float, cv: float) -> LogNormal:
    """The lognormal that has this mean (not median) and this CV."""
    return LogNormal(mean / math.hypot(1, cv), log_sd(cv))


def beta_shapes(prior: Beta) -> tuple[float, float]:
    """The two shape parameters of a beta distribution."""
    size = (1 - prior.mean) / (prior.mean * prior.cv**2) - 1
    return prior.mean * size, (1 - prior.mean) * size


def is_proper(prior: Prior | None) -> bool:
    """Whether there is a prior and its density has a finite integral."""
    return prior is not None and not (isinstance(prior, Uniform) and prior.upper == math.inf)


def cost(prior: Any, *values: Any) -> Any:
    """The negative log density of a prior that likelihood fits take. Values may be complex.

    A `Normal` takes the value. A `LogNormal` or `LogGamma` takes its log, and a `JointLogNormal`
    takes two logs; the density is then that of the logs.
    """
    return prior._cost(*values)


def mean_of(prior: Any) -> float:
    """The mean of a distribution that life histories take."""
    return float(prior._mean())


def draw(prior: Any, random: Generator, count: int) -> Floats:
    """Random values from a distribution that life histories take.

    They come from NumPy, because importing ``scipy.stats`` takes longer than all of the draws.
    """
    return np.asarray(prior._draw(random, count))


def to_scipy(prior: Any, *, positive: bool = True) -> Any:
    """SciPy's form of a proper prior on one quantity. For a `LogGamma` it describes the log.

    A normal distribution is cut at zero if the quantity is ``positive``.
    """
    from scipy import stats

    if positive and isinstance(prior, Normal):
        return stats.truncnorm(-prior.mean / prior.sd, math.inf, prior.mean, prior.sd)
    return prior._scipy(stats)
