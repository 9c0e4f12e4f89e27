"""The situation that advice starts from: the management interval, and the time before it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.forecast import SEASON_FREE, Forecaster, Period
from ctspm._core.protocols import CanForecast, require
from ctspm._core.series import SAME_TIME, last_years_weights
from ctspm._util.display import figure
from ctspm._util.errors import InputError, expect, items, number

_MOST_YEARS = 200


def during(start: float, end: float) -> str:
    """A period in words. "From 2026 to 2027" would read as two years."""
    one_year = start % 1 == 0 and end == start + 1
    return f"in {start:.7g}" if one_year else f"from {start:.7g} to {end:.7g}"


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
        last = float(self.fit.stock.catch.end[-1])
        lines = []
        if start > last + SAME_TIME:
            given, taken = self.period.interim_catch, figure(now["catch"].estimate)
            how = (
                f"F carries on, which takes {taken}"
                if given is None
                else f"the catch is given as {figure(given)}, which the model puts at {taken}"
                if given
                else "the fishery is closed"
            )
            lines.append(f"{during(last, start).capitalize()} {how}.")
        status = (
            f"{name} is {figure(round(now[name].estimate, 5))}" for name in ("B/Bmsy", "F/Fmsy")
        )
        return [*lines, f"At {start:.7g}, {' and '.join(status)}."]

    @cached_property
    def warnings(self) -> list[str]:
        given = self.period.interim_catch
        now, found = (
            self.stock.now,
            list(estimator_for(self.fit).forecast_warnings(self.fit, self.period, self.stock)),
        )
        if SEASON_FREE in now:
            ratio = now[SEASON_FREE].estimate / now["F/Fmsy"].estimate
            found.append(
                "As in spict, F in these scenarios is that of the season in which management "
                f"starts. F over the whole year is {ratio:.3g} times that, so the Fmsy rules fish "
                f"at {ratio:.3g} Fmsy. To aim at the year's F, set advice_fishing = "
                '"deseasonalised" under [model].'
            )
        if given and abs(now["catch"].estimate / given - 1) > 0.05:
            found.append(
                f"The interim catch is given as {figure(given)}, but the model puts it at "
                f"{figure(now['catch'].estimate)}."
            )
        return found

    def current_catch(self) -> tuple[float, str]:
        """The catch of the data's last twelve months, and where that figure comes from.

        As in spict, it is the model's estimate if catches are observed with error.
        """
        catch, fitted = self.fit.stock.catch, self.fit.fitted()
        end, share = catch.end[-1], last_years_weights(catch, 1)
        covered = np.clip(catch.end - np.maximum(catch.time, end - 1), 0, None).sum()
        # A yearly method's estimate for a year is not that of the year's first quarter.
        estimates = fitted[fitted["kind"] == "catch"].set_index(["time", "interval"])["estimate"]
        estimated = estimates.reindex([*zip(catch.time, catch.interval, strict=True)]).to_numpy(
            float
        )
        observed = float(share @ catch.value)
        amount = float(share @ np.where(np.isnan(estimated), catch.value, estimated))
        source = f"observed {during(end - 1, end)}"
        if covered < 1 - 2 * SAME_TIME:
            source += f", scaled up from the {covered:.0%} of it that has data"
        if not math.isclose(amount, observed, rel_tol=1e-6):
            source = f"predicted by the model, where {figure(observed)} was {source}"
        return amount, source


def begin(
    fit: Fit,
    interval: Sequence[float] | None,
    interim_catch: float | None,
) -> Setting:
    expect("advice", fit, Fit, "ctspm.fit")
    times = items(
        "interval", estimator_for(fit).advice_interval(fit) if interval is None else interval
    )
    if len(times) != 2:
        raise InputError("interval must be a start and an end, such as [2026, 2027].")
    start = number("the start of the interval", times[0])
    end = number("the end of the interval", times[1], above=start + 0.01, most=start + _MOST_YEARS)
    last = float(fit.stock.catch.end[-1])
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
    period = Period(start, interim_catch)
    return Setting(fit, period, end, require(fit.method, CanForecast).forecast(fit, period))
