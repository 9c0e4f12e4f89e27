"""Every fit is made here, so that every method's verdict holds the same checks of the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._core import registry
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit, cached_work
from ctspm._core.fit_checks import full_verdict
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, NotApplicable


def as_model(model: Any) -> Model:
    """``model`` itself, or the default settings of the method that it names."""
    if model is None or isinstance(model, str):
        model = registry.model_class(model or registry.DEFAULT)()
    if not isinstance(model, Model):
        raise InputError(f"model must be one such as ctspm.StateSpace(), not {model!r}.")
    return model


def fit_model(stock: Stock, model: Model) -> Fit:
    return _with_common_checks(estimator_for(model).fit(stock, model))


def require_refits(fit: Fit) -> None:
    """Refuse an analysis that rests on fitting again, if this result cannot be."""
    if reason := estimator_for(fit).cannot_refit:
        raise NotApplicable(reason)


def refit(fit: Fit, part: Stock) -> Fit:
    """The same model, fitted to part of the same data."""
    return _with_common_checks(estimator_for(fit).refit(fit, part))


def update(stock: Stock, model: Model, previous: Fit | None) -> Fit:
    """The fit of one year of a closed loop."""
    return _with_common_checks(estimator_for(model).update(stock, model, previous))


def _with_common_checks(fit: Fit) -> Fit:
    notes = (*fit.notes, *_idle_factors(fit), *_unused_auxiliary(fit))
    checked = replace(fit, verdict=full_verdict(fit), notes=notes)
    cached_work(checked).update(cached_work(fit))
    return checked


def _idle_factors(fit: Fit) -> list[str]:
    """A note if the catches have weights, but the fit matches every catch whatever its weight."""
    if (fit.stock.catch.factor == 1).all() or not fit.converged:
        return []
    rows = fit.fitted().query("kind == 'catch'")
    if not np.allclose(rows["estimate"], rows["observed"], rtol=1e-3, atol=0):
        return []
    return ["This fit takes the catches as exact, so their uncertainty factors have no effect."]


def _unused_auxiliary(fit: Fit) -> list[str]:
    return [
        f"{series.name}: the {fit.method} method does not use auxiliary series."
        for group in fit.stock.auxiliary.values()
        for series in group
        if not fit.model.uses_auxiliary
    ]
