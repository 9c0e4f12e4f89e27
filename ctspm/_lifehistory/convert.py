"""A prior from life history, in the parameters of each estimator.

Production is r/(n − 1)·B·(1 − (B/K)^(n − 1)), so the growth rate at low biomass is r/(n − 1) for
n above 1 and infinite otherwise, and Fmsy is r/n. In bdm, r is that growth rate and Fmsy is r/2.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ctspm._errors import InputError, located
from ctspm._lifehistory import settings
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.contrast import shows_recovery
from ctspm._lifehistory.demographic import DemographicPrior
from ctspm._lifehistory.structured import AgeStructuredPrior
from ctspm._model import Model
from ctspm._priors import LogNormal, Prior
from ctspm._production import SHAPES
from ctspm._stock import Stock

REMEDIES = (
    "Try the prior with its median halved (scale = 0.5), or the age-structured method with a free "
    "shape, and compare."
)
_JOINT = "Fmsy,n"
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
            return _select(model, given), []
        found = settings.derive(given)
        if not hasattr(model, "priors"):
            return model, [f"Life history: not used, since {model.method} takes no priors."]
        if isinstance(found, DemographicPrior):
            converted, notes = _demographic(model, found, stock)
        else:
            converted, notes = _structured(model, found)
    return converted, [*(f"Life history: {note}" for note in notes), *found.warnings]


def _select(model: Any, given: Any) -> Model:
    """JABBA-Select runs the age-structured model itself."""
    if isinstance(given, DemographicPrior):
        raise InputError("jabba-select takes no prior on r. Give it the life history itself.")
    if isinstance(given, AgeStructuredPrior):
        life, chosen = given.life_history, {"selectivity": given.selectivity}
    else:
        life, chosen = (given, {}) if isinstance(given, LifeHistory) else settings.split(given)
    if chosen.get("biomass", "spawning") != "spawning":
        raise InputError("jabba-select models spawning biomass. Remove the biomass setting.")
    curves = model.selectivity or chosen.get("selectivity", {})
    return replace(model, life_history=life, selectivity=curves)


def _held_shape(model: Any) -> float | None:
    """n, unless the model estimates it."""
    shape = getattr(model, "fixed", {}).get("n", model.shape)
    return SHAPES[shape] if isinstance(shape, str) else shape


def _with_priors(model: Any, priors: Mapping[str, Prior]) -> tuple[Model, list[str]]:
    """The model with these priors in place of any others on productivity."""
    if "r" in getattr(model, "fixed", {}):
        raise InputError("r is fixed, so it cannot take a prior. Remove one of the two.")
    rivals = {"r", "Fmsy"} | {part for name in priors for part in name.split(",")}
    if "n" in rivals:
        rivals.add("Bmsy/K")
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
    shape = 2.0 if model.method == "bdm" else _held_shape(model)
    if shape is None:
        model, shape = replace(model, shape="schaefer"), 2.0
        notes.append(
            "the shape is held at Schaefer, the only one whose r is the growth rate at low "
            "biomass. To estimate the shape, use the age-structured method."
        )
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
        data = (
            "if the data have little contrast" if stock is None else "the data have little contrast"
        )
        data += "," if stock is None else " (no index shows a clear recovery), and then"
        notes.append(
            f"{data} a demographic r in a Schaefer model overstates productivity (Geng et al. "
            f"2020). {REMEDIES}"
        )
    model, replaced = _with_priors(model, {"r": LogNormal(rate.median * (shape - 1), rate.sd)})
    return model, notes + replaced


def _structured(model: Any, found: AgeStructuredPrior) -> tuple[Model, list[str]]:
    joint, notes = found.prior, []
    (harvest, own), (harvest_sd, _) = joint.medians, joint.sds
    shape = 2.0 if model.method == "bdm" else _held_shape(model)
    priors: dict[str, Prior]
    if shape is None:
        priors = {_JOINT: joint}
    else:
        priors = {"r": LogNormal(shape * harvest, harvest_sd)}
        if abs(math.log(shape / own)) > 0.2:
            notes.append(
                f"it implies a shape near n = {own:.2g}, but the model's is fixed. The prior on r "
                f"keeps Fmsy at {harvest:.3g}, so MSY/K differs from that of the life history."
            )
    seen = found.reference_points()["EB/SB"].iloc[0]
    if found.biomass == "spawning" and abs(np.log(seen)) > 0.15:
        notes.append(
            f"Hmsy is relative to spawning biomass, but the fishery sees {seen:.2g} times that. If "
            'the indices follow the fishery, set biomass = "exploitable", or use jabba-select.'
        )
    if len(found.selectivity) > 1:
        notes.append(
            f"{model.method} has one Fmsy, which is taken from selectivity "
            f"{next(iter(found.selectivity))!r}. The jabba-select method follows changes in it."
        )
    model, replaced = _with_priors(model, priors)
    return model, notes + replaced
