"""Which indices are long enough for a model that calculates each catchability from its index."""

from ctspm._core.series import Series
from ctspm._util.errors import InputError
from ctspm._util.types import Ints

FEWEST_VALUES = 3

IndexSteps = list[tuple[Series, Ints]]
"""Each index, with the time step of each of its values. One step may hold several values."""


def usable_indices(indices: IndexSteps, method: str, notes: list[str]) -> IndexSteps:
    """The indices with enough values to show a trend. A note is added for each of the others."""
    notes += [
        f"{index.name}: it has under {FEWEST_VALUES} values, so it is not used."
        for index, _ in indices
        if len(index) < FEWEST_VALUES
    ]
    if not (kept := [(index, steps) for index, steps in indices if len(index) >= FEWEST_VALUES]):
        raise InputError(
            f"the {method} method needs an index with at least {FEWEST_VALUES} values in the years "
            "of the catches. Check how the data were read (ctspm check). For catches alone, use "
            "the jabba method with a prior on B/K."
        )
    return kept
