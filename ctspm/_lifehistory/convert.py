"""Giving a life history to a model, in any of the forms that `ctspm.fit` takes."""

from collections.abc import Mapping
from typing import Any

from ctspm._core.estimator import estimator_for
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._lifehistory import settings, structured
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.model_priors import Converted, TakesBiology
from ctspm._lifehistory.result import MonteCarloPrior, convert, labelled
from ctspm._util.errors import located

_AGE_STRUCTURED_DEFAULTS = {"method": structured.METHOD, "biomass": "spawning"}


def with_life_history(
    model: Model,
    source: settings.Derived | LifeHistory | Mapping[str, Any],
    stock: Stock | None = None,
) -> Converted:
    """The model with the priors that a life history implies, and notes for its fit's warnings.

    ``source`` is a prior, a life history, or the table of a config file. Apply it after every other
    setting, because the conversion depends on the shape.
    """
    estimator = estimator_for(model)
    with located("life_history"):
        if isinstance(source, MonteCarloPrior) or not isinstance(estimator, TakesBiology):
            return convert(settings.derive(source), model, stock)
        life, options = (source, {}) if isinstance(source, LifeHistory) else settings.split(source)
        changed, notes = estimator.with_biology(model, life, options.pop("selectivity", None))
    unused = [
        f"{model.method} builds its own prior, so {name} = {value!r} is not used."
        for name, value in options.items()
        if value != _AGE_STRUCTURED_DEFAULTS.get(name)
    ]
    return changed, labelled(unused + notes)
