"""The terms of the density that both models have: bounds on depletion, and a prior on Bmsy/K."""

import math
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from ctspm._bayes.scalars import PENALTY, Scalars
from ctspm._core import production
from ctspm._core.distributions import Prior
from ctspm._core.productivity import shape_for_peak
from ctspm._estimators.jabba.settings import PEAK, Indexed


def add_shape(scalars: Scalars, default: Prior | float, start: float) -> None:
    """Add n. If Bmsy/K has a prior, then n has none of its own, and `cost` supplies it."""
    if (prior := scalars.model.priors.get(PEAK)) is None:
        scalars.add("n", default, start)
    else:
        scalars.add("n", None, shape_for_peak(prior.median))
        scalars.priors[PEAK] = prior, "user"


def data(model: Indexed, depletion_bounds: tuple[float, float]) -> dict[str, Any]:
    """The data for `cost`. They are numbers, so other bounds or priors compile nothing new."""
    prior = model.priors.get(PEAK)
    return {
        "log_bounds": np.log(np.clip(depletion_bounds, 1e-300, 1e300)),
        "peak_prior": (1.0, math.log(prior.median), prior.sd) if prior else (0.0, 0.0, 1.0),
    }


def _log_peak_slope(log_n: Any) -> Any:
    """The log of the derivative of log(Bmsy/K) by log n. Near Fox's n, a series avoids 0/0."""
    near_fox = abs(log_n) < 1e-3
    x = jnp.where(near_fox, 1.0, log_n)
    slope = (x * jnp.exp(x) - jnp.expm1(x)) / jnp.expm1(x) ** 2
    return jnp.log(jnp.where(near_fox, 0.5 - log_n / 6, slope))


def cost(log_depletion: Any, log_n: Any, data: Mapping[str, Any]) -> Any:
    """The penalty for depletion outside its bounds, and the negative log prior of Bmsy/K."""
    beyond = log_depletion - jnp.clip(log_depletion, *data["log_bounds"])
    used, centre, sd = data["peak_prior"]
    on_peak = 0.5 * ((production.log_peak(log_n, jnp) - centre) / sd) ** 2 - _log_peak_slope(log_n)
    return PENALTY * (data["live"] * beyond**2).sum() + used * on_peak
