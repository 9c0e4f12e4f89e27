"""A prior from life history, in the parameters of each estimator.

Production is r/(n − 1)·B·(1 − (B/K)^(n − 1)), so the growth rate at low biomass is r/(n − 1) for
n above 1 and infinite otherwise, and Fmsy is r/n. In bdm, r is that growth rate and Fmsy is r/2.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ctspm._core.distributions import JointLogNormal, LogNormal, Prior
from ctspm._core.model import Model
from ctspm._core.production import log_peak
from ctspm._core.stock import Stock
from ctspm._lifehistory import settings, shapes
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.contrast import shows_recovery
from ctspm._lifehistory.demographic import DemographicPrior
from ctspm._lifehistory.selectivity import ONLY, Selectivity
from ctspm._lifehistory.structured import AgeStructuredPrior
from ctspm._util.errors import InputError, located

_REMEDIES = (
    "Try the prior with its median halved (scale = 0.5), or the age-structured method with a free "
    "shape, and compare."
)
_NEAR_FOX = 1.05


def with_life_history(
    model: Model,
    given: settings.Derived | LifeHistory | Mapping[str, Any],
    stock: Stock | None = None,
) -> tuple[Model, list[str]]:
    """The model with the priors that a life history implies, and notices for its fit's warnings.

    ``given`` is a prior, a life history, or a config file's table. Apply it after every other
    setting, since the conversion depends on the shape.
    """
    with located("life_history"):
        if model.method == "jabba-select":
            return _select(model, given)
        found = settings.derive(given)
        if not hasattr(model, "priors"):
            return model, [f"Life history: not used, since {model.method} takes no priors."]
        if not getattr(model, "use_priors", True):
            return model, ["Life history: not used, since priors are turned off."]
        if isinstance(found, DemographicPrior):
            converted, notes = _demographic(model, found, stock)
        else:
            converted, notes = _structured(model, found)
    return converted, [*(f"Life history: {note}" for note in notes), *found.warnings]


def _select(model: Any, given: Any) -> tuple[Model, list[str]]:
    """JABBA-Select runs the age-structured model itself."""
    if isinstance(given, DemographicPrior):
        raise InputError("jabba-select takes no prior on r. Give it the life history itself.")
    if isinstance(given, AgeStructuredPrior):
        life, curves = given.life_history, given.selectivity
        chosen: dict[str, Any] = {} if curves == {ONLY: Selectivity()} else {"selectivity": curves}
    else:
        life, chosen = (given, {}) if isinstance(given, LifeHistory) else settings.split(given)
    selectivity = chosen.pop("selectivity", model.selectivity)
    converted = replace(model, life_history=life, selectivity=selectivity)
    usual = {"method": "age-structured", "biomass": "spawning"}
    notes = [
        f"Life history: jabba-select builds its own prior, so {name} = {value!r} is not used."
        for name, value in chosen.items()
        if value != usual.get(name)
    ]
    if model.life_history not in (None, life):
        notes.append("Life history: it replaces that of the model.")
    if model.selectivity and model.selectivity != converted.selectivity:
        notes.append("Life history: its selectivity replaces that of the model.")
    return converted, notes


def _with_priors(model: Any, priors: Mapping[str, Prior]) -> tuple[Model, list[str]]:
    """The model with these priors in place of any others on productivity."""
    for name in {"r", "Fmsy"} & set(model.fixed):
        raise InputError(f"{name} is fixed, so it cannot take a prior. Remove one of the two.")
    rivals = {"r", "Fmsy", *(shapes.OF_SHAPE if {"n", "Fmsy,n"} & set(priors) else ())}
    kept, notes = {}, []
    for name, prior in model.priors.items():
        if prior is None or not rivals & {part.strip() for part in name.split(",")}:
            kept[name] = prior
        elif prior != priors.get(name):
            notes.append(f"it replaces the prior {prior} on {name}.")
    return replace(model, priors=kept | dict(priors)), notes


def _demographic(
    model: Any, found: DemographicPrior, stock: Stock | None
) -> tuple[Model, list[str]]:
    rate, notes = found.prior, []
    if shapes.estimated(model):
        model = shapes.hold(model, shapes.believed(model))
        notes.append(
            f"the shape is held at n = {shapes.stated(model):.4g}, since a growth rate at low "
            "biomass can be converted to r only for a known shape. To estimate the shape, use the "
            "age-structured method."
        )
    shape = 2.0 if model.method == "bdm" else shapes.stated(model) or 2.0
    if shape < _NEAR_FOX:
        raise InputError(
            f"at the shape n = {shape:g} (Fox is 1), growth at low biomass has no useful limit, so "
            'a demographic r says nothing about the model\'s r. Use shape = "schaefer", the bdm '
            'method, or method = "age-structured" in the life history.'
        )
    if shape != 2:
        notes.append(
            f"at the shape n = {shape:.4g}, the model's r is n − 1 times the growth rate at low "
            f"biomass, so the prior's median of {rate.median:.3g} becomes "
            f"{rate.median * (shape - 1):.3g}."
        )
    if shape > 1.5 and found.scale > 0.5 and not (stock and shows_recovery(stock)):
        data = "if the data have little contrast,"
        if stock is not None:
            data = "the data have little contrast (no index shows a clear recovery), and then"
        notes.append(
            f"{data} a demographic r in a Schaefer model overstates productivity (Geng et al. "
            f"2020). {_REMEDIES}"
        )
    model, replaced = _with_priors(model, {"r": LogNormal(rate.median * (shape - 1), rate.sd)})
    return model, notes + replaced


def _with_shape(model: Any, joint: JointLogNormal) -> dict[str, Prior]:
    """The priors of a model that estimates its shape. Only the state-space model joins two."""
    if model.method in ("state-space", "mcmc"):
        return {"Fmsy,n": joint}
    (harvest, shape), (harvest_sd, shape_sd) = joint.medians, joint.sds
    if model.method != "jabba":
        return {"Fmsy": LogNormal(harvest, harvest_sd), "n": LogNormal(shape, shape_sd)}
    # Independent priors on r and n must leave neither r nor Fmsy = r/n surer than the joint one.
    own = harvest_sd**2 + shape_sd**2 + 2 * joint.correlation * harvest_sd * shape_sd
    spread = math.sqrt(max(own, harvest_sd**2 - shape_sd**2))
    return {"r": LogNormal(harvest * shape, spread), "n": LogNormal(shape, shape_sd)}


def _structured(model: Any, found: AgeStructuredPrior) -> tuple[Model, list[str]]:
    joint, notes = found.prior, []
    (harvest, own), shape = joint.medians, shapes.stated(model)
    if model.method == "bdm" and shape is None:
        shape, model = own, replace(model, bmsy_over_k=float(math.exp(log_peak(math.log(own)))))
    if shape is None or shapes.estimated(model):
        priors = _with_shape(model, joint)
        if model.method == "jabba":
            model = replace(model, shape="estimate", bmsy_over_k=None)
    else:
        r = harvest * (2 if model.method == "bdm" else shape)
        priors = {"r": LogNormal(r, joint.sds[0])}
        if abs(math.log(shape / own)) > 0.2:
            notes.append(
                f"it implies a shape near n = {own:.2g}, but the model's is {shape:.3g}. The prior "
                f"on r keeps Fmsy at {harvest:.3g}, so MSY/K differs from that of the life history."
            )
    seen = found.reference_points()["EB/SB"].iloc[0]
    if found.biomass == "spawning" and not 0.85 < seen < 1.15:
        notes.append(
            f"Fmsy is relative to spawning biomass, but the fishery sees {seen:.2g} times that. If "
            'the indices follow the fishery, set biomass = "exploitable", or use jabba-select.'
        )
    if len(found.selectivity) > 1:
        notes.append(
            f"{model.method} has one Fmsy, which is taken from selectivity "
            f"{next(iter(found.selectivity))!r}. The jabba-select method follows changes in it."
        )
    model, replaced = _with_priors(model, priors)
    return model, notes + replaced
