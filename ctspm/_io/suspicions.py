"""Signs that data, though readable, are not what they should be."""

from itertools import combinations

import numpy as np

from ctspm._core.series import Series

_JUMP = 300
"""Tonnes for kilograms is 1000. Stocks seldom change by this factor from one value to the next."""


def of(series: list[tuple[str, Series]]) -> list[str]:
    """Warnings about series, each given with its kind."""
    indices = [one for kind, one in series if kind == "index"]
    found = [_unit_change(one) for kind, one in series if kind != "fleet"]
    found += [_copies(a, b) for a, b in combinations(indices, 2)]
    found += [_copies(a, b) for kind, a in series if kind == "catch" for b in indices]
    return [warning for warning in found if warning]


def _unit_change(series: Series) -> str | None:
    """A jump that is far larger than the series' other changes, between levels that persist."""
    positive = series.value > 0
    time, logs = series.time[positive], np.log(series.value[positive])
    if (series.interval[positive] % 1 > 0).any():  # a closed season is no change of unit
        time, year = np.unique(np.floor(time), return_inverse=True)
        logs = np.log(np.bincount(year, series.value[positive]))
    if len(logs) < 5:
        return None
    steps = np.diff(logs)
    at = int(np.argmax(abs(steps)))
    usual = np.quantile(abs(steps), 0.8, method="lower")
    before, after = logs[max(0, at - 3) : at + 1], logs[at + 1 : at + 5]
    lasting = min(len(before), len(after)) > 2 and abs(np.median(after) - np.median(before)) > 2
    large = abs(steps[at]) > np.log(_JUMP) or (lasting and abs(steps[at]) > max(2, 6 * usual))
    if not large or abs(steps[at]) < 3 * usual:
        return None
    return (
        f"{series.name}: the values {'rise' if steps[at] > 0 else 'fall'} by a factor of "
        f"{np.exp(min(abs(steps[at]), 700)):.4g} from {time[at]:.7g} to {time[at + 1]:.7g}. "
        "Check for a change of unit, such as from tonnes to kilograms."
    )


def _copies(a: Series, b: Series) -> str | None:
    """Two series in a fixed proportion, up to rounding, in the years that they share."""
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
