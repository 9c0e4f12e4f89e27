"""The Shapiro-Wilk test. Importing that of SciPy takes longer than all other diagnostics."""

import math
from statistics import NormalDist

import numpy as np

from ctspm._util.types import Floats


def shapiro_wilk(values: Floats) -> float:
    """The p-value for at least six values, by the approximations of Royston (1995, AS R94)."""
    count = len(values)
    scores = np.array([NormalDist().inv_cdf((k + 0.625) / (count + 0.25)) for k in range(count)])
    corrections = (
        (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0),
        (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0),
    )
    outer = scores[-2:] / np.linalg.norm(scores) + [np.polyval(x, count**-0.5) for x in corrections]
    inner = scores[2:-2] * math.sqrt(1 - 2 * outer @ outer) / np.linalg.norm(scores[2:-2])
    weights = np.concatenate([-outer[::-1], inner, outer])
    centred = np.sort(values) - values.mean()
    misfit = math.log(max(1 - (weights @ centred) ** 2 / (centred @ centred), 1e-300))
    if count < 12:
        misfit = -math.log(0.459 * count - 2.273 - misfit)
        mean = np.polyval((-0.0006714, 0.025054, -0.39978, 0.544), count)
        log_sd = np.polyval((-0.0020322, 0.062767, -0.77857, 1.3822), count)
    else:
        mean = np.polyval((0.0038915, -0.083751, -0.31082, -1.5861), math.log(count))
        log_sd = np.polyval((0.0030302, -0.082676, -0.4803), math.log(count))
    return math.erfc((misfit - mean) / math.exp(log_sd) / math.sqrt(2)) / 2
