"""Warnings about series that repeat one another, and so would count twice in a fit."""

from itertools import combinations

import numpy as np

from ctspm._core.series import Series


def copies(series: list[tuple[str, Series]]) -> list[str]:
    """A warning for each index that repeats another index or the catch."""
    used = [member for kind, member in series if kind in ("catch", "index")]
    return [warning for a, b in combinations(used, 2) if (warning := _in_proportion(a, b))]


def _in_proportion(a: Series, b: Series) -> str | None:
    """A warning if two series are in a fixed proportion, apart from rounding."""
    for times in ((a.time, b.time), (np.floor(a.time), np.floor(b.time))):
        _, first, second = np.intersect1d(*times, return_indices=True)
        values = np.array([a.value[first], b.value[second]])
        logs = np.log(values[:, (values > 0).all(axis=0)])
        if logs.shape[1] > 4 and np.std(logs[1] - logs[0]) < min(0.02, 0.05 * np.std(logs[0])):
            ratio = np.exp(np.mean(logs[1] - logs[0]))
            how = "a copy of" if abs(ratio - 1) < 1e-3 else f"a multiple ({ratio:.4g} times) of"
            return (
                f"{b.name} is {how} {a.name}, so a fit to both counts the same data twice. "
                "Choose the indices with --index."
            )
    return None
