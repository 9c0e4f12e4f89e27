"""How fishing mortality changes over time, apart from its seasonal pattern."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ctspm._core.production import exponent
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts.part import Formula, Part, Terms, Values
from ctspm._util.errors import InputError
from ctspm._util.types import Floats, Ints

_LEAST_SPIN_UP = 10
"""Steps of spin-up from which biomass is taken to start near its equilibrium."""


class RandomWalk(Part):
    """Log F as a random walk. ``jumps`` gives a wide variance to the steps into some points."""

    starts_in_equilibrium = False

    def __init__(self, model: StateSpace, grid: Grid, jumps: Mapping[int, float]) -> None:
        self.grid, self.mean_correction = grid, 0.5 * model.preserve_mean_fishing
        self.jumps = jumps
        self.split = model.fishing_sd_break
        self.sds = ["fishing_sd"] if self.split is None else ["fishing_sd[1]", "fishing_sd[2]"]
        if self.split is not None and not grid.time[1] < self.split <= grid.time[grid.final]:
            raise InputError(
                f"fishing_sd_break {self.split:g} must lie inside the data "
                f"({grid.start:g} to {grid.time[grid.final]:g})."
            )

    def parameters(self) -> Mapping[str, float]:
        return dict.fromkeys(self.sds, 0.2)

    def formulas(self) -> Mapping[str, Formula]:
        return {"beta": lambda v: v["catch_sd"] - v[self.sds[0]]}

    def shared(self, v: Values) -> Mapping[str, Any]:
        return {"attraction": 0.0, "reversion": 0.0}

    def columns(self, time: Floats) -> Mapping[str, Floats]:
        """The share of a step's variance by which the mean of log F falls."""
        return {"mean_correction": self.mean_correction * (self.rows(time) < len(self.sds))}

    def values(self, v: Values) -> Any:
        """The variances of a step: one row for each sd, and then one for each jump."""
        variances = np.exp(2 * np.array([v[name] for name in self.sds])) * self.grid.step
        if not self.jumps:
            return variances
        return np.vstack([variances, *(0 * variances[0] + wide for wide in self.jumps.values())])

    def rows(self, time: Floats) -> Ints:
        """Which of the `values` holds over the step that leaves each time."""
        rows, arrival = self.sd_rows(time), self.grid.nearest(time) + 1
        for row, point in enumerate(self.jumps, start=len(self.sds)):
            rows[arrival == point] = row
        return rows

    def sd_rows(self, time: Floats) -> Ints:
        """The same without jumps. A jump says that F is unknown, so it is not simulated."""
        arrival = time + self.grid.step + self.grid.slack
        return (arrival >= (math.inf if self.split is None else self.split)).astype(int)


class MeanReverting(RandomWalk):
    """Log F as an Ornstein-Uhlenbeck process, which starts from its stationary distribution."""

    def __init__(self, model: StateSpace, grid: Grid, jumps: Mapping[int, float]) -> None:
        super().__init__(model, grid, jumps)
        has_prior = model.use_priors and model.priors.get("initial_depletion") is not None
        informed = has_prior or "initial_depletion" in model.fixed
        self.starts_in_equilibrium = grid.first >= _LEAST_SPIN_UP and not informed

    def parameters(self) -> Mapping[str, float]:
        return {**super().parameters(), "fishing_mean": 0.2, "fishing_reversion": 0.01}

    def shared(self, v: Values) -> Mapping[str, Any]:
        reversion = np.exp(v["fishing_reversion"]) * self.grid.step
        return {"attraction": reversion * v["fishing_mean"], "reversion": reversion}

    def terms(self) -> Iterable[Terms]:
        yield Terms.at_point(
            0,
            {"fishing": 1},
            lambda v: v["fishing_mean"],
            lambda v: v[self.sds[0]] - 0.5 * (math.log(2) + v["fishing_reversion"]),
        )
        if self.starts_in_equilibrium:
            yield Terms.at_point(0, {"biomass": 1}, _equilibrium, lambda _: math.log(0.2))


def _equilibrium(v: Values) -> Any:
    """Log biomass in equilibrium with the mean F, or NaN if that F leaves no stock."""
    p = exponent(v["n"])
    remaining = 1 - p / (p + 1) * np.exp(v["fishing_mean"] - v["first Fmsy"])
    return v["K"] + np.log(np.where(np.real(remaining) > 0, remaining, np.nan)) / p
