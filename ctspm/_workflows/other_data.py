"""Reading the other data that a config file names: of sensitivity runs, and of each peel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctspm._core.preparation import added
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._io.tables.options import ALL, checked
from ctspm._io.tables.reading import examine
from ctspm._util.errors import InputError, choice
from ctspm._workflows.opening import Source, open_files

_FORMAT = ("decimal", "dates", "encoding", "missing")
"""The settings of ``[data]`` that also apply to a file of other catches, or to a peel's file."""


def source_of_run(
    files: Sequence[str], base: Mapping[str, Any], changes: Mapping[str, Any]
) -> Source:
    """The data of one run: the files, read again with some settings changed."""
    settings = {**base, **changes}
    for key in changes.keys() & {"years", "factors"}:
        settings[key] = added(base.get(key), changes[key])
    files = settings.pop("files", files)
    if not isinstance(path := settings.get("catch"), Path):
        return open_files(files, settings)
    del settings["catch"]
    source = open_files(files, settings | {k: base[k] for k in base.keys() & {"catch"}})
    stock = source.stock
    other = _catches_in(path, {key: settings[key] for key in _FORMAT if key in settings})
    checks = [*stock.checks, *(check for check in other.checks if not check.passed)]
    stock = replace(stock, notes=(*stock.notes, *other.notes), checks=checks)
    without_se = checked({key: settings.get(key) for key in ("se", "cv")}).preparation.without_se
    stock = stock.prepared(
        catch=other.catch,
        years=settings.get("years"),
        factors=settings.get("factors"),
        se=dict.fromkeys(without_se, "none"),
    )
    return Source(source.label, stock, source.model)


def _catches_in(path: Path, settings: Mapping[str, Any]) -> Stock:
    """The catches of a file. Its only series is the catch, whatever that column is called."""
    series = examine([path], settings, need_catch=False).series
    only = {"catch": series[0][1].name} if len(series) == 1 and series[0][0] != "catch" else {}
    return examine([path], {**settings, **only, "index": "none", "effort": "none"}).stock()


def indices_of_peel(
    files: Sequence[str], base: Mapping[str, Any], entry: Mapping[str, Any], stock: Stock
) -> list[Series]:
    """The indices that one entry of ``peel_indices`` names. A doubtful reading is refused."""
    settings = {key: base[key] for key in _FORMAT if key in base} | dict(entry)
    files, replaces = settings.pop("files", files), settings.pop("replaces", None)
    if not any((index.se > 0).any() for index in stock.indices):
        settings = {"se": "none"} | settings
    reading = examine(files, settings, need_catch=False)
    if reading.remarks.doubts:
        raise InputError(
            f"{reading.remarks.doubts[0]} Give such a setting with the peel's file, as in "
            '{ files = "peel.csv", index = "survey" }.'
        )
    indices, names = reading.of_kind("index"), [index.name for index in stock.indices]
    if replaces is not None and len(indices) != 1:
        raise InputError('replaces needs exactly one index. Name its column with index = "...".')
    if replaces is not None or len(indices) == len(names) == 1:
        name = names[0] if replaces is None else choice("index in replaces:", replaces, names)
        indices = [replace(indices[0], name=name)]
    # An index taken at the very end of a year has the time of the next, so it cannot be paired
    # with the full index by year unless it is moved too.
    timing = checked({"timing": base.get("timing")}).timing
    return [
        replace(index, time=index.time + 0.5)
        if timing.get(index.name, timing.get(ALL)) == 1 and (index.time % 1 == 0.5).all()
        else index
        for index in indices
    ]
