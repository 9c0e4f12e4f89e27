"""Truths from the fits of other methods: their history is held, and only observed anew."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.protocols import CanForecast, require
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.simulation import Simulation, stream, with_values
from ctspm._core.world import Yearly
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Floats, Ints

_ASSUMPTION = (
    "The fitted biomass and F are held and only observation errors are new, so this does not show "
    "what process noise would do."
)


class _Rows(NamedTuple):
    """A series as the fit saw it. An annual method sums or averages several values into one."""

    estimates: Series
    observed: Floats
    relative_sd: Floats
    sd: float
    """Of log errors: that of the residuals, or the fit's own if that is more."""
    row: Ints
    """Of each value of the original series; -1 if the fit has no estimate of it."""


def _rows(fit: Fit, kind: str, series: Series) -> _Rows:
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
    misses = np.log(observed / estimates.value) / relative_sd
    own = fit.estimate("catch_sd" if kind == "catch" else f"{kind}_sd[{series.name}]")
    sd = float(np.fmax(np.sqrt(misses @ misses / max(len(misses), 1)), own))
    return _Rows(estimates, observed, relative_sd, sd, row)


def as_fitted(fit: Fit) -> dict[str, _Rows]:
    return {series.name: _rows(fit, kind, series) for kind, series in fit.stock.series()}


def observed_anew(fit: Fit, fitted: Mapping[str, _Rows], seed: int, replicate: int) -> Simulation:
    """Values that the fit took together get one error, and keep their pattern within the year."""
    drawn, unused = {}, []
    for at, (kind, series) in enumerate(fit.stock.series()):
        rows, random = fitted[series.name], stream(seed, replicate, "observation", at)
        new = rows.estimates.value * random.lognormal(0, rows.sd * rows.relative_sd)
        change = np.append(new / rows.observed, 1.0)[rows.row]
        drawn[series.name] = (series.value * change)[series.value > 0]
        unused += [series.name] * bool(kind != "catch" and series.value[rows.row < 0].any())
    kept = f"Values that the fit does not estimate stay as they are, in: {', '.join(unused)}."
    return Simulation(
        with_values(fit.stock, drawn),
        FrozenMap(fit.summary()["estimate"].to_dict()),
        fit.final_time,
        (_ASSUMPTION, kept) if unused else (_ASSUMPTION,),
        fit.trajectory()[["B", "F", "B/Bmsy", "F/Fmsy"]],
    )


@dataclass(frozen=True, kw_only=True)
class DrawnWorld(Yearly):
    """One bootstrap trial or posterior draw. The method's step moves all of them together."""

    draws: StockDraws
    which: int

    @property
    def most_fishing(self) -> float:
        return min(super().most_fishing, self.draws.most_fishing)

    def _year(self, fishing: float) -> dict[str, Any]:
        same, year = np.ones(len(self.draws.biomass)), self.draws.year + len(self.past)
        with np.errstate(all="ignore"):
            moved = self.draws.step(self.biomass * same, fishing * same, year)
        found = {
            name: float((values * same)[self.which])
            for name, values in zip(("biomass", "catch", "bmsy", "fmsy"), moved, strict=False)
        }
        return found | {"biomass": max(1e-12 * self.bmsy, found["biomass"])}


def _level(history: pd.DataFrame, kind: str, series: Series) -> Floats:
    """What a series would be with a catchability of 1."""
    if kind == "index":
        return np.exp(np.interp(series.middle, history.index, np.log(history["B"])))
    rows = np.maximum(np.searchsorted(history.index, series.middle) - 1, 0)
    return history["F"].to_numpy()[rows] * series.interval


def drawn_world(fit: Fit, seed: int, replicate: int) -> DrawnWorld:
    """Each series goes on from its fitted level, whatever the size of the stock that is drawn."""
    fitted, random = as_fitted(fit), stream(seed, replicate, "parameters")
    time = float(fit.stock.catch.end[-1])
    draws = (
        require(fit.method, CanForecast)
        .forecast(fit, Period(time))
        .sampled(int(random.integers(2**32)))
    )
    assert isinstance(draws, StockDraws)
    which = int(random.integers(len(draws.biomass)))
    biomass, fishing, bmsy, fmsy = (
        float(np.broadcast_to(values, draws.biomass.shape)[which])
        for values in (draws.biomass, draws.fishing, draws.bmsy, draws.fmsy)
    )
    shifts = {"index": np.median(draws.biomass) / biomass}
    shifts["effort"] = np.median(draws.fishing) / fishing
    scales, sds = {}, {}
    for kind, series in fit.stock.series():
        rows = fitted[series.name]
        # New values get errors of their own, which must pool to that of a row.
        sds[series.name] = rows.sd * np.sqrt(np.sum(rows.row >= 0) / max(len(rows.estimates), 1))
        if kind != "catch" and series.value.any():
            seen = rows.estimates or series.select(series.value > 0)
            with np.errstate(divide="ignore"):
                logs = np.log(seen.value / _level(fit.trajectory(), kind, seen))
            logs = logs[np.isfinite(logs)]
            scales[series.name] = float(np.exp(np.median(logs)) * shifts[kind])
            if not rows.estimates:
                sds[series.name] = float(np.std(logs))
    return DrawnWorld(
        time=time,
        biomass=biomass,
        fishing=fishing,
        catch=0.0,
        bmsy=bmsy,
        fmsy=fmsy,
        scales=scales,
        sds=sds,
        draws=draws,
        which=which,
    )
