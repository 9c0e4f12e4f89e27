"""Which observations were added, removed or revised since the previous assessment."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock

_COLUMNS = ("series", "kind", "time", "change", "what", "previous", "current", "percent")
_SAME_VALUE = 1e-6
_LEAST_CORRELATION = 0.9


def _all_series(stock: Stock) -> dict[str, tuple[str, Series]]:
    """By name, the kind and the observations of every series, fleets included."""
    arrays = ["time", "value", "interval", "factor", "se"]
    return {
        name: (kind, Series(name, *rows[arrays].to_numpy().T))
        for (name, kind), rows in stock.table().groupby(["series", "kind"], sort=False)
    }


def _pairs(old: Series, new: Series) -> dict[int, int]:
    """For each old observation that is still there, its position in the new series.

    Observations pair by time. One whose timing was corrected pairs with the only other one that is
    left in its year.
    """
    nearest = abs(old.time[:, None] - new.time).argmin(axis=1)
    pairs = {i: int(j) for i, j in enumerate(nearest) if abs(old.time[i] - new.time[j]) < SAME_TIME}
    left = (
        np.setdiff1d(np.arange(len(old)), list(pairs)),
        np.setdiff1d(np.arange(len(new)), list(pairs.values())),
    )
    old_years, new_years = (np.floor(x.time[at]) for x, at in zip((old, new), left, strict=True))
    for year in np.intersect1d(old_years, new_years):
        before, after = left[0][old_years == year], left[1][new_years == year]
        if len(before) == len(after) == 1:
            pairs[int(before[0])] = int(after[0])
    return pairs


def _likeness(old: Series, new: Series) -> float:
    """The correlation of two series where they overlap, plus the share of equal values."""
    pairs = _pairs(old, new)
    before, after = old.value[list(pairs)], new.value[list(pairs.values())]
    if len(pairs) < 3 or not (np.ptp(before) and np.ptp(after)):
        return 0.0
    equal = np.isclose(before, after, rtol=_SAME_VALUE, atol=0).mean()
    return float(np.corrcoef(before, after)[0, 1] + equal)


def match_series(old: Stock, new: Stock) -> dict[str, str]:
    """For each previous series that is still used, its present name.

    spict's series have no names, so those that differ in name are matched by their values.
    """
    before, after = _all_series(old), _all_series(new)
    candidates = []
    for old_name, (old_kind, old_series) in before.items():
        for new_name, (new_kind, new_series) in after.items():
            if old_kind == new_kind:
                likeness = _likeness(old_series, new_series)
                certain = old_kind == "catch" or old_name == new_name
                if certain or likeness > _LEAST_CORRELATION:
                    # Equal values outrank an equal name: spict's index1 may have become index2.
                    candidates.append((likeness + 0.5 * certain, old_name, new_name))
    names: dict[str, str] = {}
    for _, old_name, new_name in sorted(candidates, reverse=True):
        if old_name not in names and new_name not in names.values():
            names[old_name] = new_name
    return names


def with_previous_names(stock: Stock, old: Stock, names: dict[str, str]) -> Stock:
    """The stock with its series under the names that the previous settings know them by."""
    previous, taken = {new: name for name, new in names.items()}, _all_series(old)

    def renamed(series: Series) -> Series:
        fresh = f"{series.name} (new)" if series.name in taken else series.name
        return replace(series, name=previous.get(series.name, fresh))

    groups: dict[str, Any] = {
        group: [renamed(series) for series in getattr(stock, group)]
        for group in ("indices", "effort", "fleets")
    }
    return replace(stock, catch=renamed(stock.catch), **groups)


def _compared(old: Series, new: Series, pairs: dict[int, int]) -> dict[str, tuple[Any, Any]]:
    """By name, the old and new arrays of each property of the observations."""
    arrays = {name: (getattr(old, name), getattr(new, name)) for name in ("value", "time")}
    arrays["interval"] = old.interval, new.interval
    if np.isnan(old.se).all() == np.isnan(new.se).all():
        return arrays | {"se": (old.se, new.se), "factor": (old.factor, new.factor)}
    # spict holds standard errors only as factors, which are scaled by their mean of that year.
    before, after = old.relative_sd(), new.relative_sd()
    scale = np.median(before[list(pairs)] / after[list(pairs.values())]) if pairs else 1.0
    return arrays | {"relative sd": (before, after * scale)}


def _changes(old: Series, new: Series) -> Iterator[tuple[Any, ...]]:
    """The rows of one series, from the column ``time`` on."""
    pairs = _pairs(old, new) if old and new else {}
    for at in set(range(len(old))) - set(pairs):
        yield old.time[at], "removed", "value", old.value[at], math.nan, math.nan
    for at in set(range(len(new))) - set(pairs.values()):
        yield new.time[at], "added", "value", math.nan, new.value[at], math.nan
    for what, (before, after) in _compared(old, new, pairs).items():
        is_time = what in ("time", "interval")
        rtol, atol = (0.0, SAME_TIME) if is_time else (_SAME_VALUE, 0.0)
        for i, j in pairs.items():
            if not np.isclose(after[j], before[i], rtol, atol, equal_nan=True):
                percent = math.nan if is_time or not before[i] else 100 * (after[j] / before[i] - 1)
                yield new.time[j], "revised", what, before[i], after[j], percent


def data_changes(
    old: Stock, new: Stock, names: dict[str, str], covariates: Iterable[tuple[Series, Series]] = ()
) -> pd.DataFrame:
    """A row for each observation that was added or removed, and for each revision of one.

    ``names`` is the result of `match_series`. ``covariates`` are pairs of an old and a new series.
    """
    before, absent = _all_series(old), Series("absent", [], [])
    previous = {new_name: before[old_name][1] for old_name, new_name in names.items()}
    compared = [(k, kind, previous.get(k, absent), x) for k, (kind, x) in _all_series(new).items()]
    compared += [
        (f"{name} (previous)", kind, series, absent)
        for name, (kind, series) in before.items()
        if name not in names
    ]
    compared += [(series.name, "covariate", earlier, series) for earlier, series in covariates]
    rows = [
        (name, kind, *row)
        for name, kind, earlier, series in compared
        for row in sorted(_changes(earlier, series), key=lambda row: row[0])
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def changes_by_series(changes: pd.DataFrame) -> pd.DataFrame:
    """For each series that changed, the times of each kind of change, as text."""
    rows = []
    for (name, change, what), group in changes.groupby(["series", "change", "what"], sort=False):
        years = [f"{year:.0f}" for year in np.unique(np.floor(group["time"] + SAME_TIME))]
        when = ", ".join(years) if len(years) <= 4 else f"{years[0]} to {years[-1]}"
        largest = max(group["percent"].dropna(), key=abs, default=None)
        kind = f"{what} revised" if change == "revised" else change
        rows.append((name, kind, len(group), when, "" if largest is None else f"{largest:+,.2f}%"))
    return pd.DataFrame(rows, columns=["series", "change", "values", "years", "largest revision"])
