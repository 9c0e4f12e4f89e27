"""The range of each biological input, and its values over Monte Carlo draws."""

import zlib
from collections.abc import Mapping
from dataclasses import astuple
from numbers import Real
from typing import Any

import numpy as np

from ctspm._core.distributions import (
    CONTINUOUS,
    Discrete,
    Prior,
    Triangular,
    as_prior,
    check_kind,
    draw,
    mean_of,
)
from ctspm._util.errors import InputError, items, located, number, whole
from ctspm._util.types import Flags, Floats

LIMITS: dict[str, dict[str, float]] = {
    "max_age": {"least": 1, "most": 500},
    "mortality": {"above": 0},
    "survival": {"above": 0, "below": 1},
    "mortality_exponent": {"least": -1, "most": 0},
    "l_inf": {"above": 0, "most": 1e6},
    "growth_rate": {"above": 0, "most": 20},
    "t0": {},
    "weight_a": {"above": 0, "most": 1e12},
    "weight_b": {"least": 1, "most": 5},
    "maturity_age": {"least": 0},
    "maturity_length": {"above": 0},
    "maturity_width": {"least": 0},
    "maturity": {"least": 0, "most": 1},
    "fecundity": {"above": 0},
    "female_share": {"above": 0, "most": 1},
    "breeding_cycle": {"above": 0},
    "steepness": {"above": 0.2, "most": 1},
}
BY_AGE = ("mortality", "survival", "maturity", "fecundity")

_MOST_OUTSIDE = 0.1
_MIN_STEEPNESS = 0.21
_TRIAL_DRAWS = 4000
_HUGE = 1e30

Values = Mapping[str, Floats]
"""For each input, an array of draws × ages. An axis has length 1 if the input is constant on it."""


def checked(name: str, value: Any) -> Any:
    """A number or a distribution, or a tuple of those for an input that may vary by age."""
    if name in BY_AGE and not isinstance(value, Mapping | str) and np.iterable(value):
        entries = items(name, value)
        if not entries:
            raise InputError(f"{name} is an empty list. Give a value for each age, from 0.")
        if len(entries) == 2 and name != "maturity" and all(isinstance(x, Real) for x in entries):
            first, second = (number(name, x) for x in entries)
            raise InputError(
                f"{name} = [{first:g}, {second:g}] could be a distribution or two ages. "
                "For a lognormal, write {median = ..., sd = ...}; for ages, repeat the last value."
            )
        return tuple(
            _checked_entry(name, f"{name} at age {age}", x) for age, x in enumerate(entries)
        )
    if name == "maturity":
        raise InputError(
            "maturity is a list of the share mature at each age, from 0. For the age at which half "
            "are mature, use maturity_age."
        )
    return _checked_entry(name, name, value)


def _checked_entry(name: str, what: str, value: Any) -> float | Prior:
    with located(what):
        is_distribution = isinstance(value, Prior) or (
            np.iterable(value) and not isinstance(value, str)
        )
        distribution = as_prior(value) if is_distribution else None
        check_kind(distribution, (*CONTINUOUS, Triangular, Discrete), "a life history")
    if distribution is None:
        if name == "max_age":
            return whole(what, value, least=1, most=LIMITS[name]["most"])
        may_be_zero = name == "fecundity" and what != name
        return number(what, value, **({"least": 0} if may_be_zero else LIMITS[name]))
    sizes = abs(np.hstack(astuple(distribution)))
    if (sizes > _HUGE).any() or (sizes[sizes > 0] < 1 / _HUGE).any():
        raise InputError(
            f"{what}: {distribution} has a number too large or too small to draw from."
        )
    number(f"the mean of {what}", mean_of(distribution), **LIMITS[name])
    if (outside := share_outside(name, distribution)) > _MOST_OUTSIDE:
        limits = ", ".join(f"{side} {value:g}" for side, value in LIMITS[name].items())
        limits = limits.replace("least", "at least").replace("most", "at most")
        raise InputError(
            f"{what}: {outside:.0%} of {distribution} is outside its range ({limits}). "
            "Narrow it, or choose a distribution that stays in the range."
        )
    return distribution


def share_outside(name: str, entry: float | Prior) -> float:
    """The proportion of an input's distribution that lies outside its range."""
    if not isinstance(entry, Prior):
        return 0.0
    return float(_outside(name, draw(entry, np.random.default_rng(0), _TRIAL_DRAWS)).mean())


def _outside(name: str, values: Floats) -> Flags:
    limit = LIMITS[name].get
    inside = (values > limit("above", -np.inf)) & (values < limit("below", np.inf))
    return ~(inside & (values >= limit("least", -np.inf)) & (values <= limit("most", np.inf)))


def mean(value: Any) -> float:
    """The mean of a checked input. If it is listed by age, this is the mean at the last age."""
    entry = value[-1] if isinstance(value, tuple) else value
    return mean_of(entry) if isinstance(entry, Prior) else float(entry)


def values(key: str, value: Any, count: int | None, seed: int) -> Floats:
    """``count`` draws of an input, or its mean if ``count`` is ``None``.

    ``key`` is the name of the input, such as ``l_inf`` or ``males.l_inf``. Each key has its own
    stream of random numbers, so changing one input does not change the draws of the others.
    """
    name = key.rpartition(".")[2]
    random = np.random.default_rng([seed, zlib.crc32(key.encode())])

    def column(entry: Any) -> Floats:
        if count is None or not isinstance(entry, Prior):
            return np.array([mean(entry)])
        drawn = draw(entry, random, count)
        if name == "steepness":
            drawn = np.maximum(drawn, _MIN_STEEPNESS)
        while (outside := _outside(name, drawn)).any():
            drawn[outside] = draw(entry, random, int(outside.sum()))
        return drawn

    columns = map(column, value if isinstance(value, tuple) else (value,))
    return np.stack(np.broadcast_arrays(*columns), axis=1)
