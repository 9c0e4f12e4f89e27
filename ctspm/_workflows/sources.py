"""Opening whatever files a command is given: tables, another program's input, or a saved fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._core.stock import Stock
from ctspm._io import r_objects, saved
from ctspm._io.config import Config
from ctspm._util.errors import InputError, flag, located
from ctspm._util.files import PathLike

if TYPE_CHECKING:
    from ctspm._core.fit import Fit
    from ctspm._io.tables.reading import Reading


_ASPIC = (".inp", ".a7inp")


@dataclass(frozen=True)
class Source:
    """A stock, with the model and the fit if the file held them."""

    label: str
    stock: Stock
    model: Model | None = None
    fit: "Fit | None" = None


def open_files(paths: Sequence[PathLike], options: Mapping[str, Any]) -> Source:
    """``options`` are those of `ctspm.read`, and ``keep_gaps``."""
    from ctspm._io.tables import reading

    options = dict(options)
    keep_gaps = flag("keep_gaps", options.pop("keep_gaps", False))
    label = ", ".join(map(str, paths)) or "the example"
    if are_tables(paths):
        return Source(label, reading.examine(*paths, **options).stock())
    labels = {key: options.pop(key) for key in ("name", "unit") if key in options}
    if len(paths) > 1:
        raise InputError(f"{label}: a file that holds a model cannot be combined. Give it alone.")
    if options:
        raise InputError(f"{label}: {', '.join(options)} applies to tables only. Leave it out.")
    source = _with_model(paths[0], label, keep_gaps) if paths else _example(label)
    if not labels:
        return source
    stock = replace(source.stock, **labels)
    return replace(source, stock=stock, fit=source.fit and replace(source.fit, stock=stock))


def examine(
    paths: Sequence[PathLike], options: Mapping[str, Any]
) -> tuple["Reading", Source | None]:
    """How the files are read, and their source unless they are tables without a catch."""
    from ctspm._io.tables import reading
    from ctspm._io.tables.options import Remarks

    if are_tables(paths):
        found = reading.examine(*paths, **{k: x for k, x in options.items() if k != "keep_gaps"})
        return found, Source(found.label, found.stock()) if found.of_kind("catch") else None
    source = open_files(paths, options)
    stock = source.stock
    series = [*stock.series(), *(("fleet", one) for one in stock.fleets)]
    remarks = Remarks([f"The model is {source.model!r}."])
    return reading.Reading(source.label, series, [], remarks, stock.name, stock.unit), source


def are_tables(paths: Sequence[PathLike]) -> bool:
    """Whether these files hold data only, and no model."""
    suffixes = {Path(path).suffix.lower() for path in paths}
    return bool(paths) and not suffixes & {saved.SUFFIX, *r_objects.SUFFIXES, *_ASPIC}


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


def choose_model(
    source: Source, config: Config, method: str | None, flags: Mapping[str, Any]
) -> tuple[Model, list[str]]:
    """The file's own model, then the config's settings, then the flags; and any notices."""
    from ctspm._core.estimator import estimator_for

    own = source.model
    method = method or config.method or (own.method if own else registry.DEFAULT)
    estimator = registry.estimator_named(method)
    kind, model = estimator.model, own and estimator.convert_model(own)
    notes = []
    if own and not model:
        notes.append(f"The {own.method} settings in {source.label} do not carry over to {method}.")
        model, lent = estimator_for(own).copy_data_settings(own, kind())
        notes += lent
    with located(config.name):
        model = _configured(model or kind(), config.model())
        model = _configured(model, config.table(method))
    model = _configured(model, flags)
    if table := config.table("life_history"):
        from ctspm._lifehistory.convert import with_life_history

        with located(config.name):
            model, more = with_life_history(model, table, source.stock)
        notes += more
    return model, notes


def _configured(model: Model, settings: Mapping[str, Any]) -> Model:
    """The model with these settings. A parameter under spict's name is refused with ours."""
    try:
        return configured(model, settings)
    except InputError:
        from ctspm._io.spict.parameters import refuse_spict_names

        for group in map(settings.get, ("priors", "fixed", "start")):
            if isinstance(group, Mapping) and model.method in ("state-space", "mcmc"):
                refuse_spict_names(group)
        raise


def fit_source(
    source: Source, config: Config, method: str | None, flags: Mapping[str, Any]
) -> "Fit":
    """The saved fit if nothing about it is to change, else a new one."""
    from ctspm._core.fitting import fit_model

    model, notes = choose_model(source, config, method, flags)
    if source.fit is not None and source.fit.model == model:
        return source.fit
    with located(source.label):
        return fit_model(replace(source.stock, notes=(*source.stock.notes, *notes)), model)
