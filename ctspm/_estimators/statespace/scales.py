"""The scales on which parameters are estimated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Scale(NamedTuple):
    """Converts between a quantity's natural scale and the unbounded working scale of the search."""

    working: Callable[[Any], Any]
    natural: Callable[[Any], Any]
    above: float = -np.inf
    below: float = np.inf


LOG = Scale(np.log, np.exp, 0)
LINEAR = Scale(lambda x: x, lambda x: x)
LOGIT = Scale(lambda p: np.log(p / (1 - p)), lambda x: 1 / (1 + np.exp(-x)), 0, 1)
PERCENT = Scale(lambda c: np.log1p(c / 100), lambda x: 100 * np.expm1(x), -100)
ABOVE_ONE = Scale(lambda w: np.log(w - 1), lambda x: 1 + np.exp(x), 1)

SCALES = {"linear": LINEAR, "log": LOG, "logit": LOGIT, "percent": PERCENT}
"""By the names that the parameters of an effect use."""
