"""The parameters of a model as rows of numbers, so that another prior compiles nothing.

Every prior here gives the log ``l`` of its quantity a cost of the form
``a (l - b)² + c l + d exp(-2 l) + e exp(l) + f exp(2 l) + g log(1 - exp(l))``. The sampler moves an
unbounded coordinate, which equals ``l`` far from any bound. At a hard bound the map flattens
altogether. At a soft one, or where a prior falls off a cliff, it only slows down, so that the
sampler meets a slope there instead of a wall.
"""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ctspm._bayes.settings import Parametrised
from ctspm._core.distributions import (
    Beta,
    Exponential,
    Gamma,
    InverseGamma,
    LogNormal,
    LogUniform,
    Normal,
    Prior,
    Uniform,
    beta_shapes,
)
from ctspm._core.names import split
from ctspm._util.errors import InputError, unknown
from ctspm._util.types import Floats

PENALTY = 500.0
"""A soft bound costs this much times the square of the log distance beyond it, as in JABBA."""


class Row(NamedTuple):
    weight: Any = 0.0
    centre: Any = 0.0
    linear: Any = 0.0
    inverse_square: Any = 0.0
    plain: Any = 0.0
    square: Any = 0.0
    complement: Any = 0.0
    low: Any = -150.0
    high: Any = 150.0
    slope_below: Any = 1.0
    slope_above: Any = 1.0
    width: Any = 0.2
    soft_bound: Any = 1e3
    held: Any = 0.0
    """1 for a value held at ``centre``. Its coordinate is then a standard normal, and unused."""


def _between(lower: float, upper: float) -> dict[str, float]:
    ends = {"low": math.log(lower), "slope_below": 0.0} if lower > 0 else {}
    ends |= {"high": math.log(upper), "slope_above": 0.0} if upper < math.inf else {}
    return ends | {"width": min(1.0, (ends.get("high", 150) - ends.get("low", -150)) / 4)}


def _row(prior: Prior | None) -> Row:
    match prior:
        case LogNormal(median, sd):
            return Row(weight=0.5 / sd**2, centre=math.log(median))
        case Normal(mean, sd):
            return Row(linear=-1.0, plain=-mean / sd**2, square=0.5 / sd**2)
        case Beta():
            first, second = beta_shapes(prior)
            return Row(linear=-first, complement=1 - second, **_between(0, 1))
        case Gamma(mean, cv):
            return Row(linear=-(cv**-2), plain=cv**-2 / mean)
        case Uniform(lower, upper):
            return Row(linear=-1.0, **_between(lower, upper))
        case LogUniform(lower, upper):
            return Row(**_between(lower, upper))
        case InverseGamma(shape, rate):
            cliff = 0.5 * math.log(rate / (shape + 2 * math.sqrt(shape) + 1))
            return Row(linear=2 * shape, inverse_square=rate, low=cliff, slope_below=0.25)
        case Exponential(rate):
            return Row(linear=-1.0, plain=rate)
    return Row()


def _slowed(row: Row, at: float, slope: float) -> Row:
    if row.slope_above == 0 or at < row.low + 0.5:
        return row
    return row._replace(high=at, slope_above=slope, width=min(row.width, 0.2))


