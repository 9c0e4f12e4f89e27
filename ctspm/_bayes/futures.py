"""Forecasts of the models that have discrete time steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ctspm._bayes.draws import flat_draws, path_draws
from ctspm._bayes.settings import Forecasting
from ctspm._core.fit import Fit
from ctspm._core.forecast import Step, StockDraws
from ctspm._core.series import SAME_TIME
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

MOST_HARVEST = 5.0
"""A harvest ratio that empties any stock. A ratio a little above 1 can be met from production."""

Dynamics = Callable[[Floats, Floats, Floats, int], tuple[Floats, Floats]]
"""One time step. It takes biomass, F, the process deviation and the number of steps since the data
ended, which is -1 for the last step of the data. It returns the next biomass and the catch."""


@dataclass(frozen=True, kw_only=True)
class Stepped(StockDraws):
    """Draws whose ``step`` may be part of a year. ``seeded`` gives new process errors."""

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


def _lag_one_correlation(fit: Fit) -> float:
    """The autocorrelation of the median deviations. Those before the first index are left out."""
    indices = fit.fitted()[fit.fitted()["kind"] == "index"]
    first = (
        (indices["time"] + indices["interval"] / 2).min() if len(indices) else fit.state["time"][0]
    )
    at = np.searchsorted(fit.state["time"], first + SAME_TIME) - 1
    values = fit.trajectory()["process_deviation"].to_numpy()[at:]
    return float(np.corrcoef(values[1:], values[:-1])[0, 1]) if len(values) > 3 else 0.0


def stock_after_data(
    fit: Fit,
    dynamics: Dynamics,
    most_fishing: float,
    *,
    per_year: int = 1,
    mean_one: bool = False,
) -> Stepped:
    """The draws of the stock at the end of the last step of the data, after that step's catch.

    The process deviations of each draw continue as an AR(1) series with that draw's sd, as the
    model's `Forecasting` settings say. With ``mean_one``, the errors have a mean of 1 on the
    natural scale, and otherwise a median of 1.
    """
    last = fit.state["time"][-1:]
    biomass, fishing = path_draws(fit, "B", last)[:, 0], path_draws(fit, "F", last)[:, 0]
    sd = latest = np.zeros(len(biomass))
    rho = 0.0
    if isinstance(model := fit.model, Forecasting):
        sd = flat_draws(fit, "process_sd") * model.forecast_process_error
        latest, setting = path_draws(fit, "process_deviation", last)[:, 0], model.autocorrelation
        rho = _lag_one_correlation(fit) if isinstance(setting, str) else setting
    bias = -(sd**2) / 2 * mean_one

    def next_deviation(deviation: Floats, *key: int) -> Floats:
        normal = np.random.default_rng(key).standard_normal(len(sd))
        return rho * deviation + np.sqrt(1 - rho**2) * sd * normal

    first = next_deviation(latest, fit.details["seed"], 1)

    def seeded(seed: int) -> Step:
        deviations = {-1: first}

        def step(biomass: Floats, fishing: Floats, count: int) -> tuple[Floats, Floats]:
            for at in range(len(deviations) - 1, count + 1):
                deviations[at] = next_deviation(deviations[at - 1], seed, 2, at)
            return dynamics(biomass, fishing, deviations[count] + bias, count)

        return step

    last_fishing = path_draws(fit, "F_seasonal", last)[:, 0] if per_year > 1 else fishing
    start = dynamics(biomass, last_fishing, first + bias, -1)[0]
    reference_points = flat_draws(fit, "Bmsy"), flat_draws(fit, "Fmsy")
    return Stepped(
        seeded(0), start, fishing, *reference_points, most_fishing, per_year=per_year, seeded=seeded
    )
