"""The priors of a model as a table of numbers, so that changing a prior needs no new compilation.

Every prior here gives the log ``l`` of its quantity a negative log density of the form
``a (l - b)² + c l + d exp(-2 l) + e exp(l) + f exp(2 l) + g log(1 - exp(l))``.

The sampler moves an unbounded coordinate, which equals ``l`` far from any bound. Beyond a hard
bound, ``l`` stops changing with the coordinate. Beyond a soft bound, or where a prior's density
falls very steeply, ``l`` changes more slowly. This keeps the gradient small enough for the sampler.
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
    """One parameter: the coefficients a to g above, and then the bounds of its log."""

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
    fixed: Any = 0.0
    """1 for a value fixed at ``centre``. Its coordinate is then an unused standard normal."""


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
            edge = 0.5 * math.log(rate / (shape + 2 * math.sqrt(shape) + 1))
            return Row(linear=2 * shape, inverse_square=rate, low=edge, slope_below=0.25)
        case Exponential(rate):
            return Row(linear=-1.0, plain=rate)
    return Row()


def _slowed(row: Row, at: float, slope: float) -> Row:
    """Make the log change more slowly above ``at``, unless a bound is already in the way."""
    if row.slope_above == 0 or at < row.low + 0.5:
        return row
    return row._replace(high=at, slope_above=slope, width=min(row.width, 0.2))


def _to_log(row: Row, coordinate: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The log of each value, and its derivative with respect to the coordinate."""
    below, above = (row.low - coordinate) / row.width, (coordinate - row.high) / row.width
    past_low, past_high = xp.logaddexp(0.0, below), xp.logaddexp(0.0, above)
    short_of_low, short_of_high = xp.logaddexp(0.0, -below), xp.logaddexp(0.0, -above)
    beyond = (1 - row.slope_below) * past_low + row.slope_above * past_high - short_of_high
    inside = -xp.expm1((row.low - row.high) / row.width) * xp.exp(-past_low - past_high)
    outside = row.slope_below * xp.exp(-short_of_low) + row.slope_above * xp.exp(-short_of_high)
    return row.high + row.width * beyond, inside + outside


def logs_and_cost(table: Any, coordinate: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """The logs of the parameters, and the negative log prior density of their coordinates."""
    row = Row(*table)
    log, slope = _to_log(row, coordinate, xp)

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
    fixed = row.fixed > 0
    return xp.where(fixed, row.centre, log), xp.where(fixed, 0.5 * coordinate**2, cost).sum(axis=-1)


class ChosenPriors:
    """Which prior or fixed value a model gives each parameter, and a record of those used."""

    def __init__(self, model: Parametrised) -> None:
        self.model = model
        self.priors: dict[str, tuple[Prior, str]] = {}
        """The prior of each parameter, and its source: ``user`` or ``default``."""
        self._known: list[str] = []

    def choose(self, name: str, default: Prior | float | None, aliases: Sequence[str] = ()) -> Any:
        """The prior of a parameter, its fixed value, or ``None`` for a flat prior on its log.

        A setting such as ``catchability[cpue]`` has priority over one for ``catchability``.
        """
        keys = [name, *aliases, split(name)[0]]
        self._known += keys
        settings = {**self.model.priors, **self.model.fixed}
        if len({settings[key] for key in keys[:-1] if key in settings}) > 1:
            names = " and ".join(key for key in keys[:-1] if key in settings)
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

    def check_names(self, allowed: Sequence[str] = ()) -> None:
        """Refuse a prior or a fixed value that no parameter used, unless it is ``allowed``."""
        for what, names in (("priors", self.model.priors), ("fixed", self.model.fixed)):
            for name in names:
                if name not in (*self._known, *allowed):
                    known = dict.fromkeys(self._known)
                    raise unknown(f"name for this model and data in {what}:", name, known)


class Scalars(ChosenPriors):
    """The parameters of a model, in the order of the sampler's first coordinates."""

    def __init__(self, model: Parametrised) -> None:
        super().__init__(model)
        self.positions: dict[str, int] = {}
        self._rows: list[Row] = []
        self._starts: list[float] = []

    def add(
        self,
        name: str,
        default: Prior | float | None,
        start: float,
        *,
        aliases: Sequence[str] = (),
        soft_bound: float = math.inf,
        slow_above: float = math.inf,
    ) -> float:
        """Append a parameter, and return a starting value near ``start`` that its prior allows.

        Args:
            name: Its name in the summary.
            default: Its prior or fixed value, unless the model's settings give another.
            start: A starting value, on the natural scale.
            aliases: Other names that the model's settings may use for it.
            soft_bound: The value above which it is penalised.
            slow_above: The value above which some other term of the density rises steeply.
        """
        chosen = self.choose(name, default, aliases)
        self.positions[name] = len(self._rows)
        if isinstance(chosen, float):
            self._rows.append(Row(centre=math.log(chosen), fixed=1.0))
            self._starts.append(math.log(chosen))
            return chosen
        row, log = _row(chosen), math.log(start)
        if soft_bound < math.inf:
            row = _slowed(row, math.log(soft_bound), 0.1)._replace(soft_bound=math.log(soft_bound))
        if slow_above < math.inf:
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
        """Append unused parameters, so that most stocks can share one compiled function."""
        self._rows += [Row(fixed=1.0)] * count
        self._starts += [0.0] * count

    @property
    def table(self) -> Floats:
        """The first argument of `logs_and_cost`."""
        return np.array(self._rows, float).T

    @property
    def start(self) -> Floats:
        """The coordinates of the starting values, which are solved by bisection."""
        row, wanted = Row(*self.table), np.array(self._starts)
        low, high = wanted - 50, wanted + 50
        for _ in range(40):
            middle = (low + high) / 2
            short = _to_log(row, middle, np)[0] < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(row.fixed > 0, 0.0, low)

    def values(self, logs: Floats) -> dict[str, Floats]:
        """The draws of each parameter, from an array with a column for the log of each."""
        return {name: np.exp(logs[..., at]) for name, at in self.positions.items()}
