"""The periods that catches and efforts cover."""

from itertools import groupby

import numpy as np

from ctspm._core.series import SAME_TIME, Series
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_ASK = "Give each value's length in years, as an `interval` column or argument (dtc in spict)."


def infer(time: Floats) -> Floats:
    """The length of each interval in years, from the start times.

    The intervals may be years, one shorter period, or runs of each. A gap never lengthens the
    interval before it.
    """
    gaps = np.diff(time)
    short = gaps < 1 - SAME_TIME
    if not short.any():
        return np.ones(len(time))
    period = _snapped(float(gaps.min()))
    for length, run in groupby(np.round(gaps / period)[short]):
        if length > 1 and len(list(run)) > 3:
            raise InputError(f"the times are spaced both {period:g} and more apart. {_ASK}")
    apart = np.concatenate([[True], ~short, [True]])
    yearly = apart[:-1] & apart[1:]
    opens_run = apart[1:] & np.append(yearly[1:], False)
    yearly |= opens_run & (np.abs((np.append(gaps, 0) + 0.5) % 1 - 0.5) < SAME_TIME)
    lone = yearly & ~np.append(yearly[1:], False) & ~np.append(False, yearly[:-1])
    if lone.any():
        raise InputError(
            f"the value at {time[lone][0]:.8g} may cover a year or {period:g} of one. {_ASK}"
        )
    return np.where(yearly, 1.0, period)


def _snapped(period: float) -> float:
    """A period such as 0.083 as the exact share of a year that it stands for."""
    parts = round(1 / period)
    return 1 / parts if abs(period - 1 / parts) < SAME_TIME else period


def check_apart(series: Series) -> None:
    """Refuse intervals that are empty or that overlap."""
    if (empty := series.interval <= 0).any():
        raise InputError(f"the interval at {series.time[empty][0]:.8g} has no length. {_ASK}")
    if (over := series.end[:-1] > series.time[1:] + SAME_TIME).any():
        at = int(np.argmax(over))
        raise InputError(
            f"the interval from {series.time[at]:.8g} to {series.end[at]:.8g} overlaps the next, "
            f"which starts at {series.time[at + 1]:.8g}. {_ASK}"
        )


def gaps(series: Series) -> list[tuple[float, float]]:
    """Start and end of each period inside the series that no value covers."""
    pairs = zip(series.end[:-1].tolist(), series.time[1:].tolist(), strict=True)
    return [(end, start) for end, start in pairs if start > end + SAME_TIME]


def describe(series: Series) -> str:
    """The runs of equal intervals, such as ``1 from 1995, 0.25 from 2005``."""
    changes = np.append(True, np.abs(np.diff(series.interval)) > SAME_TIME)
    runs = zip(series.interval[changes], series.time[changes], strict=True)
    return ", ".join(f"{length:.4g} from {start:.7g}" for length, start in runs)
