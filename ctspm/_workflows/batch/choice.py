"""The data and the model of one run: its own settings, applied over those that all runs share."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ctspm._core.model import Model, configured
from ctspm._core.stock import Stock
from ctspm._io.config import Config, data_of_run
from ctspm._io.runs import (
    WHOLE_MODEL,
    WHOLE_STOCK,
    Settings,
    merged,
    model_settings,
)
from ctspm._io.tables.options import as_list, checked
from ctspm._util.errors import InputError, call, expect, unknown
from ctspm._workflows.batch.stocks import Data, Files
from ctspm._workflows.model_choice import choose_model, relevant_notes
from ctspm._workflows.opening import Source
from ctspm._workflows.other_data import source_of_run

_SELECTIONS = ("index", "effort")
"""In a run, these choose among the series that were read. If they went to the reader, a setting
such as ``timing`` that lists the indices in order would pass to the wrong ones."""


@dataclass(frozen=True)
class Common:
    """What every run shares.

    Attributes:
        config: The config file.
        reading: The options for reading files.
        flags: The model's settings from the command line.
        advice: The arguments of `advise`, or ``None`` for no advice.
        peels: The number of peels for the table of diagnostics, or ``None`` for no table.
    """

    config: Config = field(default_factory=Config)
    reading: Mapping[str, Any] = field(default_factory=dict)
    flags: Mapping[str, Any] = field(default_factory=dict)
    advice: Mapping[str, Any] | None = None
    peels: int | None = None


def beside(config: Config, value: Any) -> Any:
    """Replace each name of a file that lies beside the config file with its path."""
    if isinstance(value, list):
        return [beside(config, entry) for entry in value]
    folder = Path(config.name).parent
    is_there = isinstance(value, str) and os.path.isfile(folder / value)
    return str(folder / value) if is_there else value


class Reading(NamedTuple):
    """The files of a run, the settings for reading that stock, and the run's changes to them."""

    paths: tuple[str, ...]
    base: Mapping[str, Any]
    changes: Mapping[str, Any]

    def open(self) -> Source:
        return source_of_run(*self)


def _joined(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes. A setting by name, such as ``timing``, keeps the base's other names."""
    by_name = {key: base[key] for key in ("timing", "se_scale") if key in base and key in changes}
    if "where" in base and "where" in changes:
        by_name["where"], changes = (
            _where(base["where"]),
            {**changes, "where": _where(changes["where"])},
        )
    return merged(by_name, changes)


def _changes(run: Settings) -> dict[str, Any]:
    return {key: value for key, value in run.get("data", {}).items() if key not in _SELECTIONS}


def reading_of(data: Data, run: Settings, common: Common) -> Reading | tuple[Stock, Model | None]:
    """How a run's files are read, or its stock and model if it has no files."""
    if WHOLE_STOCK in run:
        expect("a run's stock", run[WHOLE_STOCK], Stock, "ctspm.read")
        data = run[WHOLE_STOCK], None if isinstance(data, Files) else data[1]
    if isinstance(data, Files):
        own = {
            k: beside(common.config, x) if k in ("se", "cv") else x for k, x in data.reading.items()
        }
        base = {**common.reading, **_joined(common.reading, own)}
        changes = _changes(run) and data_of_run(_changes(run), Path(common.config.name).parent)
        return Reading(tuple(map(str, data.paths)), base, _joined(base, changes))
    if not _changes(run):
        return data
    stock, model = data
    changed = call("the data of a stock that has been read", stock.prepared, **_changes(run))
    return changed, model and model.for_subset(stock, changed)


def _where(value: Any) -> dict[str, list[str]]:
    pairs = checked({"where": value}).where
    return {column: [x for name, x in pairs if name == column] for column, _ in pairs}


def _selected(stock: Stock, changes: Mapping[str, Any]) -> Stock:
    """The stock with only the indices and effort series that a run names."""
    dropped: set[str] = set()
    for kind, group in zip(_SELECTIONS, (stock.indices, stock.effort), strict=True):
        if kind not in changes:
            continue
        names, wanted = [series.name for series in group], as_list(changes[kind])
        if not all(isinstance(name, str) for name in wanted):
            raise InputError(f'data.{kind} must list names, such as ["survey", "cpue"].')
        for name in [] if wanted == ["none"] else wanted:
            if name not in names:
                raise InputError(
                    f"{unknown(kind, name, names or ['none'])} A run chooses among the series that "
                    f"were read, so list the columns of all runs as `{kind}` under [data]."
                )
        dropped |= {name for name in names if name not in wanted}
    if not dropped:
        return stock
    part = stock.select(lambda _, series: np.full(len(series), series.name not in dropped))
    # The reader's notes begin with the series that they are about: "a: ..." or "a is a copy of b,".
    either = "|".join(map(re.escape, dropped))
    about_dropped = re.compile(rf"({either})(:| is a )|.* is a .*\bof ({either}),")
    return replace(part, notes=[note for note in stock.notes if not about_dropped.match(note)])


def chosen(source: Source, run: Settings, common: Common) -> Source:
    """The stock and the model to fit. A saved fit is kept only if neither has changed."""
    notes: list[str] = []
    if WHOLE_MODEL in run:
        model = configured(run[WHOLE_MODEL], model_settings(run))
    else:
        config, settings = common.config, merged(common.flags, run)
        if "life_history" in run:
            tables = merged(config.tables, {"life_history": run["life_history"]})
            config = replace(config, tables=tables)
        method = settings.get("method")
        model, notes = choose_model(source, config, method, model_settings(settings))
    stock = _selected(source.stock, run.get("data", {}))
    if stock is not source.stock:
        # A setting that fits none of the series is misspelt. It stays, so that the fit refuses it.
        if model.for_subset(source.stock, source.stock) == model:
            model = model.for_subset(source.stock, stock)
    elif source.fit is not None and source.fit.model == model:
        return replace(source, model=model)
    notes = relevant_notes([*stock.notes, *notes], model, stock)
    return Source(source.label, replace(stock, notes=notes), model)
