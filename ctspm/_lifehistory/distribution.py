"""The distribution of an uncertain biological input."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ctspm._errors import InputError, choice, items, number
from ctspm._frozen import FrozenMap, settle
from ctspm._priors import LogNormal, Normal
from ctspm._types import Floats

_MOMENTS = (("mean", "sd"), ("mean", "cv"))
_FORMS: dict[str, tuple[tuple[str, ...], ...]] = {
    "lognormal": (("median", "sd"), ("mean", "cv")),
    "normal": _MOMENTS,
    "beta": (("a", "b"), *_MOMENTS),
    "gamma": (("shape", "rate"), *_MOMENTS),
    "uniform": (("low", "high"),),
    "triangular": (("low", "mode", "high"),),
    "discrete": (("values", "weights"), ("values",)),
}
"""The ways to write each kind. The first is the one that is drawn from."""

_SIGNED = ("mean", "low", "mode", "high")


@dataclass(frozen=True, init=False, repr=False)
class Distribution:
    """An uncertain input of a `LifeHistory`, such as ``Distribution("gamma", mean=0.2, cv=0.25)``.

    - ``"lognormal"``: ``median`` and ``sd`` of the log, or ``mean`` and ``cv``.
    - ``"normal"``: ``mean``, with ``sd`` or ``cv``.
    - ``"beta"``: ``a`` and ``b``, or as a normal.
    - ``"gamma"``: ``shape`` and ``rate``, or as a normal.
    - ``"uniform"``: ``low`` and ``high``.
    - ``"triangular"``: ``low``, ``mode`` and ``high``.
    - ``"discrete"``: ``values``, and ``weights`` unless they are equally likely.

    A mapping with the kind under ``distribution``, as a config file holds, means the same.
    """

    kind: str
    parameters: Mapping[str, Any]

    def __init__(
        self, kind: str, parameters: Mapping[str, Any] | None = None, **values: Any
    ) -> None:
        kind = choice("distribution", kind.lower() if isinstance(kind, str) else kind, _FORMS)
        given = {**(parameters or {}), **values}
        form = next((form for form in _FORMS[kind] if set(form) == set(given)), None)
        if form is None:
            forms = " or ".join(f"({', '.join(form)})" for form in _FORMS[kind])
            raise InputError(f"a {kind} distribution takes {forms}, not ({', '.join(given)}).")
        checked = {name: _parameter(kind, name, given[name]) for name in form}
        settle(self, kind=kind, parameters=FrozenMap(checked))
        self._standard()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"Distribution({self.kind!r}, {values})"

    def __str__(self) -> str:
        def short(value: Any) -> str:
            return f"[{', '.join(map(short, value))}]" if np.ndim(value) else f"{value:.4g}"

        return f"{self.kind}({', '.join(f'{k} {short(v)}' for k, v in self.parameters.items())})"

    def _standard(self) -> tuple[Any, ...]:
        """The parameters in the kind's first form."""
        given, kind = self.parameters, self.kind
        if kind == "discrete":
            weights = np.array(given.get("weights", [1.0] * len(given["values"])))
            if len(weights) != len(given["values"]) or not weights.sum() > 0:
                raise InputError("a discrete distribution needs values, and a weight for each.")
            return np.array(given["values"]), weights / weights.sum()
        if "low" in given:
            points = tuple(given.values())
            if points != tuple(sorted(points)) or points[0] == points[-1]:
                raise InputError(f"in a {kind} distribution, {', '.join(given)} must rise.")
        if tuple(given) == _FORMS[kind][0]:
            return tuple(given.values())
        limits = {"normal": {}, "beta": {"above": 0, "below": 1}}.get(kind, {"above": 0})
        mean = number(f"the mean of a {kind} distribution", given["mean"], **limits)
        sd = given["sd"] if "sd" in given else abs(mean) * given["cv"]
        if kind == "normal":
            return mean, sd
        if kind == "gamma":
            return (mean / sd) ** 2, mean / sd**2
        if kind == "lognormal":
            return mean / math.hypot(1, sd / mean), log_sd(sd / mean)
        size = mean * (1 - mean) / sd**2 - 1
        if size <= 0:
            most = math.sqrt(mean * (1 - mean))
            raise InputError(f"a beta distribution with mean {mean:g} has an sd below {most:.3g}.")
        return mean * size, (1 - mean) * size

    def _mean(self) -> float:
        first, second, *_ = standard = self._standard()
        match self.kind:
            case "lognormal":
                return float(first * np.exp(min(second, 30) ** 2 / 2))
            case "normal":
                return float(first)
            case "beta":
                return float(first / (first + second))
            case "gamma":
                return float(first / second)
            case "discrete":
                return float(first @ second)
        return float(np.mean(standard))

    def _draw(self, random: np.random.Generator, count: int) -> Floats:
        first, second, *_ = standard = self._standard()
        match self.kind:
            case "lognormal":
                return random.lognormal(math.log(first), second, count)
            case "gamma":
                return random.gamma(first, 1 / second, count)
            case "discrete":
                return random.choice(first, count, p=second)
        return np.asarray(getattr(random, self.kind)(*standard, count))


def log_sd(cv: float) -> float:
    """The sd of the log of a lognormal quantity."""
    return math.sqrt(math.log1p(cv**2))


def _parameter(kind: str, name: str, value: Any) -> Any:
    what = f"{name} of a {kind} distribution"
    if kind == "discrete":
        least = 0 if name == "weights" else -math.inf
        return tuple(number(what, one, least=least) for one in items(what, value))
    return number(what, value, above=-math.inf if name in _SIGNED else 0)


def as_distribution(value: Any) -> Distribution | None:
    """The distribution that ``value`` stands for, if it stands for one."""
    if isinstance(value, Distribution):
        return value
    if type(value) in (LogNormal, Normal):
        return Distribution(type(value).__name__, asdict(value))
    if not isinstance(value, Mapping):
        return None
    rest = dict(value)
    if "distribution" in rest:
        return Distribution(rest.pop("distribution"), rest)
    if set(rest) == {"median", "sd"}:
        return Distribution("lognormal", rest)
    raise InputError(
        'name the distribution, as in {distribution = "gamma", mean = 0.2, cv = 0.25}. '
        f"Choose from: {', '.join(_FORMS)}."
    )
