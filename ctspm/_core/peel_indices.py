"""Giving each retrospective peel the indices that were estimated without its last years."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock, cleaned
from ctspm._util.errors import InputError, brief, choice, items, located, whole


def stocks_by_peel(
    stock: Stock, peel_indices: Any, peels: int
) -> dict[int, tuple[Stock, list[Series]]]:
    """By peel: the whole stock with that peel's indices in place, and those indices as given."""
    if peel_indices is None:
        return {}
    if not isinstance(peel_indices, Mapping):
        peel_indices = dict(enumerate(items("peel_indices", peel_indices), 1))
    stocks = {}
    for key, entry in peel_indices.items():
        number = int(key) if isinstance(key, str) and key.isdecimal() else key
        peel = whole("a peel in peel_indices (the years dropped)", number, least=1, most=100)
        with located(f"peel_indices, peel {peel}"):
            own = _named_as_in(stock, entry)
            indices = [_with_values(x, own[x.name]) if x.name in own else x for x in stock.indices]
            stocks[peel] = replace(stock, indices=indices), list(own.values())
    if missing := [peel for peel in range(1, peels + 1) if peel not in stocks]:
        raise InputError(
            f"peel_indices has no index for peel {missing[0]}. Give one for each of the {peels} "
            f"peels, or set peels to {missing[0] - 1}."
        )
    return stocks


def _named_as_in(stock: Stock, entry: Any) -> dict[str, Series]:
    """A peel's indices by the names of those that they replace."""
    indices: Any = entry.indices if isinstance(entry, Stock) else entry
    indices = indices if isinstance(indices, list | tuple) else [indices]
    if not indices or not all(isinstance(index, Series) for index in indices):
        raise InputError(
            f"an index is needed, not {brief(entry)}. Give a ctspm.Series, a list of them, or a "
            "ctspm.Stock that has indices."
        )
    names = [index.name for index in stock.indices]
    if len(names) == len(indices) == 1:
        return {names[0]: cleaned(replace(indices[0], name=names[0]), "index", [])}
    return {choice("index", x.name, names): cleaned(x, "index", []) for x in indices}


def _with_values(full: Series, own: Series) -> Series:
    """The full index with the peel's values. It keeps its own years, timing and weights.

    Values are paired by time, or else by year if neither series has two values in a year.
    """
    paired = abs(full.time[:, None] - own.time) <= SAME_TIME
    years = [np.floor(series.time + 1e-6) for series in (full, own)]
    if not paired.any() and all(np.diff(year).all() for year in years):
        paired = years[0][:, None] == years[1]
    if not paired.any():
        raise InputError(f"{own!r} has no value at the times of {full!r}. Correct its times.")
    has_pair = paired.sum(axis=1) > 0
    kept, at = full.select(has_pair), paired.argmax(axis=1)[has_pair]
    both_have_errors = (full.se > 0).any() and (own.se > 0).any()
    return replace(kept, value=own.value[at], se=own.se[at] if both_have_errors else kept.se)
