"""Checks of the data alone, which every method's verdict includes.

docs/verdict.md gives the thresholds, and how often sound simulated stocks fail them.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.trends import YearlyLogs, abundance_series, change, shared_years, yearly_logs
from ctspm._core.verdict import Check

_LEAST_SPIKE = math.log(6)
"""One value that is ten times too large still stands out by this much after noise."""
_LEAST_JUMP = math.log(40)
"""Likewise for a lasting change by a factor of 100."""
_ANY_JUMP = math.log(300)
_USUAL_STEPS = 6
_FEWEST_YEARS = 6
_SIGNIFICANT = 2.6
"""Standard errors. Chance passes this on one side in 1 of 200 tests."""
_FLAT = 0.125
"""The sd of log abundance over time, below which an index counts as flat."""


def data_checks(stock: Stock) -> list[Check]:
    """The checks that these data allow. Agreement needs two indices with years in common."""
    indices = abundance_series(stock)
    checks = [units(stock), _agreement(indices), _response(indices, yearly_logs(stock.catch))]
    return [check for check in checks if check]


def _result(name: str, faults: list[str], cure: str, passed: str) -> Check:
    return Check(name, not faults, " ".join([*faults, cure]) if faults else passed, group="data")


def units(stock: Stock) -> Check:
    faults = [fault for kind, series in stock.series() for fault in _slips(kind, series)]
    cure = "Check for a typing error or a change of unit, such as from tonnes to kilograms."
    return _result("units", faults, cure, "No series jumps as it would at a change of unit.")


def _slips(kind: str, series: Series) -> Iterator[str]:
    """Single years, and lasting changes of level, far outside the series' usual variation."""
    name, years, logs = yearly_logs(series, index=kind == "index")
    if len(logs) < 5:
        return
    steps = np.diff(logs)
    unusual = _USUAL_STEPS * 1.48 * float(np.median(abs(steps)))
    # Small catches come and go, and a fishery may open or close within a year. So a low catch must
    # stand out further than a high one, and a peak among small catches is no fault.
    flow = kind != "index"
    explained = np.zeros(len(steps), bool)
    for at in np.flatnonzero(steps[:-1] * steps[1:] < 0):
        size, high = min(abs(steps[at : at + 2])), steps[at] > 0
        least = max(_LEAST_SPIKE if high or not flow else _LEAST_JUMP, min(unusual, _ANY_JUMP))
        if size > least and not (flow and high and logs[at + 1] < np.quantile(logs, 0.8)):
            explained[at : at + 2] = True
            yield (
                f"{name} in {years[at + 1]:.0f} is {_factor(size)} times "
                f"{'larger' if high else 'smaller'} than in the years before and after."
            )
    least = max(_LEAST_SPIKE, min(unusual, _ANY_JUMP))
    for at in np.flatnonzero((abs(steps) > least) & ~explained):
        before, after = logs[: at + 1], logs[at + 1 :]
        low, high = (before, after) if steps[at] > 0 else (after, before)
        alone = len(high) == 1 and high[0] > low.max() + _LEAST_SPIKE / 2
        apart = abs(np.median(after[:4]) - np.median(before[-4:])) > _LEAST_JUMP
        # A fishery can start, nearly close or reopen. It does not leap far above all earlier years.
        leap = len(before) >= 3 and np.median(after[:4]) > before.max() + _LEAST_SPIKE
        if alone or (apart and abs(steps[at]) > (_LEAST_JUMP if leap or not flow else _ANY_JUMP)):
            yield (
                f"{name} {'rises' if steps[at] > 0 else 'falls'} by a factor of "
                f"{_factor(abs(steps[at]))} from {years[at]:.0f} to {years[at + 1]:.0f}."
            )


def _factor(log_ratio: float) -> str:
    return f"{float(f'{math.exp(min(log_ratio, 700)):.2g}'):.10g}"


