"""Whether the data can correct a prior on productivity."""

import numpy as np

from ctspm._core.stock import Stock

_WINDOW = 4
_MIN_RISE = np.log(1.3)
_STANDARD_ERRORS = 3.5
"""The largest of many differences is tested, so the usual 2 would pass on noise alone."""


def shows_recovery(stock: Stock) -> bool:
    """Whether an index, averaged over four years, rises by 30% and by more than its noise.

    A stock that only declines or stays level does not show how fast it can grow.
    """
    for index in stock.indices:
        _, year = np.unique(np.floor(index.time), return_inverse=True)
        yearly = np.bincount(year, np.log(index.value)) / np.bincount(year)
        if len(yearly) < 2 * _WINDOW:
            continue
        smooth = np.convolve(yearly, np.ones(_WINDOW) / _WINDOW, "valid")
        rise = (smooth - np.minimum.accumulate(smooth)).max()
        error = np.diff(yearly).std() / np.sqrt(_WINDOW)
        if rise > max(_MIN_RISE, _STANDARD_ERRORS * error):
            return True
    return False
