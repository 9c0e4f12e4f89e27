"""A year of logistic growth at a constant F. Abundance and catch are relative to K."""

import math

import numpy as np

from ctspm._core.catch_equation import fishing_for_catch
from ctspm._util.types import Floats, Ints

MOST_FISHING = -math.log(0.01)
"""The F of a harvest rate of 0.99."""
COLLAPSED = 1e-100
"""The depletion at which a collapsed stock is held."""


def _mean_growth(net: Floats) -> Floats:
    """The mean of ``exp(net * t)`` over a year."""
    net = np.where(net == 0, 1e-100, net)
    return np.expm1(net) / net


def after_year(depletion: Floats, r: Floats, fishing: Floats) -> tuple[Floats, Floats]:
    """The depletion at the end of the year, and the catch."""
    crowding = r * depletion * _mean_growth(r - fishing)
    after = depletion * np.exp(r - fishing) / (1 + crowding)
    return np.maximum(after, COLLAPSED), fishing / r * np.log1p(crowding)


def fishing_for(depletion: Floats, r: Floats, catch: Floats) -> Floats:
    """The lowest F that takes this catch, or `MOST_FISHING`."""

    def catch_at(fishing: Floats, unsolved: Ints) -> Floats:
        f, rate = fishing[unsolved], r[unsolved]
        return f / rate * np.log1p(rate * depletion[unsolved] * _mean_growth(rate - f))

    # The catch over the mean abundance without fishing is a lower limit for F. The guess raises it
    # as if half of the catch were gone on average, but not beyond 1. Up to there catch always rises
    # with F, so the guess cannot skip the lowest solution.
    least = catch * r / np.log1p(depletion * np.expm1(r))
    guess = np.maximum(least, least / np.maximum(1 - least / 2, least))
    possible = least < MOST_FISHING
    fishing = fishing_for_catch(catch_at, catch * possible, guess, MOST_FISHING)
    return np.where(possible, fishing, MOST_FISHING)
