"""Reading the draws that a Bayesian fit keeps in its state."""

import numpy as np

from ctspm._core.fit import Fit
from ctspm._core.series import SAME_TIME
from ctspm._util.types import Floats


def flat_draws(fit: Fit, name: str) -> Floats:
    """The draws of one row of the summary, with the chains one after another."""
    return fit.state["samples"][name].ravel()


def path_draws(fit: Fit, name: str, time: Floats) -> Floats:
    """The draws of a path in the step that contains each time, with a column for each time."""
    at = np.maximum(np.searchsorted(fit.state["time"], time + SAME_TIME, side="right") - 1, 0)
    return fit.state["paths"][name].reshape(-1, len(fit.state["time"]))[:, at].astype(float)
