"""The situation that advice starts from: the management interval, and the time before it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctspm._display import figure
from ctspm._errors import InputError, items, number
from ctspm._forecast import Forecaster, Period
from ctspm._result import Fit
from ctspm._series import SAME_TIME

_MOST_YEARS = 200


@dataclass(frozen=True)
class Setting:
    fit: Fit
    period: Period
    end: float
    stock: Forecaster

    @property
    def edges(self) -> list[float]:
        """The management interval cut into years; the last may be shorter."""
        count = math.ceil(self.end - self.period.start - SAME_TIME)
        return [*(self.period.start + year for year in range(count)), self.end]

    @property
    def assumptions(self) -> list[str]:
        start, now = self.period.start, self.stock.now
        last = float(self.fit.stock.catch._end[-1])
        lines = []
        if start > last + SAME_TIME:
            given, taken = self.period.interim_catch, figure(now["catch"].estimate)
            how = (
                f"F carries on, which takes {taken}"
                if given is None
                else f"the catch is given as {figure(given)}, which the model puts at {taken}"
            )
            lines.append(f"From {last:.7g} to {start:.7g} {how}.")
        status = (f"{name} is {figure(now[name].estimate)}" for name in ("B/Bmsy", "F/Fmsy"))
        return [*lines, f"At {start:.7g}, {' and '.join(status)}."]

    @property
    def warnings(self) -> list[str]:
        given = self.period.interim_catch
        if given and abs(self.stock.now["catch"].estimate / given - 1) > 0.05:
            return [
                "The interim catch enters as one more uncertain observation, and the model's "
                "estimate is over 5% from it. To take it as exact, set interim_sd_factor to 0."
            ]
        return []

    def current_catch(self) -> tuple[float, str]:
        """The catch of the year before management, and where that figure comes from."""
        start, catch = self.period.start, self.fit.stock.catch
        last = float(catch._end[-1])
        first, after, values = catch.time, catch._end, catch.value
        sources = np.full(len(catch), "observed", dtype=object)
        if start > last + SAME_TIME:
            given = self.period.interim_catch
            amount = self.stock.now["catch"].estimate if given is None else given
            first, after, values = (
                np.append(first, last),
                np.append(after, start),
                np.append(values, amount),
            )
            sources = np.append(sources, "predicted" if given is None else "given")
        overlap = np.clip(np.minimum(after, start) - np.maximum(first, start - 1), 0, None)
        source = " and ".join(dict.fromkeys(sources[overlap > SAME_TIME]))
        if overlap.sum() < 1 - 2 * SAME_TIME:
            source += f" over {overlap.sum():.2g} of the year, and scaled up"
        return float((values * overlap / (after - first)).sum() / overlap.sum()), source


def begin(
    fit: Fit,
    interval: Sequence[float] | None,
    interim_catch: float | None,
    interim_sd_factor: float,
) -> Setting:
    if not isinstance(fit, Fit):
        raise InputError(f"advice needs the result of ctspm.fit, not a {type(fit).__name__}.")
    times = items("interval", fit._advice_interval() if interval is None else interval)
    if len(times) != 2:
        raise InputError("interval must be a start and an end, such as [2026, 2027].")
    start = number("the start of the interval", times[0])
    end = number("the end of the interval", times[1], above=start + 0.01, most=start + _MOST_YEARS)
    last = float(fit.stock.catch._end[-1])
    number(
        "the start of the interval, which follows the catches,",
        start,
        least=last - SAME_TIME,
        most=last + _MOST_YEARS,
    )
    if interim_catch is not None:
        interim_catch = number("interim_catch", interim_catch, least=0)
        if start < last + SAME_TIME:
            raise InputError(
                f"an interim catch needs time between the last catch and management, but both are "
                f"at {start:g}. Start later, such as --interval {start + 1:g} {end + 1:g}."
            )
    period = Period(start, interim_catch, number("interim_sd_factor", interim_sd_factor, least=0))
    return Setting(fit, period, end, fit._forecaster(period))
