"""Truths from the fits of other methods: their history is held, and only observed anew."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._forecast import Ensemble, Period
from ctspm._frozen import FrozenMap
from ctspm._result import Fit, NotApplicable
from ctspm._series import Series
from ctspm._simulation.simulated import Simulation, stream, with_values
from ctspm._simulation.world import Yearly
from ctspm._types import Floats

_WITHOUT_DYNAMICS = ("equilibrium", "regression")
_ASSUMPTION = (
    "The fitted biomass and F are held and only observation errors are new, so this does not show "
    "what process noise would do."
)


def _estimates(fit: Fit, series: Series) -> Floats:
    """Of the values above zero. One that the fit takes as given is its own estimate."""
    rows = fit._fitted[fit._fitted["series"] == series.name].set_index("time")["estimate"]
    found = rows.reindex(series.time).to_numpy(float)
    return np.where(found > 0, found, series.value)[series.value > 0]


def _relative_sd(series: Series) -> Floats:
    return series._relative_sd()[series.value > 0]


def spreads(fit: Fit) -> dict[str, float]:
    """By series, the sd of log errors: that of the residuals, or the fit's own if that is more."""
    if fit.method in _WITHOUT_DYNAMICS:
        raise NotApplicable(
            f"the {fit.method} method fits no history of biomass, so nothing can be simulated from "
            "it. To test it, simulate from a fit of another method and give it as the model."
        )
    found = {}
    for kind, series in fit.stock._series():
        misses = np.log(series.value[series.value > 0] / _estimates(fit, series))
        spread = np.sqrt(np.sum((misses / _relative_sd(series)) ** 2) / max(len(misses), 1))
        own = fit._estimate("catch_sd" if kind == "catch" else f"{kind}_sd[{series.name}]")
        found[series.name] = float(np.fmax(spread, own))
    return found


def observed_anew(fit: Fit, sds: dict[str, float], seed: int, replicate: int) -> Simulation:
    drawn = {}
    for at, (_, series) in enumerate(fit.stock._series()):
        random = stream(seed, replicate, "observation", at)
        error = random.lognormal(0, sds[series.name] * _relative_sd(series))
        drawn[series.name] = _estimates(fit, series) * error
    return Simulation(
        with_values(fit.stock, drawn),
        FrozenMap(fit._summary["estimate"].to_dict()),
        fit.final_time,
        (_ASSUMPTION,),
        fit._trajectory[["B", "F", "B/Bmsy", "F/Fmsy"]],
    )


@dataclass(frozen=True, kw_only=True)
class DrawnWorld(Yearly):
    """One bootstrap trial or posterior draw. The method's step moves all of them together."""

    draws: Ensemble
    which: int

    @property
    def most_fishing(self) -> float:
        return min(super().most_fishing, self.draws.most_fishing)

    def _year(self, fishing: float) -> dict[str, Any]:
        same, year = np.ones(len(self.draws.biomass)), self.draws.year + len(self.past)
        with np.errstate(all="ignore"):
            biomass, catch, *_ = self.draws.step(self.biomass * same, fishing * same, year)
        left = max(1e-12 * self.bmsy, float(biomass[self.which]))
        return {"biomass": left, "catch": float(catch[self.which])}


def drawn_world(fit: Fit, seed: int, replicate: int) -> DrawnWorld:
    """Each series goes on from its fitted level, whatever the size of the stock that is drawn."""
    sds, random = spreads(fit), stream(seed, replicate, "parameters")
    time, history = float(fit.stock.catch._end[-1]), fit._trajectory
    draws = fit._forecaster(Period(time)).sampled(int(random.integers(2**32)))
    assert isinstance(draws, Ensemble)
    which = int(random.integers(len(draws.biomass)))
    biomass, fishing, bmsy, fmsy = (
        float(np.broadcast_to(values, draws.biomass.shape)[which])
        for values in (draws.biomass, draws.fishing, draws.bmsy, draws.fmsy)
    )
    scales = {}
    for series in fit.stock.indices:
        level = np.exp(np.interp(series._middle, history.index, np.log(history["B"])))
        scale = np.median(_estimates(fit, series) / level)
        scales[series.name] = float(scale * np.median(draws.biomass) / biomass)
    for series in fit.stock.effort:
        rows = np.searchsorted(history.index, series._middle) - 1
        level = (history["F"].to_numpy()[rows] * series.interval)[series.value > 0]
        scale = np.median(_estimates(fit, series) / level)
        scales[series.name] = (
            float(scale * np.median(draws.fishing) / fishing) if fishing else scale
        )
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
