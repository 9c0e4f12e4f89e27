"""Forecasts of the models that move in steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctspm._bayes.draws import flat_draws, path_draws
from ctspm._core.fit import Fit
from ctspm._core.forecast import Step, StockDraws
from ctspm._core.series import SAME_TIME
from ctspm._util.errors import InputError, number
from ctspm._util.types import Floats

MOST_HARVEST = 5.0
"""A harvest ratio that empties any stock. One above 1 can be met from the step's production."""

Move = Callable[[Floats, Floats, Floats, int], tuple[Floats, Floats]]
"""From biomass, F, the process deviation and the count of steps since the data: the next biomass
and the catch. The count is -1 for the data's last step."""


@dataclass(frozen=True, kw_only=True)
class Stepped(StockDraws):
    """An ensemble whose ``step`` may be part of a year, and whose noise can be drawn anew."""

    per_year: int
    seeded: Callable[[int], Step]

    def sampled(self, seed: int) -> "Stepped":
        return replace(self, step=self.seeded(seed))

    def at_fishing(self, fishing: Floats, years: float) -> StockDraws:
        steps = years * self.per_year
        if self.per_year > 1 and abs(steps - round(steps)) > 0.03:
            raise InputError(
                f"this fit moves in steps of 1/{self.per_year} year, which do not add up to "
                f"{years:g}. Start and end the management interval on a step."
            )
        return super().at_fishing(fishing, round(steps) if self.per_year > 1 else years)


def checked_autocorrelation(value: Any) -> float | str:
    if isinstance(value, str) and value == "estimate":
        return value
    return number('autocorrelation, if not "estimate",', value, above=-1, below=1)


def _lag_one(fit: Fit) -> float:
    """Of the median deviations, from the first step with an index: earlier ones are not data."""
    seen = fit.fitted()[fit.fitted()["kind"] == "index"]
    first = (seen["time"] + seen["interval"] / 2).min() if len(seen) else fit.state["time"][0]
    at = np.searchsorted(fit.state["time"], first + SAME_TIME) - 1
    values = fit.trajectory()["process_deviation"].to_numpy()[at:]
    return float(np.corrcoef(values[1:], values[:-1])[0, 1]) if len(values) > 3 else 0.0


def future(
    fit: Fit,
    move: Move,
    most_fishing: float,
    autocorrelation: float | str = 0.0,
    *,
    per_year: int = 1,
) -> Stepped:
    """The stock after the last step of the data, which takes that step's own catch.

    Process deviations carry on from each draw's last one as an AR(1) series with the draw's sd.
    ``"estimate"`` takes the lag-1 correlation of the median deviations.
    """
    last = fit.state["time"][-1:]
    biomass, fishing = path_draws(fit, "B", last)[:, 0], path_draws(fit, "F", last)[:, 0]
    sd = latest = np.zeros(len(biomass))
    if "process_deviation" in fit.state["paths"]:
        sd, latest = flat_draws(fit, "process_sd"), path_draws(fit, "process_deviation", last)[:, 0]
    if isinstance(autocorrelation, str):
        autocorrelation = _lag_one(fit)
    rho = autocorrelation

    def following(deviation: Floats, *key: int) -> Floats:
        normal = np.random.default_rng(key).standard_normal(len(sd))
        return rho * deviation + np.sqrt(1 - rho**2) * sd * normal

    first = following(latest, fit.details["seed"], 1)

    def seeded(seed: int) -> Step:
        deviations = {-1: first}

        def step(biomass: Floats, fishing: Floats, count: int) -> tuple[Floats, Floats]:
            for at in range(len(deviations) - 1, count + 1):
                deviations[at] = following(deviations[at - 1], seed, 2, at)
            return move(biomass, fishing, deviations[count], count)

        return step

    taken = path_draws(fit, "F_seasonal", last)[:, 0] if per_year > 1 else fishing
    start = move(biomass, taken, first, -1)[0]
    reference_points = flat_draws(fit, "Bmsy"), flat_draws(fit, "Fmsy")
    return Stepped(
        seeded(0), start, fishing, *reference_points, most_fishing, per_year=per_year, seeded=seeded
    )
