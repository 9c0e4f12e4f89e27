"""Opening the files of a command: tables, another program's input, or a saved fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._core.model import Model
from ctspm._core.preparation import split_se
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._io import r_objects, saved
from ctspm._util.errors import InputError, flag, located
from ctspm._util.files import PathLike

if TYPE_CHECKING:
    from ctspm._core.fit import Fit
    from ctspm._io.tables.reading import Reading

_ASPIC = (".inp", ".a7inp")
_LABELS = ("name", "unit")
PREPARATION = ("years", "factors", "se")
"""The settings that apply to data from any source."""


@dataclass(frozen=True)
class Source:
    """A stock, with its model and its fit if the file held them."""

    label: str
    stock: Stock
    model: Model | None = None
    fit: "Fit | None" = None
    has_timing: bool = False
    """Whether the user set the timing of an index."""


def open_files(paths: Sequence[PathLike], options: Mapping[str, Any]) -> Source:
    """Open the files, or the example if there are none.

    Args:
        paths: Any number of tables, or one file that holds a model.
        options: The settings of `ctspm.read`, and ``keep_gaps`` of `ctspm.read_spict`.
    """
    label = ", ".join(map(str, paths)) or "the example"
    if are_tables(paths, options):
        stock = _read_tables(paths, options, need_catch=True).stock()
        return Source(label, stock, has_timing=options.get("timing") is not None)
    if len(paths) > 1:
        raise InputError(f"{label}: a file that holds a model cannot be combined. Give it alone.")
    if refused := _table_options(options):
        raise InputError(f"{label}: {', '.join(refused)} applies to tables only. Leave it out.")
    keep_gaps = flag("keep_gaps", options.get("keep_gaps", False))
    source = _with_model(paths[0], label, keep_gaps) if paths else _example(label)
    with located(label):
        stock = source.stock.prepared(**{key: options.get(key) for key in PREPARATION})
    if stock != source.stock:
        model = source.model and source.model.for_subset(source.stock, stock)
        source = Source(label, stock, model)
    if not (labels := {key: options[key] for key in _LABELS if key in options}):
        return source
    stock = replace(source.stock, **labels)
    if not paths and "name" in labels:
        doubt = (
            f"No data file was given, so these are the simulated example data, and not those of "
            f'{stock.name}. Give the file, or name it under [data]: files = ["hake.csv"]'
        )
        stock = replace(stock, checks=(Check("reading", False, doubt, group="reading"),))
    return replace(source, stock=stock, fit=source.fit and replace(source.fit, stock=stock))


def examine(
    paths: Sequence[PathLike], options: Mapping[str, Any]
) -> tuple["Reading", Source | None]:
    """How the files are read, and their `Source` unless they are tables without a catch."""
    from ctspm._io.tables.questions import Remarks
    from ctspm._io.tables.reading import Reading

    if are_tables(paths, options):
        reading = _read_tables(paths, options, need_catch=False)
        if not reading.of_kind("catch"):
            return reading, None
        has_timing = options.get("timing") is not None
        return reading, Source(reading.label, reading.stock(), has_timing=has_timing)
    source = open_files(paths, options)
    stock = source.stock
    series = [*stock.series(), *(("fleet", fleet) for fleet in stock.fleets)]
    series += [(f"auxiliary {k}", x) for k, group in stock.auxiliary.items() for x in group]
    remarks = Remarks([f"The model is {source.model!r}."] if source.model else [])
    return Reading(source.label, series, [], remarks, stock.name, stock.unit), source


def are_tables(paths: Sequence[PathLike], options: Mapping[str, Any] | None = None) -> bool:
    """Whether the files hold only data, and no model.

    An R data frame with spict's column names can be either. Given alone, it is a spict input list.
    """
    alone = len(paths) == 1 and not _table_options(options or {})
    for path in paths:
        suffix = Path(path).suffix.lower()
        if suffix in r_objects.R_SUFFIXES:
            with located(path):
                lists = r_objects.input_lists(r_objects.load(path)).values()
            if any(alone or not isinstance(entry, r_objects.Frame) for entry in lists):
                return False
        elif suffix in (saved.SUFFIX, ".json", *_ASPIC):
            return False
    return bool(paths)


def _table_options(options: Mapping[str, Any]) -> list[str]:
    general = (*_LABELS, "keep_gaps", "years", "factors")
    names_errors = bool(split_se(options.get("se"))[1])
    return [key for key in options if key not in general and (key != "se" or names_errors)]


def _read_tables(
    paths: Sequence[PathLike], options: Mapping[str, Any], need_catch: bool
) -> "Reading":
    from ctspm._io.tables.reading import examine

    flag("keep_gaps", options.get("keep_gaps", False))  # tables always keep their gaps
    settings = {key: value for key, value in options.items() if key != "keep_gaps"}
    return examine(paths, settings, need_catch=need_catch)


def _example(label: str) -> Source:
    from ctspm._io.example import example

    return Source(label, example())


def _with_model(path: PathLike, label: str, keep_gaps: bool) -> Source:
    suffix = Path(path).suffix.lower()
    if suffix == saved.SUFFIX:
        fit = saved.load(path)
        return Source(label, fit.stock, fit.model, fit)
    if suffix in _ASPIC:
        return Source(label, *import_module("ctspm").read_aspic(path))
    return Source(label, *import_module("ctspm").read_spict(path, keep_gaps=keep_gaps))
