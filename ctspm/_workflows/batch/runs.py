"""The stocks and the runs of a batch, by name."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, items, located, whole
from ctspm._util.files import as_path
from ctspm._util.frozen import named
from ctspm._util.shell import expand

_MOST_RUNS = 100_000

Data = Path | tuple[Stock, Model | None]
Run = Model | Mapping[str, Any]


def named_stocks(stocks: Any, summary: Path | None = None) -> dict[str, Data]:
    """Name each stock. A file's name is its stem, or its path if another file has the same stem.

    The batch's own ``summary`` is left out, in case a pattern or a folder includes it.
    """
    if isinstance(stocks, Mapping):
        by_name = {name: _as_data(entry) for name, entry in named("stocks", stocks).items()}
    else:
        is_pair = isinstance(stocks, tuple) and stocks and isinstance(stocks[-1], Model)
        single = is_pair or isinstance(stocks, Stock | os.PathLike)
        listed: list[Data] = []
        for data in map(_as_data, [stocks] if single else items("stocks", stocks)):
            listed += map(Path, expand([str(data)])) if isinstance(data, Path) else [data]
        paths = {data for data in listed if isinstance(data, Path)}
        stems, by_name = Counter(path.stem for path in paths), {}
        for data in listed:
            if not isinstance(data, Path):
                name = data[0].name
            elif summary and os.path.realpath(data) == os.path.realpath(summary):
                continue
            else:
                name = data.stem if stems[data.stem] == 1 else data.as_posix()
            if by_name.setdefault(name, data) != data:
                raise InputError(
                    f"two stocks are named {name!r}. Give a mapping from different names to stocks."
                )
    if not by_name:
        raise InputError("the batch has no stocks. Give at least one.")
    return by_name


def _as_data(entry: Any) -> Data:
    if isinstance(entry, str | os.PathLike):
        return as_path(entry)
    pair = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)
    if not isinstance(pair[0], Stock) or not isinstance(pair[1], Model | None):
        raise InputError(
            "each stock of a batch must be a path, a ctspm.Stock, or a stock and its model, "
            f"not a {type(entry).__name__}."
        )
    return pair


def merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Combine two sets of settings. ``second`` wins, but mappings such as the priors are joined."""
    settings = dict(first)
    for name, value in second.items():
        both = isinstance(value, Mapping) and isinstance(settings.get(name), Mapping)
        settings[name] = {**settings[name], **value} if both else value
    return settings


def _axes(grid: Mapping[str, Any]) -> Iterator[list[tuple[str, dict[str, Any]]]]:
    """Yield, for each setting in the grid, the label and the settings of each value to try."""
    for name, values in named("grid", grid).items():
        members = values.items() if isinstance(values, Mapping) else [("", values)]
        for member, tried in members:
            label = f"{name}.{member}" if member else name
            if not (tried := items(f"{label} in the grid", tried)):
                raise InputError(f"{label} in the grid has no values. Give some, or remove it.")
            shown = [str(x) for x in tried]
            if len(set(shown)) < len(shown):  # such as two covariates, which print alike
                shown = [f"value {k + 1}" for k in range(len(tried))]
            yield [
                (f"{label}={text}", {name: {member: x} if member else x})
                for text, x in zip(shown, tried, strict=True)
            ]


def named_runs(runs: Any, grid: Mapping[str, Any] | None) -> dict[str, Run]:
    """Return each run with each combination of the grid's values, by name."""
    if runs is None or isinstance(runs, Model | str):
        runs = {"": runs or {}}
    axes, by_name = list(_axes({} if grid is None else grid)), dict[str, Run]()
    count = len(named("runs", runs)) * math.prod(map(len, axes))
    whole("the number of runs", count, least=1, most=_MOST_RUNS)
    for (name, run), *point in itertools.product(runs.items(), *axes):
        with located(f"run {name!r}" if name else "the settings"):
            run = {"method": run} if isinstance(run, str) else run
            for _, change in point:
                if isinstance(run, Model):
                    run = configured(run, change)
                else:
                    run = merged(named("a run", run), change)
            if not isinstance(run, Model) and "method" in named("a run", run):
                registry.method_name(run["method"])
        by_name[", ".join(filter(None, [name, *(label for label, _ in point)]))] = run
    return by_name
