"""How a method's settings describe productivity, so that a life history can give it priors.

An estimator says this in its class attribute ``productivity``. One that has no such attribute gets
the default, `Productivity`, which suits any model that has a ``priors`` field.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from ctspm._core.distributions import JointLogNormal, LogNormal, Normal, Prior
from ctspm._core.estimator import estimator_for
from ctspm._core.model import Model
from ctspm._core.production import SHAPES, shape_at

SHAPE_NAMES = ("n", "Bmsy/K")
"""The quantities that describe the shape of the production curve."""


def shape_for_peak(bmsy_over_k: float) -> float:
    """The shape n at which production peaks at this B/K, rounded so that 0.5 gives exactly 2."""
    return round(float(shape_at(bmsy_over_k)), 12)


@dataclass(frozen=True)
class Productivity:
    """For a Pella-Tomlinson model, in which Fmsy is r/n.

    A model without a ``shape`` field is taken to be Schaefer's. If ``shape`` is neither a number
    nor the name of a curve, the model is taken to estimate it.

    Attributes:
        prior_names: The priors that the method takes when it estimates the shape: ``("r", "n")``,
            ``("Fmsy", "n")``, or the joint prior ``("Fmsy,n",)``.
    """

    prior_names: tuple[str, ...] = ("r", "n")

    def r_over_fmsy(self, shape: float) -> float:
        """The method's r divided by its Fmsy, at this shape n."""
        return shape

    def stated_shape(self, model: Any) -> float | None:
        """The n that the settings name. It may be fixed there, or only be the centre of a prior."""
        fixed, shape = getattr(model, "fixed", {}), getattr(model, "shape", "schaefer")
        if "n" in fixed:
            return float(fixed["n"])
        if (peak := fixed.get("Bmsy/K", getattr(model, "bmsy_over_k", None))) is not None:
            return shape_for_peak(peak)
        return SHAPES.get(shape) if isinstance(shape, str) else shape

    def estimates_shape(self, model: Any) -> bool:
        return self.stated_shape(model) is None

    def likely_shape(self, model: Any) -> float:
        """The centre of the prior on n, or else the stated n, or else Schaefer's."""
        for name, prior in model.priors.items():
            names = [part.strip() for part in name.split(",")]
            match prior:
                case LogNormal(centre) | Normal(centre) if name in SHAPE_NAMES:
                    return centre if name == "n" else shape_for_peak(centre)
                case JointLogNormal(medians) if "n" in names:
                    return medians[names.index("n")]
        return self.stated_shape(model) or 2.0

    def with_fixed_shape(self, model: Any, shape: float) -> Any:
        """The model with n fixed at ``shape``, and without its other settings for the shape."""
        changes: dict[str, Any] = {"shape": "schaefer" if shape == 2 else shape}
        if hasattr(model, "bmsy_over_k"):
            changes["bmsy_over_k"] = None
        for setting in ("priors", "start", "bounds"):
            if values := getattr(model, setting, None):
                changes[setting] = {k: x for k, x in values.items() if k not in SHAPE_NAMES}
        return replace(model, **changes)

    def with_implied_shape(self, model: Any, shape: float) -> Any:
        """A model whose user fixed no shape, made ready for a life history that implies this n."""
        return model

    def joint_priors(self, joint: JointLogNormal) -> dict[str, Prior]:
        """The priors of a model that estimates its shape, from a joint prior on Fmsy and n."""
        (fmsy, shape), (fmsy_sd, shape_sd) = joint.medians, joint.sds
        # Independent priors on r and n must make neither r nor Fmsy = r/n more certain than it is.
        r_variance = fmsy_sd**2 + shape_sd**2 + 2 * joint.correlation * fmsy_sd * shape_sd
        priors = {
            "Fmsy,n": joint,
            "Fmsy": LogNormal(fmsy, fmsy_sd),
            "n": LogNormal(shape, shape_sd),
            "r": LogNormal(fmsy * shape, math.sqrt(max(r_variance, fmsy_sd**2 - shape_sd**2))),
        }
        return {name: priors[name] for name in self.prior_names}


def productivity_of(model: Model) -> Productivity:
    return getattr(estimator_for(model), "productivity", Productivity())
