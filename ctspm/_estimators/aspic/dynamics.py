"""One year of ASPIC's dynamics, dB/dt = P(B) - F B, and the quantities that follow from them.

The formulas take NumPy arrays, or JAX arrays with ``xp=jax.numpy``. F and r are rates a year.
"""

from types import ModuleType
from typing import Any

import numpy as np

from ctspm._core import production

DEPLETION, YIELD, SCALE, SHAPE, CATCHABILITY = range(5)
"""Places in a position, the vector of log parameters. It ends with a catchability a series."""

SCALES = {"K": (1.0, 0.0, 0.0), "Fmsy": (-1.0, 1.0, 0.0), "r": (-1.0, 1.0, 1.0)}
"""The parameters that can stand at `SCALE`, each with the coefficients that give log K.

They multiply the log of the parameter, log(MSY K / Bmsy) and log n.
"""

QUANTITIES = (
    *("K", "r", "n", "MSY", "Bmsy", "Fmsy", "B/Bmsy", "F/Fmsy"),
    *("B", "F", "B/K", "Bmsy/K", "initial_depletion"),
)

COLLAPSED = 1e-12
"""The biomass of a collapsed stock, as a share of K. Zero would have no log."""


def log_curve(position: Any, form: Any, xp: ModuleType = np) -> tuple[Any, Any, Any]:
    """The logs of r, K and n. ``form`` is a value of `SCALES`."""
    log_m, log_n = position[YIELD], position[SHAPE]
    log_k = form[0] * position[SCALE] + form[1] * (log_m - production.log_peak(log_n, xp))
    log_k = log_k + form[2] * log_n
    return production.log_r(log_m, log_k, log_n, xp), log_k, log_n


def log_quantities(
    position: Any, form: Any, log_b: Any, log_f: Any, xp: ModuleType = np
) -> list[Any]:
    """The logs of `QUANTITIES`, given those of the final biomass and F."""
    log_r, log_k, log_n = log_curve(position, form, xp)
    peak, fmsy = production.log_peak(log_n, xp), log_r - log_n
    bmsy = log_k + peak
    curve = [log_k, log_r, log_n, position[YIELD], bmsy, fmsy]
    final = [log_b - bmsy, log_f - fmsy, log_b, log_f, log_b - log_k]
    return [*curve, *final, peak, position[DEPLETION]]


def logistic_year(biomass: Any, fishing: Any, r: Any, k: Any, xp: ModuleType = np) -> Any:
    """The exact biomass at the year's end, and its mean over the year (Prager 1994)."""
    net = r - fishing
    net = net + 2e-7 * (abs(net) < 1e-7)
    grown, density = xp.expm1(xp.minimum(net, 200.0)), r / k
    crowding = density * biomass * grown / net
    end = biomass * (1 + grown) / (1 + crowding)
    return xp.maximum(end, COLLAPSED * k), xp.log1p(crowding) / density


def general_step(
    biomass: Any, fishing: Any, r: Any, k: Any, n_less_one: Any, step: Any, xp: ModuleType = np
) -> Any:
    """The biomass at the end and in the middle of ``step`` years, for any shape.

    This is ASPIC's own first-order scheme. A more accurate one would move estimates by up to 1%.
    """
    surplus = r * biomass * production.relative_growth(xp.log(biomass / k), n_less_one, xp)
    middle = xp.maximum(biomass + step / 2 * (surplus - fishing * biomass), COLLAPSED * k)
    return xp.maximum(biomass + step * (surplus - fishing * middle), COLLAPSED * k), middle


def year(biomass: Any, fishing: Any, r: Any, k: Any, n: Any, steps: int) -> tuple[Any, Any]:
    """The biomass at the year's end, and its mean. With 0 ``steps``, the logistic is exact."""
    if not steps:
        end, mean = logistic_year(biomass, fishing, r, k)
        return end, mean
    mean, n_less_one = 0.0, production.exponent(np.log(n))
    for _ in range(steps):
        biomass, middle = general_step(biomass, fishing, r, k, n_less_one, 1 / steps)
        mean = mean + middle / steps
    return biomass, mean


def most_fishing(max_f: float, steps: int) -> float:
    """The highest usable F. Above an F of 1 a step, the scheme gives less catch for more F."""
    return min(max_f, steps) if steps else max_f
