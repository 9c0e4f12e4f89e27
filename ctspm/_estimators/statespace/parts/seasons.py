"""The seasonal pattern of fishing mortality."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts import dynamics
from ctspm._estimators.statespace.parts.closures import Closures
from ctspm._estimators.statespace.parts.part import Part, Terms, Values
from ctspm._util.errors import InputError
from ctspm._util.types import Floats, Ints

_MOST_DEVIATIONS = 4


def basis(phase: Floats, seasons: int) -> Floats:
    """A cyclic B-spline with a knot a season: quadratic, or linear below four seasons."""
    knot, u = np.divmod(phase * seasons, 1)
    weights = [(1 - u) ** 2 / 2, 0.5 + u * (1 - u), u**2 / 2] if seasons >= 4 else [1 - u, u]
    matrix = np.zeros((len(phase), seasons))
    for ahead, weight in enumerate(weights):
        matrix[np.arange(len(phase)), (knot.astype(int) + ahead) % seasons] += weight
    return matrix


class Spline(Part):
    """A pattern that is the same every year. With one season it is flat."""

    def __init__(self, seasons: int, grid: Grid, closures: Closures) -> None:
        self.seasons, self.grid = seasons, grid
        self.in_season = closures.in_season(grid.time)[:, None]
        phases = np.arange(grid.steps_a_year) * grid.step
        matrix = basis(phases, seasons)
        # No catch tells the coefficient that peaks in a closed season, so it is the others' mean.
        peaks = ((phases * seasons + 1e-9).astype(int) + (seasons >= 4)) % seasons
        closed = np.setdiff1d(peaks, peaks[~closures.closed_season])
        fished = np.setdiff1d(np.arange(seasons), closed)
        matrix = matrix[:, fished] + matrix[:, closed].sum(axis=1, keepdims=True) / len(fished)
        self.names = [f"season[{k + 1}]" for k in fished[1:]]
        self.matrix = matrix[: None if self.names else 1, 1:]

    def parameters(self) -> Mapping[str, float]:
        return dict.fromkeys(self.names, 1.0)

    def values(self, v: Values) -> Any:
        """The log multipliers of F, with one row for each step of the year."""
        if not self.names:
            return np.zeros((1, len(v["K"])))
        return self.matrix @ np.array([v[name] for name in self.names])

    def rows(self, time: Floats) -> Ints:
        """Which of the `values` holds over the step that leaves each time."""
        return self.grid.step_of_year(time) % len(self.matrix)

    def multipliers(self, v: Values, deviations: Any = 0.0) -> Any:
        """What the season multiplies F by at each grid point. ``deviations`` add to its log."""
        pattern = np.exp(self.values(v))[self.rows(self.grid.time)]
        return pattern * (np.exp(deviations) * self.in_season)

    def log_mean(self, v: Values, deviations: Any = 0.0) -> Any:
        """The log of the mean multiplier. Deseasonalised log F is the state plus this."""
        return np.log(self.multipliers(v, deviations).mean(axis=0))


class Oscillator(Part):
    """A pattern whose size and timing drift: a damped oscillator driven by noise."""

    process = dynamics.Oscillation()

    def __init__(self, grid: Grid) -> None:
        self.step = grid.step

    def parameters(self) -> Mapping[str, float]:
        return {"oscillator_sd": 0.1, "oscillator_damping": 0.1}

    def shared(self, v: Values) -> Mapping[str, Any]:
        damping, angle = np.exp(v["oscillator_damping"]), 2 * math.pi * self.step
        kept = np.exp(-damping * self.step)
        spread = -np.expm1(-2 * damping * self.step) / (2 * damping)
        return {
            "rotation_cos": kept * math.cos(angle),
            "rotation_sin": kept * math.sin(angle),
            "rotation_variance": np.exp(2 * v["oscillator_sd"]) * spread,
        }


class Deviations(Part):
    """Departures from the spline in each season of each year."""

    def __init__(self, seasons: int, grid: Grid) -> None:
        if seasons > _MOST_DEVIATIONS:
            raise InputError(f"season_form spline-ar takes at most {_MOST_DEVIATIONS} seasons.")
        self.seasons, self.grid = seasons, grid
        self.process = dynamics.Deviations(seasons)

    def parameters(self) -> Mapping[str, float]:
        return {"deviation_sd": math.exp(-2), "deviation_correlation": 0.5}

    def shared(self, v: Values) -> Mapping[str, Any]:
        return {
            "deviation_variance": np.exp(2 * v["deviation_sd"]),
            "deviation_correlation": 1 / (1 + np.exp(-v["deviation_correlation"])),
        }

    def columns(self, time: Floats) -> Mapping[str, Floats]:
        def season(at: Any) -> Any:
            return np.floor((at + self.grid.slack) * self.seasons)

        arrival = season(time + self.grid.step)
        new_season = arrival > season(time)
        has_last_year = new_season & (arrival - season(self.grid.start) >= self.seasons)
        return {"new_season": new_season * 1.0, "has_last_year": has_last_year * 1.0}

    def terms(self) -> Iterable[Terms]:
        yield Terms.at_point(0, {"season": 1}, lambda _: 0.0, lambda v: v["deviation_sd"])


def count(stock: Stock, model: StateSpace) -> int:
    return model.seasons or (4 if stock.catch.interval.min() <= 0.25 + SAME_TIME else 1)


def build(
    stock: Stock, model: StateSpace, grid: Grid, closures: Closures
) -> tuple[Spline, list[Part]]:
    """The fixed pattern, and the parts that vary it."""
    seasons = count(stock, model)
    if seasons == 1:
        if model.season_form != "spline":
            raise InputError(
                f"season_form {model.season_form} needs seasons, and this model has one. "
                "Give seasonal catches and set seasons, or leave season_form out."
            )
        return Spline(1, grid, closures), []
    if min(series.interval.min() for series in (stock.catch, *stock.effort)) > 1 - SAME_TIME:
        raise InputError("yearly catches cannot show a seasonal pattern. Leave seasons out.")
    if seasons * grid.step > 1 + 1e-9:
        raise InputError(f"{seasons} seasons need a step of at most 1/{seasons}. Shorten the step.")
    if model.season_form == "oscillator":
        return Spline(1, grid, closures), [Oscillator(grid)]
    varied: list[Part] = [Deviations(seasons, grid)] if model.season_form == "spline-ar" else []
    return Spline(seasons, grid, closures), varied