def _agreement(indices: list[YearlyLogs]) -> Check | None:
    """Two indices contradict each other if their correlation, or their trends, are opposed."""
    faults, lowest = [], math.inf
    for pair in combinations(indices, 2):
        first, second = shared_years(*pair)
        if len(first.logs) < _FEWEST_YEARS or not (np.ptp(first.logs) and np.ptp(second.logs)):
            continue
        correlation = float(np.corrcoef(first.logs, second.logs)[0, 1])
        score = math.atanh(max(min(correlation, 0), -0.9999)) * math.sqrt(len(first.logs) - 3)
        low, high = sorted((change(first).score, change(second).score))
        lowest = min(lowest, correlation)
        if score < -_SIGNIFICANT or min(-low, high) > _SIGNIFICANT:
            faults.append(
                f"{first.name} and {second.name} move in opposite directions from "
                f"{first.years[0]:.0f} to {first.years[-1]:.0f} (correlation {correlation:.2f})."
            )
    if lowest == math.inf:
        return None
    cure = "They cannot both follow the biomass. Fit each alone with --index, and compare."
    passed = f"The lowest correlation between two indices is {lowest:.2f}."
    return _result("index agreement", faults, cure, passed)


class _Signal(NamedTuple):
    f_ratio: float
    """The variance of a smooth curve through the index, over what noise alone would give it."""
    most_sd: float
    """An upper 90% limit on the sd of log abundance over time."""


def _signal(index: YearlyLogs) -> _Signal:
    """Fit a cubic in time to the log index."""
    count = len(index.logs)
    basis = np.linalg.qr(np.vander(index.years - index.years.mean(), 4, increasing=True))[0]
    loads = basis.T @ index.logs
    explained = float(loads[1:] @ loads[1:])
    noise = max(float(np.sum((index.logs - basis @ loads) ** 2)) / (count - 4), 1e-12)
    most = (math.sqrt(explained) + 1.28 * math.sqrt(noise)) / math.sqrt(count)
    return _Signal(explained / 3 / noise, most)


def _changes(index: YearlyLogs) -> bool:
    """Whether the index shows more than noise: a trend, a smooth curve, or autocorrelation."""
    centred = index.logs - index.logs.mean()
    autocorrelation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-12)
    persists = autocorrelation * math.sqrt(len(centred)) > 1.64
    return bool(persists or abs(change(index).score) > 2.3 or _signal(index).f_ratio > 3)


def _response(indices: list[YearlyLogs], catch: YearlyLogs) -> Check | None:
    """A production model learns the stock's size from how the catches lower the indices.

    One index may be level while the stock is. That is a fault only if no other index responds, or
    if another changes clearly in the same years.
    """
    long = [index for index in indices if len(index.logs) >= _FEWEST_YEARS]
    if not long:
        return None
    changing = [index for index in long if _changes(index)]
    quiet = [index for index in long if index.name not in [other.name for other in changing]]
    flat = [x for x in quiet if len(x.logs) >= 2 * _FEWEST_YEARS and _signal(x).most_sd < _FLAT]
    if all(_rises_with(index, catch) for index in changing):
        faults = [f"{index.name} stays level, whatever is caught." for index in flat]
        faults += [f"{index.name} keeps rising while the catches rise." for index in changing]
    else:
        faults = [
            f"{index.name} stays level while {other.name} changes."
            for index, other in product(flat, changing)
            if _drift_apart(*shared_years(index, other))
        ]
    cure = (
        "An index that does not respond to the catches cannot tell how large the stock is. Check "
        "that it measures the abundance of this stock."
    )
    return _result("index response", faults, cure, "No index ignores the catches.")


def _drift_apart(level: YearlyLogs, other: YearlyLogs) -> bool:
    if len(level.logs) < 2 * _FEWEST_YEARS:
        return False
    ratio = _signal(level._replace(logs=other.logs - level.logs))
    return ratio.f_ratio > 8 and _signal(other).most_sd > 2 * _FLAT


def _rises_with(index: YearlyLogs, catch: YearlyLogs) -> bool:
    """Whether the index is still rising in its later half, under the highest catches so far."""
    half = len(index.logs) // 2
    late = index._replace(years=index.years[half:], logs=index.logs[half:])
    caught = shared_years(catch, index)[0]
    if min(len(late.logs), len(caught.logs)) < _FEWEST_YEARS:
        return False
    record = caught.logs[-3:].mean() > np.quantile(catch.logs, 0.8)
    rising = min(change(index).score, change(caught).score) > 2 * _SIGNIFICANT
    return bool(record and rising and change(late).score > 1)
