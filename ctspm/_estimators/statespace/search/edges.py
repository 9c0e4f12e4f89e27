"""Parameters whose best value is at an end of their range, such as an sd of zero.

On the log scale such an optimum lies at infinity and has no curvature. It is still a proper optimum
of the other parameters, so their convergence is tested with this parameter held at its edge.
"""

import math
from typing import Any

import numpy as np

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.layout import Layout
from ctspm._util.types import Flags, Floats

_FLOOR = math.log(5e-4)
"""A smaller sd changes no estimate, and rounding starts to spoil the gradient."""

_FLAT = 1e-3
"""The curvature below which a bounded parameter has reached its edge."""
_RATES = ("oscillator_damping", "fishing_reversion", "growth_reversion")
_MIXTURES = ("deviation_correlation", "outlier_share", "outlier_scale")


class Edges:
    """Keeps each sd above a floor, unless the user gave it a prior or fixed a ratio with it."""

    def __init__(self, layout: Layout) -> None:
        families = [names.split(name)[0] for name in layout.parameters.free]
        with_prior = [applied.name for applied in layout.priors if applied.source == "user"]
        informed = {names.split(name)[0] for name in (*with_prior, *layout.parameters.fixed)}
        if "alpha" in informed:
            informed |= {"process_sd", "index_sd"}
        if "beta" in informed:
            informed |= {"fishing_sd", "catch_sd"}
        self._bounded = np.isin(families, (*names.SDS, *_RATES, *_MIXTURES))
        self._floored = np.isin(families, [name for name in names.SDS if name not in informed])

    def penalty(self, positions: Floats) -> Any:
        """What is added to the objective. It is zero above the floor."""
        below = self._floored[:, None] & (positions.real < _FLOOR)
        return 50 * np.square(below * (positions - _FLOOR)).sum(axis=0) if below.any() else 0.0

    def reached(self, position: Floats, hessian: Floats) -> Flags:
        """By free parameter, whether it is at its edge."""
        at_floor = self._floored & (position < _FLOOR + 0.5)
        return at_floor | (self._bounded & (np.abs(np.diag(hessian)) < _FLAT))
