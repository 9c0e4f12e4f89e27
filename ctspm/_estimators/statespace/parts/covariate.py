"""The option ``covariate``: productivity that follows a smoothed series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._core.series import Series
from ctspm._estimators.statespace.effect import Effect, Parameter
from ctspm._estimators.statespace.grid import Grid
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_SPAR = 0.5
_LEAST = 5
_YEARS_AHEAD = 2


@dataclass(frozen=True)
class Covariate(Effect):
    """log m(t) = log m + covariate_effect * covariate(t)."""

    time: Floats
    smoothed: Floats

    def parameters(self) -> Sequence[Parameter]:
        return [Parameter("covariate_effect", 0.0)]

    def log_productivity(self, values: Mapping[str, Any], time: Floats) -> Any:
        return values["covariate_effect"] * np.interp(time, self.time, self.smoothed)


def build(covariate: Series, grid: Grid) -> Covariate:
    """The covariate stays constant once it has ended and two years have passed since the data."""
    last = max(covariate.time[-1], math.ceil(grid.time[grid.final]) + _YEARS_AHEAD)
    time = grid.start + grid.step * np.arange(int(grid.nearest(min(last, grid.time[-1] + 200))) + 1)
    return Covariate(time, smooth(covariate, time))


def smooth(covariate: Series, time: Floats) -> Floats:
    """A cubic smoothing spline, continued as a straight line past its ends.

    The penalty is that of R's ``smooth.spline`` at ``spar = 0.5``, which spict uses: 256 to the
    power ``3 spar - 1``, times the ratio of the traces of the fit and roughness matrices.
    """
    from scipy.interpolate import BSpline, make_smoothing_spline

    known = ~np.isnan(covariate.value)
    if known.sum() < _LEAST or np.ptp(covariate.value[known]) == 0:
        raise InputError(f"the covariate needs at least {_LEAST} values, not all the same.")
    start, length = covariate.time[known][0], np.ptp(covariate.time[known])
    x, wanted = (covariate.time[known] - start) / length, (time - start) / length
    splines = BSpline(np.r_[[0.0] * 3, x, [1.0] * 3], np.eye(len(x) + 2), 3)
    bend = splines(x, nu=2)
    roughness = np.diff(x) @ (bend[:-1] ** 2 + bend[:-1] * bend[1:] + bend[1:] ** 2) / 3
    inner = slice(2, -3)
    ratio = np.square(splines(x)).sum(axis=0)[inner].sum() / roughness[inner].sum()
    fitted = make_smoothing_spline(x, covariate.value[known], lam=ratio * 256 ** (3 * _SPAR - 1))
    inside = np.clip(wanted, 0, 1)
    return fitted(inside) + fitted(inside, nu=1) * (wanted - inside)
