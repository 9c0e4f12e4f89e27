"""Which indices can inform a model that takes each catchability from the index itself."""

from ctspm._core.series import Series
from ctspm._util.errors import InputError
from ctspm._util.types import Ints

FEWEST_VALUES = 3

Placed = list[tuple[Series, Ints]]
"""Indices, each with the step of each of its values. A step may hold several."""


def enough(indices: Placed, method: str, notes: list[str]) -> Placed:
    """The indices with enough values to say more than their own catchability."""
    kept = [one for one in indices if len(one[0]) >= FEWEST_VALUES]
    for one, _ in indices:
        if len(one) < FEWEST_VALUES:
            notes.append(f"{one.name}: it has under {FEWEST_VALUES} values, so it is not used.")
    if not kept:
        raise InputError(
            f"the {method} method needs an index with at least {FEWEST_VALUES} values in the years "
            "of the catches. Check how the data were read (ctspm check), or for catches alone use "
            "the jabba method with a prior on B/K."
        )
    return kept
