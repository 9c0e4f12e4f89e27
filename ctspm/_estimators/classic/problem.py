"""What the classic estimators share: normal errors whose variance has a closed form.

A position holds the logs of the free parameters, with a column for each of many points. So all
starts, derivatives or profiles are computed in one pass through the years.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ctspm._core import production
from ctspm._core.annual import Annual
from ctspm._core.fit import Fit, cached_work
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.classic.abundance import AbundanceSeries
from ctspm._util.errors import InputError
from ctspm._util.types import Floats, Ints

Values = Mapping[str, Floats]

SHAPE_RANGE = (0.1, 10.0)
SHAPE_STARTS = (0.5, 1.2, 2.0, 4.0)

_LEAST_VARIANCE = 1e-14
"""This keeps the likelihood finite for data without noise."""

_STEP = 1e-30


class Outcome(NamedTuple):
    """The model at some parameters. Each array has a column for each point."""

    residuals: Floats
    """These are NaN if the stock cannot give the catches."""
    quantities: Values
    """The rows of the summary."""
    history: Values
    """The columns of the trajectory."""
    predictions: list[Floats]
    """The predicted values of each abundance series."""


class Problem(ABC):
    """The equations of one estimator, with the data of one stock.

    Attributes:
        abundances: The series that it fits.
        ranges: The bounds of the search, for each parameter.
        fixed: The values of the parameters that are not estimated.
        group: For each residual, the number of its variance.
        sd_names: For each variance, the name of its sd in the summary.
        times: The times of the trajectory.
        constant: The part of the negative log likelihood that does not depend on the parameters.
    """

    data: Annual
    notes: list[str]
    abundances: list[AbundanceSeries]
    ranges: dict[str, tuple[float, float]]
    fixed: dict[str, float]
    group: Ints
    sd_names: list[str]
    times: Floats
    constant: float = 0.0

    cure: str
    """What to try when the data do not determine the parameters."""

    linear: ClassVar[bool] = True
    """Whether intervals use Student's t, as in a linear regression. If not, they are profiles."""
    standing_checks: ClassVar[tuple[Check, ...]] = ()
    """Checks that every fit of the method carries."""

    @abstractmethod
    def __init__(self, stock: Stock, model: Any) -> None: ...

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """The problem that a fit was made from."""
        cache = cached_work(fit)
        if "problem" not in cache:
            cache["problem"] = cls(fit.stock, fit.model)
        return cache["problem"]

    @abstractmethod
    def outcome(self, values: Values) -> Outcome: ...

    @abstractmethod
    def starts(self) -> Floats:
        """The positions to search from. There are none if no parameters explain the data."""

    @abstractmethod
    def why_no_start(self) -> str:
        """The message for a problem without starts."""

    def checks(self, estimates: Mapping[str, float]) -> list[Check]:
        """The checks that only this estimator has, for a fit that reached its optimum."""
        return []

    @property
    def free(self) -> list[str]:
        return [name for name in self.ranges if name not in self.fixed]

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest position."""
        return np.log([self.ranges[name] for name in self.free]).T[:, :, None]

    def require(self, what: str, cure: str) -> None:
        """Refuse data that are too few to estimate both the parameters and the errors."""
        if len(self.group) < (needed := len(self.free) + 2):
            raise InputError(
                f"this fit needs at least {needed} {what}, and has {len(self.group)}. {cure}"
            )

    def position(self, values: Mapping[str, Any]) -> Floats:
        """The positions of the points whose values are all positive, moved within the bounds."""
        natural = np.array(np.broadcast_arrays(*(np.ravel(values[name]) for name in self.free)))
        return np.clip(np.log(natural[:, (natural > 0).all(axis=0)]), *self.bounds)

    def at(self, position: Floats) -> Outcome:
        fixed = {name: np.full(position.shape[1], value) for name, value in self.fixed.items()}
        with np.errstate(all="ignore"):
            return self.outcome(fixed | dict(zip(self.free, np.exp(position), strict=True)))

    def with_derivatives(self, position: Floats) -> Outcome:
        """The outcome with complex-step derivatives. `split` separates them from the values."""
        steps = 1j * _STEP * np.eye(len(position))[:, None, :]
        return self.at((position[:, :, None] + steps).reshape(len(position), -1))

    def split(self, entries: Floats) -> tuple[Floats, Floats]:
        """Return the values, and their derivatives by each free parameter on a new last axis."""
        shaped = entries.reshape(*entries.shape[:-1], -1, len(self.free))
        return shaped.real[..., 0], shaped.imag / _STEP

    def variances(self, residuals: Floats) -> Floats:
        """The maximum likelihood estimate of the variance of each group."""
        members = self.group == np.arange(self.group.max() + 1)[:, None]
        return members @ residuals**2 / members.sum(axis=1)[:, None] + _LEAST_VARIANCE

    def cost(self, residuals: Floats) -> Floats:
        """The negative log likelihood. It is infinite if the stock collapses."""
        each = (np.log(2 * np.pi * self.variances(residuals)) + 1) / 2
        return np.nan_to_num(np.bincount(self.group) @ each + self.constant, nan=np.inf)


def nan_if_collapsed(biomass: Floats) -> Floats:
    return np.where(biomass.real > 0, biomass, np.nan)


def stock_status(values: Values, biomass: Floats, catch: Floats) -> tuple[Values, Values]:
    """The rows of the summary and the columns of the trajectory.

    ``biomass`` is at the start of each year, and at the end of the last. F is the harvest ratio.
    The last year's F is repeated at its end.
    """
    r, k, n = values["r"], values["K"], values["n"]
    peak = np.exp(production.log_peak(np.log(n)))
    bmsy, fmsy = k * peak, r / n
    fishing = catch[:, None] / biomass[:-1]
    fishing = np.concatenate([fishing, fishing[-1:]])
    history = {"B": biomass, "F": fishing, "B/Bmsy": biomass / bmsy, "F/Fmsy": fishing / fmsy}
    quantities = {"K": k, "r": r, "n": n, "MSY": bmsy * fmsy, "Bmsy": bmsy, "Fmsy": fmsy}
    final = {name: path[-1] for name, path in history.items()}
    return quantities | final | {"B/K": biomass[-1] / k, "Bmsy/K": peak}, history
