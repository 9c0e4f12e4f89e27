"""The Pella-Tomlinson production curve and its reference points, for every estimator.

The shape ``n`` is 2 for Schaefer and 1 for Fox. ``m`` is deterministic MSY and
``r = m / K * n ** (n / (n - 1))``. The formulas take NumPy arrays, real or complex (for
complex-step derivatives), or JAX arrays with ``xp=jax.numpy``.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

SHAPES = {"schaefer": 2.0, "fox": 1.0}

_NEAR_FOX = 1e-8


def _away_from_fox(log_n: Any, xp: ModuleType) -> Any:
    """Move n slightly away from 1, where the formulas are 0/0. No printed digit changes."""
    return log_n + 2 * _NEAR_FOX * (abs(xp.real(log_n)) < _NEAR_FOX)


def exponent(log_n: Any, xp: ModuleType = np) -> Any:
    """The exponent ``n - 1``, which is never exactly zero."""
    return xp.expm1(_away_from_fox(log_n, xp))


def log_peak(log_n: Any, xp: ModuleType = np) -> Any:
    """The deterministic ``log(Bmsy / K)``, which is ``log(n) / (1 - n)``."""
    log_n = _away_from_fox(log_n, xp)
    return -log_n / xp.expm1(log_n)


def log_r(log_m: Any, log_k: Any, log_n: Any, xp: ModuleType = np) -> Any:
    """The log of r, per year. The deterministic Fmsy is ``r / n``."""
    return log_m - log_k + log_n - log_peak(log_n, xp)


def relative_growth(log_depletion: Any, n_less_one: Any, xp: ModuleType = np) -> Any:
    """Surplus production per unit of biomass and of r, at ``log(B / K)``."""
    return -xp.expm1(n_less_one * log_depletion) / n_less_one


def surplus(biomass: Any, r: Any, k: Any, n: Any, xp: ModuleType = np) -> Any:
    """Surplus production a year, in the unit of a positive ``biomass``."""
    return r * biomass * relative_growth(xp.log(biomass / k), exponent(xp.log(n), xp), xp)


def shape_at(peak: Any) -> Any:
    """The shape ``n`` whose Bmsy/K is ``peak``, between 0 and 1."""
    target = np.log(peak)
    low, high = np.full_like(target, -30.0), np.full_like(target, 30.0)
    for _ in range(64):
        middle = (low + high) / 2
        below = log_peak(middle) < target
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.exp((low + high) / 2)


class ReferencePoints(NamedTuple):
    bmsy: Any
    fmsy: Any
    msy: Any


def reference_points(log_m: Any, log_k: Any, log_n: Any, process_sd: Any = 0.0) -> ReferencePoints:
    """Bmsy, Fmsy (a year) and MSY (a year), under process noise by Bordet and Rivest (2014).

    The corrections for noise are derived for n > 1 and a small ``process_sd``. Outside that range
    they can turn a reference point negative.
    """
    msy, bmsy = np.exp(log_m), np.exp(log_k + log_peak(log_n))
    fmsy, p = msy / bmsy, exponent(log_n)
    if np.ndim(process_sd) == 0 and process_sd == 0:
        return ReferencePoints(bmsy, fmsy, msy)
    noise = process_sd**2 / (2 - fmsy)
    return ReferencePoints(
        bmsy * (1 - noise * (1 + fmsy * (p - 1) / 2) / (fmsy * (2 - fmsy))),
        fmsy - noise * p * (1 - fmsy) / (2 - fmsy),
        msy * (1 - noise * (p + 1) / (2 * fmsy)),
    )
