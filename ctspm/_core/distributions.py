"""Prior distributions, given on the natural scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ctspm._util.errors import InputError, items, number
from ctspm._util.frozen import settle

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Prior:
    """A distribution of one quantity, or of several together."""

    def __str__(self) -> str:
        def short(value: Any) -> str:
            return (
                f"({', '.join(map(short, value))})"
                if isinstance(value, tuple)
                else f"{float(f'{value:.4g}'):.10g}"
            )

        parts = (f"{item.name}={short(getattr(self, item.name))}" for item in fields(self))
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(frozen=True)
class LogNormal(Prior):
    """A positive quantity whose log is normal.

    Args:
        median: In the quantity's own unit, such as tonnes for K.
        sd: Standard deviation of the log; about the CV when below 0.5.
    """

    median: float
    sd: float

    def __post_init__(self) -> None:
        median = number("a lognormal's median (on the natural scale)", self.median, above=0)
        settle(self, median=median, sd=number("a lognormal's sd", self.sd, above=0))

    def _cost(self, log_value: Any) -> Any:
        """Negative log density of the log."""
        return _normal_cost(log_value, math.log(self.median), self.sd)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal distribution on the natural scale.

    Args:
        mean: In the quantity's own unit.
        sd: Standard deviation, in the same unit.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        mean = number("a normal's mean", self.mean)
        settle(self, mean=mean, sd=number("a normal's sd", self.sd, above=0))

    def _cost(self, value: Any) -> Any:
        """Negative log density."""
        return _normal_cost(value, self.mean, self.sd)


@dataclass(frozen=True)
class LogGamma(Prior):
    """A quantity above 1 whose log has a gamma distribution. It keeps the shape n above Fox.

    Args:
        shape: Of the gamma distribution.
        rate: Likewise. The mean of the log is ``shape / rate``.
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        shape = number("a gamma's shape", self.shape, above=0)
        settle(self, shape=shape, rate=number("a gamma's rate", self.rate, above=0))

    def _cost(self, log_value: Any) -> Any:
        """Negative log density of the log."""
        constant = math.lgamma(self.shape) - self.shape * math.log(self.rate)
        inside = np.where(np.real(log_value) > 0, log_value, np.nan)
        return constant + self.rate * inside - (self.shape - 1) * np.log(inside)


@dataclass(frozen=True)
class JointLogNormal(Prior):
    """Two positive quantities whose logs are correlated normals. Name it ``"Fmsy,n"``, say.

    Args:
        medians: Of the two quantities, in the order of their names.
        sds: Standard deviations of their logs.
        correlation: Between their logs.
    """

    medians: tuple[float, float]
    sds: tuple[float, float]
    correlation: float

    def __post_init__(self) -> None:
        for name in ("medians", "sds"):
            what = f"a joint lognormal's {name}"
            values = tuple(number(what, one, above=0) for one in items(what, getattr(self, name)))
            if len(values) != 2:
                raise InputError(f"{what} must be two numbers, not {len(values)}.")
            settle(self, **{name: values})
        settle(self, correlation=number("a correlation", self.correlation, above=-1, below=1))

    def _cost(self, first: Any, second: Any) -> Any:
        """Negative log density of the two logs."""
        (a, b), (sd_a, sd_b) = map(math.log, self.medians), self.sds
        mean = b + self.correlation * sd_b / sd_a * (first - a)
        rest = sd_b * math.sqrt(1 - self.correlation**2)
        return _normal_cost(first, a, sd_a) + _normal_cost(second, mean, rest)


def _normal_cost(value: Any, mean: Any, sd: float) -> Any:
    scaled = (value - mean) * (math.sqrt(0.5) / sd)
    return scaled * scaled + (math.log(sd) + _LOG_ROOT_TWO_PI)


def as_prior(value: Any) -> Prior | None:
    """A prior from any way of writing one. ``None``, ``False`` and ``"none"`` mean no prior.

    A pair is a lognormal's median and sd. A mapping, as a config file gives, holds the fields of
    one distribution.
    """
    if isinstance(value, Prior):
        return value
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if value is None or value is False or (isinstance(value, str) and value.lower() == "none"):
        return None
    if isinstance(value, Mapping):
        for kind in (LogNormal, Normal, LogGamma, JointLogNormal):
            if set(value) == {item.name for item in fields(kind)}:
                return kind(**value)
    elif isinstance(value, Sequence) and not isinstance(value, str) and len(value) == 2:
        return LogNormal(*value)
    raise InputError(
        f"{value!r} is not a prior. Give a lognormal as [median, sd] or "
        "{median = ..., sd = ...}, "
        'a normal as {mean = ..., sd = ...}, or "none" to turn a default off.'
    )