def _mapped(row: Row, coordinate: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The log of each value, and its derivative by the coordinate."""
    below, above = (row.low - coordinate) / row.width, (coordinate - row.high) / row.width
    past_low, past_high = xp.logaddexp(0.0, below), xp.logaddexp(0.0, above)
    short_of_low, short_of_high = xp.logaddexp(0.0, -below), xp.logaddexp(0.0, -above)
    beyond = (1 - row.slope_below) * past_low + row.slope_above * past_high - short_of_high
    inside = -xp.expm1((row.low - row.high) / row.width) * xp.exp(-past_low - past_high)
    outside = row.slope_below * xp.exp(-short_of_low) + row.slope_above * xp.exp(-short_of_high)
    return row.high + row.width * beyond, inside + outside


def unfold(table: Any, coordinate: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """The logs of the parameters, and the negative log prior density of their coordinates."""
    row = Row(*table)
    log, slope = _mapped(row, coordinate, xp)

    def term(factor: Any, function: Any) -> Any:
        return factor * function(xp.where(factor == 0, -1.0, log))

    cost = (
        row.weight * (log - row.centre) ** 2
        + row.linear * log
        + term(row.inverse_square, lambda x: xp.exp(-2 * x))
        + term(row.plain, xp.exp)
        + term(row.square, lambda x: xp.exp(2 * x))
        + term(row.complement, lambda x: xp.log(-xp.expm1(x)))
        + PENALTY * xp.maximum(log - row.soft_bound, 0.0) ** 2
        - xp.log(slope)
    )
    held = row.held > 0
    return xp.where(held, row.centre, log), xp.where(held, 0.5 * coordinate**2, cost).sum(axis=-1)


class Choices:
    """Which prior or fixed value a model gives each parameter, and a record of those used."""

    def __init__(self, model: Parametrised) -> None:
        self.model = model
        self.priors: dict[str, tuple[Prior, str]] = {}
        """By parameter: its prior, and whether that is the ``user``'s or the ``default``."""
        self._known: list[str] = []

    def settle(self, name: str, default: Prior | float, aliases: Sequence[str] = ()) -> Any:
        """A prior, ``None`` for a flat one on the log, or a fixed value. The most specific wins."""
        keys = [name, *aliases, split(name)[0]]
        self._known += keys
        given = {**self.model.priors, **self.model.fixed}
        if len({given[key] for key in keys[:-1] if key in given}) > 1:
            names = " and ".join(key for key in keys[:-1] if key in given)
            raise InputError(f"{names} are shared, yet their settings differ. Keep one.")
        for key in keys:
            if key in self.model.fixed:
                return self.model.fixed[key]
            if key in self.model.priors:
                if (prior := self.model.priors[key]) is not None:
                    self.priors[name] = prior, "user"
                return prior
        if isinstance(default, Prior):
            self.priors[name] = default, "default"
        return default

    def check_names(self, unused: Sequence[str] = ()) -> None:
        """Refuse a setting for a parameter that these data and settings do not give the model."""
        for what, names in (("priors", self.model.priors), ("fixed", self.model.fixed)):
            for name in names:
                if split(name)[0] in self.model._parameters and name not in (*self._known, *unused):
                    known = dict.fromkeys(self._known)
                    raise unknown(f"name for this model and data in {what}:", name, known)


class Scalars(Choices):
    """The parameters in the order of a density's leading coordinates."""

    def __init__(self, model: Parametrised) -> None:
        super().__init__(model)
        self.positions: dict[str, int] = {}
        self._rows: list[Row] = []
        self._starts: list[float] = []

    def add(
        self,
        name: str,
        default: Prior | float,
        start: float,
        *,
        aliases: Sequence[str] = (),
        soft_bound: float | None = None,
        slow_above: float | None = None,
    ) -> float:
        """Append a parameter, and return a starting value near ``start`` that its prior allows.

        Args:
            name: As in the summary.
            default: A prior, or a value to hold it at, unless the model says otherwise.
            start: On the natural scale.
            aliases: Other names that the model's settings may use for it.
            soft_bound: The value above which it is penalised.
            slow_above: The value above which some other term of the density rises steeply.
        """
        chosen = self.settle(name, default, aliases)
        self.positions[name] = len(self._rows)
        if isinstance(chosen, float):
            self._rows.append(Row(centre=math.log(chosen), held=1.0))
            self._starts.append(math.log(chosen))
            return chosen
        row, log = _row(chosen), math.log(start)
        if soft_bound is not None:
            row = _slowed(row, math.log(soft_bound), 0.1)._replace(soft_bound=math.log(soft_bound))
        if slow_above is not None:
            row = _slowed(row, math.log(slow_above), 0.2)
        if isinstance(chosen, Normal) and chosen.mean < -3 * chosen.sd:
            raise InputError(f"prior on {name}: {chosen} is almost all below 0. Correct its mean.")
        if isinstance(chosen, LogNormal):
            log = float(np.clip(log, row.centre - 2 * chosen.sd, row.centre + 2 * chosen.sd))
        elif isinstance(chosen, Normal):
            log = math.log(max(chosen.mean, chosen.sd))
        elif isinstance(chosen, Gamma):
            log = math.log(chosen.mean)
        margin = 0.3 * row.width
        log = min(max(log, row.low + margin), row.high - margin)
        self._rows.append(row)
        self._starts.append(log)
        return math.exp(log)

    def pad(self, count: int) -> None:
        """Append unused parameters, so that every stock gives the density the same shapes."""
        self._rows += [Row(held=1.0)] * count
        self._starts += [0.0] * count

    @property
    def table(self) -> Floats:
        """What `unfold` takes."""
        return np.array(self._rows, float).T

    @property
    def start(self) -> Floats:
        """The coordinates of the starting values."""
        row, wanted = Row(*self.table), np.array(self._starts)
        low, high = wanted - 50, wanted + 50
        for _ in range(40):
            middle = (low + high) / 2
            short = _mapped(row, middle, np)[0] < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(row.held > 0, 0.0, low)

    def values(self, logs: Floats) -> dict[str, Floats]:
        """By name, from draws of the logs that have one parameter a column."""
        return {name: np.exp(logs[..., at]) for name, at in self.positions.items()}
