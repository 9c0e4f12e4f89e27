"""A prior from life history, converted to the parameters of a model.

Production is r/(n − 1)·B·(1 − (B/K)^(n − 1)). So Fmsy is r/n, and the growth rate at low biomass is
r/(n − 1) if n is above 1, and infinite otherwise. `Productivity` says where a method differs.

Each function returns the changed model, and notes for the warnings of its fit.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

from ctspm._core.distributions import JointLogNormal, LogNormal, Prior
from ctspm._core.model import Model
from ctspm._core.productivity import SHAPE_NAMES, productivity_of
from ctspm._core.stock import Stock
from ctspm._core.trends import shows_recovery
from ctspm._lifehistory.biology import LifeHistory
from ctspm._util.errors import InputError

_NEAR_FOX = 1.05

Converted = tuple[Model, list[str]]


@runtime_checkable
class TakesBiology(Protocol):
    """An estimator that runs the age-structured model itself, and so takes no derived prior."""

    def with_biology(self, model: Any, life: LifeHistory, selectivity: Any) -> Converted:
        """The model with this biology. If ``selectivity`` is ``None``, the model keeps its own."""


def _with_priors(model: Any, priors: Mapping[str, Prior]) -> Converted:
    """Put these priors in place of any others on productivity."""
    for name in {"r", "Fmsy"} & set(getattr(model, "fixed", ())):
        raise InputError(f"{name} is fixed, so it cannot take a prior. Remove one of the two.")
    replaced = {"r", "Fmsy", *(SHAPE_NAMES if {"n", "Fmsy,n"} & set(priors) else ())}
    kept, notes = {}, []
    for name, prior in model.priors.items():
        if prior is None or not replaced & {part.strip() for part in name.split(",")}:
            kept[name] = prior
        elif prior != priors.get(name):
            notes.append(f"it replaces the prior {prior} on {name}.")
    return replace(model, priors=kept | dict(priors)), notes


def with_growth_rate(model: Model, rate: LogNormal, scale: float, stock: Stock | None) -> Converted:
    """Convert a prior on the growth rate at low biomass, whose median includes ``scale``."""
    method, notes = productivity_of(model), []
    if method.estimates_shape(model):
        model = method.with_fixed_shape(model, method.likely_shape(model))
        notes.append(
            f"the shape is held at n = {method.stated_shape(model):.4g}, because a growth rate at "
            "low biomass can be converted to r only for a known shape. To estimate the shape, use "
            "the age-structured method."
        )
    shape = method.r_over_fmsy(method.stated_shape(model) or 2.0)
    if shape < _NEAR_FOX:
        raise InputError(
            f"at the shape n = {shape:g} (Fox is 1), the growth rate at low biomass is infinite or "
            "nearly so, and a demographic r says nothing about the model's r. Use shape = "
            '"schaefer", the bdm method, or method = "age-structured" in the life history.'
        )
    if shape != 2:
        notes.append(
            f"at the shape n = {shape:.4g}, the model's r is n − 1 times the growth rate at low "
            f"biomass, so the prior's median of {rate.median:.3g} becomes "
            f"{rate.median * (shape - 1):.3g}."
        )
    if shape > 1.5 and scale > 0.5 and not (stock and shows_recovery(stock)):
        condition = "if the data have little contrast,"
        if stock is not None:
            condition = "the data have little contrast (no index shows a clear recovery), and then"
        notes.append(
            f"{condition} a demographic r in a Schaefer model overstates productivity (Geng et al. "
            "2020). Compare with a fit whose prior has half the median (scale = 0.5), or with the "
            "age-structured method and an estimated shape."
        )
    model, more = _with_priors(model, {"r": LogNormal(rate.median * (shape - 1), rate.sd)})
    return model, notes + more


def with_fmsy_and_shape(model: Model, joint: JointLogNormal) -> Converted:
    """Convert a joint prior on Fmsy and n. If the model fixes its shape, only Fmsy is used."""
    method, (fmsy, implied) = productivity_of(model), joint.medians
    if method.stated_shape(model) is None or method.estimates_shape(model):
        model = method.with_implied_shape(model, implied)
    if method.estimates_shape(model):
        return _with_priors(model, method.joint_priors(joint))
    shape = method.stated_shape(model) or implied
    model, notes = _with_priors(
        model, {"r": LogNormal(fmsy * method.r_over_fmsy(shape), joint.sds[0])}
    )
    if abs(math.log(shape / implied)) > 0.2:
        notes.insert(
            0,
            f"it implies a shape near n = {implied:.2g}, but the model's is {shape:.3g}. The prior "
            f"on r keeps Fmsy at {fmsy:.3g}, so MSY/K differs from that of the life history.",
        )
    return model, notes
