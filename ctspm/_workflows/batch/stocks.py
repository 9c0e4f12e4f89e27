"""The stocks of a batch, by name."""

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, brief, items, located
from ctspm._util.files import as_path
from ctspm._util.frozen import named
from ctspm._util.shell import expand


@dataclass(frozen=True)
class Files:
    """The files of one stock, and the options for reading them that only this stock has."""

    paths: tuple[Path, ...]
    reading: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join(map(str, self.paths))


Data = Files | tuple[Stock, Model | None]


def as_data(entry: Any) -> Data:
    """Check one stock: its files, a mapping with ``files``, a `Stock`, or a stock and its model."""
    if isinstance(entry, Mapping):
        from ctspm._io.tables.options import checked

        reading = dict(entry)
        files = as_data(reading.pop("files", ()))
        if not isinstance(files, Files):
            raise InputError('files must be paths, such as ["catch.csv", "survey.csv"].')
        checked({key: value for key, value in reading.items() if key != "keep_gaps"})
        return replace(files, reading=reading)
    members = list(entry) if isinstance(entry, list | tuple) else [entry]
    if not members:
        raise InputError('a stock has no files. Write files = ["catch.csv", "survey.csv"].')
    if all(isinstance(member, str | os.PathLike) for member in members):
        return Files(tuple(map(as_path, members)))
    pair = entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)
    if not isinstance(pair[0], Stock) or not isinstance(pair[1], Model | None):
        raise InputError(
            "each stock must be a path, a list of paths, a ctspm.Stock, or a stock and its model, "
            f"not a {type(entry).__name__}."
        )
    return pair


def expanded(data: Data) -> Data:
    """Replace the folders and patterns among a stock's paths with their files."""
    if not isinstance(data, Files):
        return data
    return replace(data, paths=tuple(map(Path, expand(map(str, data.paths)))))


def named_stocks(stocks: Any, summary: Path | None = None) -> dict[str, Data]:
    """Name each stock. A file's name is its stem, or its path if another file has the same stem.

    The batch's own ``summary`` is left out, in case a pattern or a folder includes it.
    """
    by_name: dict[str, Data] = {}
    if isinstance(stocks, Mapping):
        for name, entry in named("stocks", stocks).items():
            with located(f"stock {name!r}"):
                by_name[name] = expanded(as_data(entry))
    else:
        listed = _listed(stocks, summary)
        paths = {data.paths[0] for data in listed if isinstance(data, Files)}
        stems = Counter(path.stem for path in paths)
        for data in listed:
            if isinstance(data, Files):
                first = data.paths[0]
                name = first.stem if stems[first.stem] == 1 else first.as_posix()
            else:
                name = data[0].name
            if by_name.setdefault(name, data) != data:
                raise InputError(
                    f"two stocks are named {name!r}. Give a mapping from different names to stocks."
                )
    if not by_name:
        raise InputError("the batch has no stocks. Give at least one.")
    return by_name


def _listed(stocks: Any, summary: Path | None) -> list[Data]:
    """The stocks of a list. Each file of a folder or a pattern that stands alone is a stock."""
    is_pair = isinstance(stocks, tuple) and stocks and isinstance(stocks[-1], Model)
    single = is_pair or isinstance(stocks, Stock | os.PathLike)
    listed: list[Data] = []
    for entry in [stocks] if single else items("stocks", stocks):
        data = expanded(as_data(entry))
        if isinstance(data, Files) and isinstance(entry, str | os.PathLike):
            own = summary and os.path.realpath(summary)
            listed += [Files((path,)) for path in data.paths if os.path.realpath(path) != own]
        else:
            listed.append(data)
    return listed


def stocks_in_column(
    entries: Mapping[str, Data], column: Any, reading: Mapping[str, Any]
) -> dict[str, Data]:
    """A stock for each name in a column of long tables. It has its rows from all of the files."""
    from ctspm._io.tables.levels import levels

    if not isinstance(column, str):
        raise InputError(f"stock_column must be the name of a column, not {brief(column)}.")
    names: dict[str, str] = {}
    paths: dict[str, list[Path]] = {}
    for data in entries.values():
        if not isinstance(data, Files) or data.reading:
            raise InputError("stock_column splits files into stocks. Give only their paths.")
        for path in data.paths:
            for key, name in levels(path, column, reading).items():
                paths.setdefault(names.setdefault(key, name), []).append(path)
    return {
        name: Files(tuple(files), {"where": {column: name}, "name": name})
        for name, files in paths.items()
    }
