"""One time series of observations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctspm._util.errors import InputError, located, number
from ctspm._util.frozen import settle
from ctspm._util.types import Flags, Floats

SAME_TIME = 2e-3
"""Times this close, in years, count as one: months are often written to three decimals."""

_ARRAYS = ("time", "value", "interval", "factor", "se")


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Series:
    """Observations over time: catches, an index, effort or a covariate.

    Args:
        name: How the series is named in settings and results.
        time: Decimal years. A catch or effort is dated by the start of its interval, and an index
            by the moment it was taken: 2001.5 for mid-year. Dates are converted.
        value: The observations. NaN or ``None`` is missing.
        interval: The years that each value covers, or one number for all. If it is left out, a
            `Stock` infers it for catch and effort, and takes 0 for an index.
        factor: A multiplier of the observation sd of each value. The default is 1.
        se: Standard error of the log of each value (about its CV), NaN where it is not known.

    Example:
        ```python
        survey = ctspm.Series("survey", [2001.75, 2002.75], [88.1, 79.5], se=[0.21, 0.18])
        ```
    """

    name: str
    time: Floats
    value: Floats
    interval: Floats
    factor: Floats
    se: Floats

    def __init__(
        self,
        name: str,
        time: ArrayLike,
        value: ArrayLike,
        interval: ArrayLike | None = None,
        factor: ArrayLike | None = None,
        se: ArrayLike | None = None,
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a series needs a name as its first argument, not {name!r}.")
        with located(f"series {name!r}"):
            times = _numbers("time", time, None)
            interval = number("interval", interval) if isinstance(interval, str) else interval
            columns = (times, value, interval, 1.0 if factor is None else factor, se)
            arrays = {
                what: _numbers(what, entries, len(times))
                for what, entries in zip(_ARRAYS, columns, strict=True)
            }
            order = np.argsort(times, kind="stable")
            arrays = {what: array[order] for what, array in arrays.items()}
            _check(arrays)
        for array in arrays.values():
            array.flags.writeable = False
        settle(self, name=name, **arrays)

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Series)
            and self.name == other.name
            and all(
                np.array_equal(getattr(self, what), getattr(other, what), equal_nan=True)
                for what in _ARRAYS
            )
        )

    def __hash__(self) -> int:
        return hash((self.name, len(self)))

    def __repr__(self) -> str:
        span = f", {self.time[0]:.8g} to {self.time[-1]:.8g}" if len(self) else ""
        return f"<Series {self.name!r}: {len(self)} values{span}>"

    @property
    def end(self) -> Floats:
        """The time at which each value's interval ends."""
        return self.time + self.interval

    @property
    def middle(self) -> Floats:
        """The middle of each value's interval. An index is taken at this time."""
        return self.time + self.interval / 2

    def select(self, which: Flags) -> "Series":
        """The series with only some values, as in ``series.select(series.time >= 2000)``."""
        return replace(self, **{what: getattr(self, what)[which] for what in _ARRAYS})

    def relative_sd(self) -> Floats:
        """Each value's factor times its standard error, with the errors scaled to average 1.

        A value without a standard error counts as average.
        """
        known = self.se > 0
        if not known.any():
            return self.factor
        return self.factor * np.where(known, self.se / self.se[known].mean(), 1.0)


def _numbers(what: str, entries: Any, count: int | None) -> Floats:
    try:
        array = np.array(decimal_years(entries) if what == "time" else entries, dtype=float)
    except OverflowError:
        raise InputError(f"{what} holds a number that is too large. Correct it.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only ({error}).") from None
    if array.ndim == 0 and count is not None and what != "value":
        return np.full(count, array)
    array = np.atleast_1d(array)
    if array.ndim != 1 or count not in (None, len(array)):
        wanted = "a flat list" if count is None else f"one entry for each of the {count} times"
        raise InputError(f"{what} has shape {array.shape}; give {wanted}.")
    return array


def decimal_years(times: Any) -> Any:
    """Dates as decimal years, with each month a twelfth of its year. Numbers stay as they are."""
    array = np.asarray(times)
    if array.dtype == object and array.size and all(hasattr(x, "strftime") for x in array.flat):
        dates = (getattr(x, "start_time", x) for x in array.flat)  # a pandas Period has a start
        array = np.array([str(date)[:10] for date in dates], "datetime64[D]")
    if array.dtype.kind != "M":
        return times
    day, month = array.astype("datetime64[D]"), array.astype("datetime64[M]")
    share = (day - month) / ((month + 1).astype("datetime64[D]") - month)
    return 1970 + (month.astype(float) + share) / 12


def _check(arrays: dict[str, Floats]) -> None:
    time, present = arrays["time"], ~np.isnan(arrays["value"])
    if not np.isfinite(time).all():
        raise InputError("a time is missing. Give every value a time, or remove it.")
    faults = (
        (np.append(np.diff(time) < 1e-9, False)[: len(time)], "is given twice. Keep one value"),
        (np.isinf(arrays["value"]), "has an infinite value. Correct or remove it"),
        (present & (arrays["interval"] < 0), "has a negative interval. Give its length in years"),
        (np.isinf(arrays["interval"]), "has an infinite interval. Give its length in years"),
        (
            present & ~((arrays["factor"] > 0) & np.isfinite(arrays["factor"])),
            "needs an uncertainty factor above 0. Use 1 for an ordinary value",
        ),
        (
            present & ((arrays["se"] < 0) | np.isinf(arrays["se"])),
            "has a negative or infinite standard error. Leave it empty if unknown",
        ),
    )
    for wrong, message in faults:
        if wrong.any():
            raise InputError(f"time {time[wrong][0]:.8g} {message}.")


def list_times(times: Floats, most: int = 8) -> str:
    """Times for a message."""
    listed = ", ".join(f"{time:.7g}" for time in times[:most])
    return listed if len(times) <= most else f"{listed} and {len(times) - most} more"


def years_within(series: Series, start: Any, end: Any) -> Floats:
    """How many years of each value's interval lie between two times. Columns give one row each."""
    return np.clip(np.minimum(series.end, end) - np.maximum(series.time, start), 0, None)


def last_years_weights(series: Series, years: float) -> Floats:
    """Weights that turn the values into their yearly mean over the last ``years`` years.

    A period that no value covers is left out of the mean.
    """
    overlap = years_within(series, series.end[-1] - years, np.inf)
    return overlap / series.interval / overlap.sum()
