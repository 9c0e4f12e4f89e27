"""Choosing a command's model from its file, its config and its flags, and fitting it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ctspm._core import registry
from ctspm._core.model import Model, configured
from ctspm._core.stock import Stock
from ctspm._io.config import Config
from ctspm._util.errors import InputError, located
from ctspm._workflows.opening import Source

if TYPE_CHECKING:
    from ctspm._core.fit import Fit


def choose_model(
    source: Source, config: Config, method: str | None, flags: Mapping[str, Any]
) -> tuple[Model, list[str]]:
    """The model to fit, and notes on it. Flags override the config, which overrides the file."""
    from ctspm._core.estimator import estimator_for

    own = source.model
    method = method or config.method or (own.method if own else registry.DEFAULT)
    estimator = registry.estimator_named(method)
    kind, model = estimator.model, own and estimator.convert_model(own)
    notes = []
    if own and not model:
        notes.append(f"The {own.method} settings in {source.label} do not carry over to {method}.")
        model, copied = estimator_for(own).copy_data_settings(own, kind())
        notes += copied
    with located(config.name):
        model = _configured(model or kind(), config.model())
        model = _configured(model, config.table(method))
    model = _configured(model, flags)
    if table := config.table("life_history"):
        from ctspm._lifehistory.convert import with_life_history

        with located(config.name):
            model, more = with_life_history(model, table, source.stock)
        notes += more
    if source.has_timing and not model.uses_timing(source.stock):
        notes.append(
            f"The timing of the indices has no effect, because this {method} model uses only the "
            "year in which each value falls. A timing of 1 falls in the next year."
        )
    return model, notes


def relevant_notes(notes: Iterable[str], model: Model, stock: Stock | None) -> list[str]:
    """The reader's notes, without its advice on ``--timing`` if the model ignores that."""
    return [note for note in notes if " add --timing " not in note or model.uses_timing(stock)]


def _configured(model: Model, settings: Mapping[str, Any]) -> Model:
    """The model with these settings. If a parameter has spict's name, the error gives ours."""
    try:
        return configured(model, settings)
    except InputError as error:
        from ctspm._io.spict.parameters import refuse_spict_names

        for group in map(settings.get, ("priors", "fixed", "start")):
            if isinstance(group, Mapping):
                refuse_spict_names(group, str(error))
        raise


def fit_source(
    source: Source, config: Config, method: str | None, flags: Mapping[str, Any]
) -> "Fit":
    """The saved fit if its model is unchanged, or else a new fit."""
    from ctspm._core.fitting import fit_model

    model, notes = choose_model(source, config, method, flags)
    if source.fit is not None and source.fit.model == model:
        return source.fit
    notes = relevant_notes([*source.stock.notes, *notes], model, source.stock)
    with located(source.label):
        return fit_model(replace(source.stock, notes=notes), model)
