"""Productivity: the production curve, and how it changes over time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._core.distributions import LogNormal, Prior
from ctspm._core.production import ReferencePoints
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.effect import changes_productivity
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts import dynamics
from ctspm._estimators.statespace.parts.effects import AppliedEffect
from ctspm._estimators.statespace.parts.part import Formula, Part, Terms, Values
from ctspm._util.errors import InputError
from ctspm._util.types import Flags, Floats, Ints


def log_reference_points(log_m: Any, v: Values, stochastic: bool) -> ReferencePoints:
    """Log reference points: stochastic if asked for and positive, and otherwise deterministic."""
    points = production.reference_points(log_m, v["K"], v["n"])
    if stochastic:
        noisy = production.reference_points(log_m, v["K"], v["n"], np.exp(v["process_sd"]))
        usable = positive(noisy)
        points = ReferencePoints(
            *(np.where(usable, *pair) for pair in zip(noisy, points, strict=True))
        )
    return ReferencePoints(*map(np.log, points))


def positive(points: ReferencePoints) -> Flags:
    return (np.real(points.bmsy) > 0) & (np.real(points.fmsy) > 0) & (np.real(points.msy) > 0)


class Curve(Part):
    """The production curve. Its height m, the deterministic MSY, may change over time.

    log m(t) = log m[regime at t] + effects on productivity at t
    """

    def __init__(
        self, stock: Stock, model: StateSpace, grid: Grid, effects: Sequence[AppliedEffect]
    ) -> None:
        self.effects = [part for part in effects if changes_productivity(part.effect)]
        self.grid, self.stochastic = grid, model.reference_points == "stochastic"
        self.breaks = np.array(model.regimes, float)
        self.order = np.array(model.regime_order or range(1, len(self.breaks) + 2)) - 1
        count = int(self.order.max()) + 1
        self.suffixes = [f"[{k + 1}]" for k in range(count)] if count > 1 else [""]
        if len(set(self.regime(grid.time[: grid.final + 1]))) < count:
            raise InputError(
                f"regimes {list(model.regimes)} must each start inside the data "
                f"({grid.start:g} to {grid.time[grid.final]:g})."
            )
        self.last = self.suffixes[self.regime(grid.time[grid.final])]
        self.catch = _yearly(stock)

    def regime(self, time: Any) -> Ints:
        return self.order[np.searchsorted(self.breaks, time + self.grid.slack, side="right")]

    def parameters(self) -> Mapping[str, float]:
        yields = {f"m{suffix}": float(self.catch.mean()) for suffix in self.suffixes}
        return {"K": 4 * float(self.catch.max()), **yields, "n": 2.0, "process_sd": 0.2}

    def formulas(self) -> Mapping[str, Formula]:
        def point(m: str, at: int, v: Values) -> Any:
            return log_reference_points(v[m], v, self.stochastic)[at]

        def rate(m: str, v: Values) -> Any:
            return production.log_r(v[m], v["K"], v["n"])

        formulas: dict[str, Formula] = {"Bmsy/K": lambda v: production.log_peak(v["n"])}
        for shown, suffix in {"": self.last, **{s: s for s in self.suffixes if s}}.items():
            formulas[f"r{shown}"] = partial(rate, f"m{suffix}")
            for at, name in enumerate(("Bmsy", "Fmsy", "MSY")):
                formulas[name + shown] = partial(point, f"m{suffix}", at)
        formulas["first Fmsy"] = formulas[f"Fmsy{self.suffixes[self.order[0]]}"]
        return formulas

    def default_priors(self) -> Mapping[str, Prior]:
        return {"n": LogNormal(2, 2), "alpha": LogNormal(1, 2), "beta": LogNormal(1, 2)}

    def shared(self, v: Values) -> Mapping[str, Any]:
        return {
            "log_k": v["K"],
            "n_less_one": production.exponent(v["n"]),
            "process_variance": np.exp(2 * v["process_sd"]) * self.grid.step,
        }

    def regime_values(self, v: Values) -> Any:
        return np.array([v[f"m{suffix}"] for suffix in self.suffixes])

    def values(self, v: Values, time: Floats) -> Any:
        """The values that log m takes at these times: one row a regime, or one row a time."""
        if not self.effects:
            return self.regime_values(v)
        effects = sum(effect.log_productivity(v, time) for effect in self.effects)
        return self.regime_values(v)[self.regime(time)] + effects

    def rows(self, time: Floats) -> Ints:
        """Which of the `values` holds at each time."""
        return np.arange(len(time)) if self.effects else self.regime(time)

    def log_m(self, v: Values, time: Floats) -> Any:
        """Log m, with one row a time."""
        return self.values(v, time)[self.rows(time)]

    def log_reference_points(
        self, v: Values, time: Floats, growth_state: Any, stochastic: bool
    ) -> ReferencePoints:
        """Their logs, with one row a time. ``growth_state``, if there is one, adds to log m.

        As in spict, Bmsy depends on the regime only, and not on effects or on ``growth_state``.
        """
        by_regime = log_reference_points(self.regime_values(v), v, stochastic)
        rows, log_m = self.rows(time), self.values(v, time)
        if growth_state is not None:
            rows, log_m = np.arange(len(time)), log_m[rows] + growth_state
        current = log_reference_points(log_m, v, stochastic)
        bmsy = np.broadcast_to(by_regime.bmsy, by_regime.fmsy.shape)[self.regime(time)]
        return ReferencePoints(bmsy, current.fmsy[rows], current.msy[rows])


class VaryingGrowth(Part):
    """Productivity that varies randomly around its mean."""

    process = dynamics.VaryingGrowth()

    def __init__(self, grid: Grid) -> None:
        self.step = grid.step

    def parameters(self) -> Mapping[str, float]:
        return {"growth_sd": 0.1, "growth_reversion": 0.01}

    def default_priors(self) -> Mapping[str, Prior]:
        return {"growth_sd": LogNormal(0.2, 2), "growth_reversion": LogNormal(0.01, 2)}

    def shared(self, v: Values) -> Mapping[str, Any]:
        return {
            "growth_reversion": np.exp(v["growth_reversion"]) * self.step,
            "growth_variance": np.exp(2 * v["growth_sd"]) * self.step,
        }

    def terms(self) -> Iterable[Terms]:
        def stationary(v: Values) -> Any:
            return v["growth_sd"] - 0.5 * (math.log(2) + v["growth_reversion"])

        yield Terms.at_point(0, {"growth": 1}, lambda _: 0.0, stationary)


class PersistentNoise(Part):
    """Good and bad runs of years, such as strong and weak year classes cause.

    The noise adds to the growth rate of biomass, so unlike `VaryingGrowth` it also acts near K.
    persistent_sd is its sd, per year. Its autocorrelation falls to 1/e in ``persistence`` years.
    Data say little about either, so both sets of priors give them the same informative ones.
    """

    process = dynamics.PersistentNoise()

    def __init__(self, grid: Grid) -> None:
        self.step = grid.step

    def parameters(self) -> Mapping[str, float]:
        return {"persistent_sd": 0.05, "persistence": 8.0}

    def default_priors(self) -> Mapping[str, Prior]:
        return {"persistent_sd": LogNormal(0.05, 1.0), "persistence": LogNormal(8.0, 0.6)}

    def shared(self, v: Values) -> Mapping[str, Any]:
        return {
            "persistent_scale": np.exp(v["persistent_sd"]) * self.step,
            "persistent_reversion": -np.expm1(-self.step / np.exp(v["persistence"])),
        }

    def terms(self) -> Iterable[Terms]:
        yield Terms.at_point(0, {"persistent": 1}, lambda _: 0.0, lambda _: 0.0)


def _yearly(stock: Stock) -> Floats:
    """Catch a year, over each calendar year that has any."""
    year = np.unique(np.floor(stock.catch.middle), return_inverse=True)[1]
    return np.bincount(year, stock.catch.value) / np.bincount(year, stock.catch.interval)
