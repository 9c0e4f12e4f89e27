"""Parameters whose best value is an end of their range, such as an sd of zero.

On the log scale such an optimum lies at infinity, with no curvature. It is still a proper optimum
of the other parameters, so they are judged with it held there.
"""

import math
from typing import Any

import numpy as np

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.layout import Layout
from ctspm._util.types import Flags, Floats

_FLOOR = math.log(5e-4)
"""Below this an sd changes no estimate, and rounding starts to spoil the gradient."""

_FLAT = 1e-3
_RATES = ("oscillator_damping", "fishing_reversion", "growth_reversion")
_MIXTURES = ("deviation_correlation", "outlier_share", "outlier_scale")


class Edges:
    def __init__(self, layout: Layout) -> None:
        families = [names.split(name)[0] for name in layout.parameters.free]
        told = {
            names.split(applied.name)[0] for applied in layout.priors if applied.source == "user"
        }
        told |= {names.split(name)[0] for name in layout.parameters.fixed}
        if "alpha" in told:
            told |= {"process_sd", "index_sd"}
        if "beta" in told:
            told |= {"fishing_sd", "catch_sd"}
        self._bounded = np.isin(families, (*names.SDS, *_RATES, *_MIXTURES))
        self._floored = np.isin(families, [name for name in names.SDS if name not in told])

    def wall(self, positions: Floats) -> Any:
        """A cost that is zero above the floor. An sd that the user has a view on has no floor."""
        below = self._floored & (positions[:, 0].real < _FLOOR)
        return 50 * np.square(positions[below] - _FLOOR).sum(axis=0) if below.any() else 0.0

    def reached(self, position: Floats, hessian: Floats) -> Flags:
        at_floor = self._floored & (position < _FLOOR + 0.5)
        return at_floor | (self._bounded & (np.abs(np.diag(hessian)) < _FLAT))
