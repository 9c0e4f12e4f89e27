"""The estimators by name, and `fit`."""

from collections.abc import Mapping
from dataclasses import fields, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice

if TYPE_CHECKING:
    from ctspm._core.fit import Fit

DEFAULT = "state-space"

METHODS = {
    "state-space": "StateSpace",
    "aspic": "Aspic",
    "equilibrium": "Equilibrium",
    "regression": "Regression",
    "observation-error": "ObservationError",
    "mcmc": "Mcmc",
    "jabba": "Jabba",
    "jabba-select": "JabbaSelect",
    "bdm": "Bdm",
    "sir": "Sir",
}
"""The public class of each method's model."""


def model_class(method: str) -> type[Model]:
    if str(method).lower() == "spict":
        raise InputError(f"unknown method {method!r}. SPiCT's model is the method {DEFAULT!r}.")
    found: type[Model] = getattr(import_module("ctspm"), METHODS[choice("method", method, METHODS)])
    return found


def configured(model: Model, settings: Mapping[str, Any]) -> Model:
    """The model with these settings. A mapping, such as the priors, adds to the model's own."""
    known = [item.name for item in fields(model)]
    changes = {}
    for name, value in settings.items():
        present = getattr(model, choice(f"{model.method} setting", name, known))
        adds = isinstance(present, Mapping) and isinstance(value, Mapping)
        changes[name] = {**present, **value} if adds else value
    return replace(model, **changes)


def fit(stock: Stock, model: Model | str | None = None, *, life_history: Any = None) -> "Fit":
    """Fit a model to a stock.

    Args:
        stock: The data.
        model: Its type picks the estimator. A method's name stands for its default settings, and
            the default is the state-space model.
        life_history: A `LifeHistory`, or a prior built from one. It is converted to the model's
            own parameters, and its warnings join the fit's.

    Returns:
        The result, also when the fit did not converge: check `Fit.converged`.

    Raises:
        InputError: If the model cannot be applied to these data.
    """
    if not isinstance(stock, Stock):
        raise InputError(
            f"fit takes a ctspm.Stock, not a {type(stock).__name__}. Use ctspm.read for a table, "
            "or unpack a pair: ctspm.fit(*ctspm.read_spict(path))."
        )
    if model is None or isinstance(model, str):
        model = model_class(model or DEFAULT)()
    if not isinstance(model, Model):
        raise InputError(f"model must be one such as ctspm.StateSpace(), not {model!r}.")
    if life_history is not None:
        from ctspm._lifehistory.convert import with_life_history

        model, notes = with_life_history(model, life_history, stock)
        stock = replace(stock, notes=(*stock.notes, *notes))
    return model._fit(stock)
