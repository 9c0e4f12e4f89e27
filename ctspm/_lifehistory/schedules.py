"""Length, weight, maturity and mortality at age, for many draws at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from ctspm._lifehistory.inputs import Values
from ctspm._util.types import Floats

_UNKNOWN = np.full((1, 1), np.nan)


class Schedule(NamedTuple):
    """One sex at the start of each age. Arrays are draws × ages, with one row if draws agree.

    What the inputs do not give is NaN.
    """

    age: Floats
    max_age: Floats
    length: Floats
    weight: Floats
    maturity: Floats
    mortality: Floats
    daughters: Floats
    """Female offspring a year, of a mature female."""
    plus_group: bool

    @property
    def eggs(self) -> Floats:
        """What a female adds to recruitment: daughters if fecundity is given, else weight."""
        return self.maturity * (self.weight if np.isnan(self.daughters).any() else self.daughters)

    def numbers(self, fishing: Any = 0.0) -> Floats:
        """Survivors of one recruit, under this fishing mortality at age."""
        total = self.mortality + fishing
        alive = np.exp(total - np.cumsum(total, axis=-1)) * (self.age <= self.max_age)
        if self.plus_group:
            return np.where(self.age == self.max_age, alive / -np.expm1(-total), alive)
        return alive


def ogive(value: Floats, middle: Any, width: Any) -> Floats:
    """A logistic curve that rises from 50% to 95% over ``width``; a knife edge if that is 0."""
    if not np.any(width):
        return (value >= middle - 1e-9) * 1.0
    return 0.5 + 0.5 * np.tanh(0.5 * math.log(19) * (value - middle) / np.maximum(width, 1e-9))


def by_age(listed: Floats, age: Floats) -> Floats:
    """Values listed from age 0, of which the last holds for older ages."""
    return listed[:, np.minimum(age[0], listed.shape[1] - 1).astype(int)]


def schedule(given: Values, plus_group: bool) -> Schedule:
    """Growth is von Bertalanffy's, and weight a power of length."""
    max_age = np.round(given["max_age"])
    age = np.arange(max_age.max() + 1)[None, :]
    length = weight = _UNKNOWN * age
    if "l_inf" in given:
        grown = -np.expm1(-given["growth_rate"] * np.maximum(age - given["t0"], 0))
        length = given["l_inf"] * grown
        weight = given["weight_a"] * length ** given["weight_b"]
    mortality = given["mortality"] if "mortality" in given else -np.log(given["survival"])
    mortality = by_age(mortality, age)
    if given["mortality_exponent"].any():
        with np.errstate(divide="ignore"):
            # A fish has no weight up to t0. Such ages are given a mortality that stays finite.
            mortality = np.minimum(mortality * weight ** given["mortality_exponent"], 20.0)
    if "maturity" in given:
        maturity = by_age(given["maturity"], age)
    elif "maturity_age" in given:
        maturity = ogive(age, given["maturity_age"], given["maturity_width"])
    else:
        maturity = ogive(length, given["maturity_length"], given["maturity_width"])
    litter = by_age(given.get("fecundity", _UNKNOWN), age)
    daughters = litter * (given["female_share"] / given["breeding_cycle"])
    return Schedule(age, max_age, length, weight, maturity, mortality, daughters, plus_group)
