"""Simulated data and an operating model from any fit, for a method that supplies neither."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.operating_model import AnnualOperatingModel
from ctspm._core.protocols import CanForecast, require
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.simulation import TRAJECTORY, Simulation, Simulator, stream, with_values
from ctspm._util.errors import NotApplicable
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Floats, Ints

_ASSUMPTION = (
    "The fitted biomass and F are kept and only observation errors are new, so these data do not "
    "show the effect of process noise."
)
_AUXILIARY = "The auxiliary series are copied from the data, and get no new errors."


class _FittedSeries(NamedTuple):
    """A series as the fit used it. An annual method combines the values of a year into one."""

    estimates: Series
    observed: Floats
    relative_sd: Floats
    sd: float
    """The sd of the log residuals, or the fit's observation sd if that is larger."""
    row: Ints
    """For each original value, its position in ``estimates``, or -1 if it has none."""


def _fitted_series(fit: Fit, kind: str, series: Series) -> _FittedSeries:
    table = fit.fitted()
    table = table[
        (table["series"] == series.name) & (table[["observed", "estimate"]] > 0).all(axis=1)
    ]
    estimates = Series(series.name, table["time"], table["estimate"], table["interval"])
    row = np.searchsorted(estimates.time, series.time + SAME_TIME) - 1
    row[series.end > np.append(estimates.end, -np.inf)[row] + SAME_TIME] = -1
    used, observed = row >= 0, table["observed"].to_numpy()
    counts = np.bincount(row[used], minlength=len(table))
    sums = np.bincount(row[used], series.relative_sd()[used], len(table))
    relative_sd = np.where(counts > 0, sums / np.maximum(counts, 1), 1.0)
    residuals = np.log(observed / estimates.value) / relative_sd
    estimated_sd = fit.estimate("catch_sd" if kind == "catch" else f"{kind}_sd[{series.name}]")
    sd = float(np.fmax(np.sqrt(residuals @ residuals / max(len(residuals), 1)), estimated_sd))
    return _FittedSeries(estimates, observed, relative_sd, sd, row)


def _all_series(fit: Fit) -> dict[str, _FittedSeries]:
    return {series.name: _fitted_series(fit, kind, series) for kind, series in fit.stock.series()}


def observation_simulator(fit: Fit, seed: int) -> Simulator:
    """A simulator that keeps the fitted biomass and F, and draws new observation errors."""
    fitted = _all_series(fit)
    if not any(series.sd > 1e-9 for series in fitted.values()):
        raise NotApplicable(
            f"this {fit.method} fit has no fitted values with observation error, so there is "
            "nothing to draw. Simulate from a fit of another method."
        )
    return partial(_with_new_errors, fit, fitted, seed)


def _with_new_errors(
    fit: Fit, fitted: Mapping[str, _FittedSeries], seed: int, replicate: int
) -> Simulation:
    """Values that the fit combined share one error, so they keep their pattern within the year."""
    drawn, unused = {}, []
    for at, (kind, series) in enumerate(fit.stock.series()):
        rows, random = fitted[series.name], stream(seed, replicate, "observation", at)
        new = rows.estimates.value * random.lognormal(0, rows.sd * rows.relative_sd)
        change = np.append(new / rows.observed, 1.0)[rows.row]
        drawn[series.name] = (series.value * change)[series.value > 0]
        unused += [series.name] * bool(kind != "catch" and series.value[rows.row < 0].any())
    kept = (
        f"Values that the fit does not estimate are copied from the data, in: {', '.join(unused)}."
    )
    return Simulation(
        with_values(fit.stock, drawn),
        FrozenMap(fit.summary()["estimate"].to_dict()),
        fit.final_time,
        (_ASSUMPTION, *[kept] * bool(unused), *[_AUXILIARY] * bool(fit.stock.auxiliary)),
        fit.trajectory()[list(TRAJECTORY)],
    )


@dataclass(frozen=True, kw_only=True)
class DrawnOperatingModel(AnnualOperatingModel):
    """One bootstrap trial or posterior draw as the true stock.

    The method's step works on all draws at once, so all are moved and one result is kept.
    """

    draws: StockDraws
    chosen: int

    @property
    def most_fishing(self) -> float:
        return min(super().most_fishing, self.draws.most_fishing)

    def next_year(self, fishing: float) -> dict[str, Any]:
        ones, year = np.ones(len(self.draws.biomass)), self.draws.year + len(self.past)
        with np.errstate(all="ignore"):
            moved = self.draws.step(self.biomass * ones, fishing * ones, year)
        changed = {
            name: float((values * ones)[self.chosen])
            for name, values in zip(("biomass", "catch", "bmsy", "fmsy"), moved, strict=False)
        }
        return changed | {"biomass": max(1e-12 * self.bmsy, changed["biomass"])}


def _unscaled(history: pd.DataFrame, kind: str, series: Series) -> Floats:
    """The expected values of a series if its catchability were 1."""
    if kind == "index":
        return np.exp(np.interp(series.middle, history.index, np.log(history["B"])))
    rows = np.maximum(np.searchsorted(history.index, series.middle) - 1, 0)
    return history["F"].to_numpy()[rows] * series.interval


def drawn_operating_model(fit: Fit, seed: int, replicate: int) -> DrawnOperatingModel:
    """Draw a true stock from the fit's forecast, at the time when the catches end.

    Catchabilities are scaled so that each series continues from its fitted level, whatever the
    biomass of the draw.
    """
    fitted, random = _all_series(fit), stream(seed, replicate, "parameters")
    time = float(fit.stock.catch.end[-1])
    draws = (
        require(fit.method, CanForecast)
        .forecast(fit, Period(time))
        .sampled(int(random.integers(2**32)))
    )
    if not isinstance(draws, StockDraws):
        raise NotApplicable(
            f"the forecast of the {fit.method} method is not a ctspm.StockDraws, so it cannot "
            "supply a true stock. Give a fit of another method as the truth."
        )
    chosen = int(random.integers(len(draws.biomass)))
    biomass, fishing, bmsy, fmsy = (
        float(np.broadcast_to(values, draws.biomass.shape)[chosen])
        for values in (draws.biomass, draws.fishing, draws.bmsy, draws.fmsy)
    )
    shifts = {"index": np.median(draws.biomass) / biomass}
    shifts["effort"] = np.median(draws.fishing) / fishing
    catchabilities, sds = {}, {}
    for kind, series in fit.stock.series():
        rows = fitted[series.name]
        # Each new value gets its own error. Combined, they must have the sd of a fitted value.
        sds[series.name] = rows.sd * np.sqrt(np.sum(rows.row >= 0) / max(len(rows.estimates), 1))
        if kind != "catch" and series.value.any():
            values = rows.estimates or series.select(series.value > 0)
            with np.errstate(divide="ignore"):
                logs = np.log(values.value / _unscaled(fit.trajectory(), kind, values))
            if not len(logs := logs[np.isfinite(logs)]):
                raise NotApplicable(
                    f"this {fit.method} fit has no trajectory from which to continue the series "
                    f"{series.name}. Give a fit of another method as the truth."
                )
            catchabilities[series.name] = float(np.exp(np.median(logs)) * shifts[kind])
            if not rows.estimates:
                sds[series.name] = float(np.std(logs))
    return DrawnOperatingModel(
        time=time,
        biomass=biomass,
        fishing=fishing,
        catch=0.0,
        bmsy=bmsy,
        fmsy=fmsy,
        catchabilities=catchabilities,
        sds=sds,
        draws=draws,
        chosen=chosen,
    )
