"""Reading the draws that a Bayesian fit keeps in its state."""

import numpy as np

from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME
from ctspm._util.types import Floats


def flat_draws(fit: Fit, name: str) -> Floats:
    return fit.state["samples"][name].ravel()


def path_draws(fit: Fit, name: str, time: Floats) -> Floats:
    """Draws of a path in the step that holds each time, one a column."""
    at = np.maximum(np.searchsorted(fit.state["time"], time + SAME_TIME, side="right") - 1, 0)
    return fit.state["paths"][name].reshape(-1, len(fit.state["time"]))[:, at].astype(float)
