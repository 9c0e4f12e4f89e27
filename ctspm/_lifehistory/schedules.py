"""Length, weight, maturity and mortality at age, for many draws at once."""

import math
from typing import Any, NamedTuple

import numpy as np

from ctspm._lifehistory.inputs import Values
from ctspm._util.types import Floats

_UNKNOWN = np.full((1, 1), np.nan)


class Schedule(NamedTuple):
    """One sex at the start of each age. Arrays are draws × ages, or a single row.

    A single row applies to all draws. A quantity that the inputs do not define is NaN.
    """

    age: Floats
    max_age: Floats
    length: Floats
    weight: Floats
    maturity: Floats
    mortality: Floats
    daughters: Floats
    """The female offspring that a mature female has per year."""
    plus_group: bool

    @property
    def eggs(self) -> Floats:
        """A female's reproductive output: daughters if fecundity is given, or else her weight."""
        return self.maturity * (self.weight if np.isnan(self.daughters).any() else self.daughters)

    def numbers(self, fishing: Any = 0.0) -> Floats:
        """The numbers at age per recruit, under this fishing mortality at age."""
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
    """Extend values that are listed from age 0. The last one applies to all older ages."""
    return listed[:, np.minimum(age[0], listed.shape[1] - 1).astype(int)]


def schedule(values: Values, plus_group: bool) -> Schedule:
    """The schedule of one sex, with von Bertalanffy growth and weight as a power of length."""
    max_age = np.round(values["max_age"])
    age = np.arange(max_age.max() + 1)[None, :]
    length = weight = _UNKNOWN * age
    if "l_inf" in values:
        grown = -np.expm1(-values["growth_rate"] * np.maximum(age - values["t0"], 0))
        length = values["l_inf"] * grown
        weight = values["weight_a"] * length ** values["weight_b"]
    mortality = values["mortality"] if "mortality" in values else -np.log(values["survival"])
    mortality = by_age(mortality, age)
    if values["mortality_exponent"].any():
        with np.errstate(divide="ignore"):
            # A fish has no weight up to t0. Such ages are given a mortality that stays finite.
            mortality = np.minimum(mortality * weight ** values["mortality_exponent"], 20.0)
    if "maturity" in values:
        maturity = by_age(values["maturity"], age)
    elif "maturity_age" in values:
        maturity = ogive(age, values["maturity_age"], values["maturity_width"])
    else:
        maturity = ogive(length, values["maturity_length"], values["maturity_width"])
    litter = by_age(values.get("fecundity", _UNKNOWN), age)
    daughters = litter * (values["female_share"] / values["breeding_cycle"])
    return Schedule(age, max_age, length, weight, maturity, mortality, daughters, plus_group)
