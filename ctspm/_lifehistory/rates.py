"""The growth rate of a population at low biomass, by the methods of McAllister et al. (2001)."""

import numpy as np

from ctspm._lifehistory.population import Population
from ctspm._lifehistory.schedules import Schedule, by_age
from ctspm._util.types import Floats

METHODS = ("leslie", "euler-lotka", "generation-time", "steepness")

_PLUS_YEARS = 300


def births(population: Population, from_steepness: bool) -> Floats:
    """Daughters that a newborn female can expect at each age: l·m, as draws × ages.

    From steepness, their sum is the compensation ratio 4h/(1 − h) of Beverton-Holt recruitment
    (Geng et al. 2020), so only the shape of egg production over age matters.
    """
    females = _without_plus_group(population.sexes[0])
    expected = females.numbers() * females.eggs
    if from_steepness:
        steepness = population.steepness
        assert steepness is not None
        with np.errstate(all="ignore"):
            ratio = 4 * steepness / np.maximum(1 - steepness, 1e-16)
            expected = np.nan_to_num(expected / expected.sum(axis=1, keepdims=True) * ratio)
    return np.broadcast_to(expected, (population.draws, expected.shape[1]))


def _without_plus_group(sex: Schedule) -> Schedule:
    """Split the plus group into single ages, because r depends on the age at which fish breed."""
    if not sex.plus_group:
        return sex
    age = np.arange(sex.age.size + _PLUS_YEARS)[None, :]
    older = {
        name: by_age(getattr(sex, name), age)
        for name in ("length", "weight", "maturity", "mortality", "daughters")
    }
    return sex._replace(age=age, max_age=age[:, -1:], plus_group=False, **older)  # type: ignore[arg-type]


def generation(expected: Floats) -> tuple[Floats, Floats]:
    """Lifetime daughters R₀, and the mean age of their mothers in years."""
    lifetime = expected.sum(axis=1)
    with np.errstate(all="ignore"):
        return lifetime, np.einsum("da,a->d", expected, np.arange(expected.shape[1])) / lifetime


def growth_rate(expected: Floats, method: str) -> Floats:
    """The r of each draw, per year. It is −inf if no fish breed, and inf if newborns suffice.

    A Leslie matrix counts births a year later than the Euler-Lotka equation, and the log of its
    dominant eigenvalue is the root of Σ exp(−r(x + 1))·l·m = 1. The log of that sum is convex in r,
    so Newton's method climbs to the root from the generation-time estimate, which lies below it.
    """
    delay = 0 if method in ("euler-lotka", "generation-time") else 1
    lifetime, mean_age = generation(expected)
    rate = np.where(lifetime > 0, np.inf, -np.inf)
    solvable = (lifetime > 0) & (mean_age + delay > 0)
    if method == "euler-lotka":
        solvable &= expected[:, 0] < 1
    solution = np.log(lifetime[solvable]) / (mean_age[solvable] + delay)
    if method != "generation-time" and solvable.any():
        ages = np.flatnonzero(expected.any(axis=0))
        with np.errstate(divide="ignore"):
            solution = _root(np.log(expected[solvable][:, ages]), ages + float(delay), solution)
    rate[solvable] = solution
    return rate


def _root(log_births: Floats, time: Floats, rate: Floats) -> Floats:
    for _ in range(100):
        exponent = log_births - rate[:, None] * time
        top = exponent.max(axis=1)
        terms = np.exp(exponent - top[:, None])
        total = terms.sum(axis=1)
        step = (np.log(total) + top) * total / np.einsum("da,a->d", terms, time)
        rate = rate + step
        if abs(step).max() < 1e-7:
            break
    return rate
