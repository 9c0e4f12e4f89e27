"""The loop that carries a stock through the years of a projection."""

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from ctspm._core.forecast import Forecaster
from ctspm._core.series import SAME_TIME

MOST_YEARS = 200

Projected = TypeVar("Projected", bound=Forecaster)


class ProjectedYear(NamedTuple, Generic[Projected]):
    """One year of a projection, with the stock at its start and at its end."""

    start: float
    end: float
    before: Projected
    after: Projected


def project(
    stock: Projected, start: float, end: float, policy: Callable[[Projected, int, float], Projected]
) -> Iterator[ProjectedYear[Projected]]:
    """Each year from ``start`` to ``end``; the last may be shorter than a year.

    ``policy`` takes the stock, the number of years gone and the length of the coming one, and
    returns the stock at the end of that year.
    """
    count = math.ceil(end - start - SAME_TIME)
    for year in range(count):
        first, last = start + year, (end if year == count - 1 else start + year + 1)
        before, stock = stock, policy(stock, year, last - first)
        yield ProjectedYear(first, last, before, stock)
