"""The stocks and the runs of a batch, by name."""

import itertools
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, items, located, whole
from ctspm._util.frozen import named

_MOST_RUNS = 100_000

Data = Path | tuple[Stock, Model | None]
Run = Model | Mapping[str, Any]


def named_stocks(stocks: Any) -> dict[str, Data]:
    """A file is named by its stem, or by its path if another shares that."""

    def data(one: Any) -> Data:
        if isinstance(one, str | os.PathLike):
            return Path(one)
        pair = one if isinstance(one, tuple) and len(one) == 2 else (one, None)
        if not isinstance(pair[0], Stock) or not isinstance(pair[1], Model | None):
            raise InputError(
                "each stock of a batch must be a path, a ctspm.Stock, or a stock and its model, "
                f"not a {type(one).__name__}."
            )
        return pair

    if isinstance(stocks, Mapping):
        found = {name: data(one) for name, one in named("stocks", stocks).items()}
    else:
        listed = [stocks] if isinstance(stocks, Stock | os.PathLike) else items("stocks", stocks)
        every = [data(one) for one in listed]
        stems = Counter(one.stem for one in {one for one in every if isinstance(one, Path)})
        found = {}
        for one in every:
            if isinstance(one, Path):
                name = one.stem if stems[one.stem] == 1 else str(one)
            else:
                name = one[0].name
            if found.setdefault(name, one) != one:
                raise InputError(f"two stocks are named {name!r}. Give a mapping from names.")
    if not found:
        raise InputError("the batch has no stocks. Give some.")
    return found


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Settings added to others. A mapping, such as the priors, adds to the earlier one."""
    found = dict(first)
    for name, value in second.items():
        both = isinstance(value, Mapping) and isinstance(found.get(name), Mapping)
        found[name] = {**found[name], **value} if both else value
    return found


def _axes(grid: Mapping[str, Any]) -> Iterator[list[tuple[str, dict[str, Any]]]]:
    for name, values in named("grid", grid).items():
        members = values.items() if isinstance(values, Mapping) else [("", values)]
        for member, tried in members:
            label = f"{name}.{member}" if member else name
            if not (tried := items(f"{label} in the grid", tried)):
                raise InputError(f"{label} in the grid has no values. Give some, or remove it.")
            shown = [str(x) for x in tried]
            if len(set(shown)) < len(shown):  # such as two covariates, which print alike
                shown = [f"value {at + 1}" for at in range(len(tried))]
            yield [
                (f"{label}={text}", {name: {member: x} if member else x})
                for text, x in zip(shown, tried, strict=True)
            ]


def named_runs(runs: Any, grid: Mapping[str, Any] | None) -> dict[str, Run]:
    """Each run with each combination of the grid."""
    if runs is None or isinstance(runs, Model | str):
        runs = {"": runs or {}}
    axes, found = list(_axes(grid or {})), dict[str, Run]()
    count = len(named("runs", runs)) * np.prod([float(len(axis)) for axis in axes])
    whole("the number of runs", count, least=1, most=_MOST_RUNS)
    for (name, run), *point in itertools.product(runs.items(), *axes):
        with located(f"run {name!r}" if name else "the settings"):
            run = {"method": run} if isinstance(run, str) else run
            for _, change in point:
                if isinstance(run, Model):
                    run = configured(run, change)
                else:
                    run = merged(named("it", run), change)
            if not isinstance(run, Model) and "method" in named("it", run):
                choice("method", run["method"], registry.METHODS)
        found[", ".join(filter(None, [name, *(label for label, _ in point)]))] = run
    return found
