"""The shape of a model's production curve, whichever settings the model gives it by."""

from dataclasses import replace
from typing import Any

from ctspm._bayes.settings import OPEN_SHAPES
from ctspm._core.distributions import JointLogNormal, LogNormal, Normal
from ctspm._core.production import SHAPES, shape_at

OF_SHAPE = ("n", "Bmsy/K")

_PELLA_TOMLINSON_PEAK = 0.4


def _at_peak(bmsy_over_k: float) -> float:
    return round(float(shape_at(bmsy_over_k)), 12)


def stated(model: Any) -> float | None:
    """The n that the settings name, whether it is held there or is only the centre of a prior."""
    fixed, shape = getattr(model, "fixed", {}), getattr(model, "shape", "schaefer")
    peak = fixed.get("Bmsy/K", getattr(model, "bmsy_over_k", None))
    if "n" in fixed:
        return float(fixed["n"])
    if peak is not None or (model.method == "jabba" and shape in OPEN_SHAPES):
        return _at_peak(peak or _PELLA_TOMLINSON_PEAK)
    return SHAPES.get(shape) if isinstance(shape, str) else shape


def estimated(model: Any) -> bool:
    if any(name in model.fixed for name in OF_SHAPE):
        return False
    if model.method == "jabba":
        return model.shape == "estimate" or "n" in model.priors
    return stated(model) is None and model.method != "bdm"


def believed(model: Any) -> float:
    """Where an estimated shape is centred: Schaefer's, unless the settings say otherwise."""
    for name, prior in model.priors.items():
        names = [part.strip() for part in name.split(",")]
        match prior:
            case LogNormal(centre) | Normal(centre) if name in OF_SHAPE:
                return centre if name == "n" else _at_peak(centre)
            case JointLogNormal(medians) if "n" in names:
                return medians[names.index("n")]
    return stated(model) or 2.0


def hold(model: Any, shape: float) -> Any:
    """The model with its shape no longer estimated."""
    changes: dict[str, Any] = {"shape": "schaefer" if shape == 2 else shape}
    if model.method == "jabba":
        changes["bmsy_over_k"] = None
    for setting in ("priors", "start", "bounds"):
        if given := getattr(model, setting, None):
            changes[setting] = {k: value for k, value in given.items() if k not in OF_SHAPE}
    return replace(model, **changes)
