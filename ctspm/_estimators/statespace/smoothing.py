"""Carrying a covariate onto the grid."""

import numpy as np

from ctspm._core.series import Series
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_SPAR = 0.5
_LEAST = 5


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
