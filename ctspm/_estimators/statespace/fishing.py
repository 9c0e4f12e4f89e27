"""How deseasonalised fishing mortality moves."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ctspm._core.production import exponent
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.part import Formula, Terms, Values, Varying
from ctspm._util.errors import InputError
from ctspm._util.types import Floats, Ints

_LEAST_SPIN_UP = 10
"""Steps of spin-up from which biomass is taken to start near its equilibrium."""

_JUMP = 1e4
"""A variance of log F that leaves it free."""


class RandomWalk(Varying):
    """Log F as a random walk. Its values are the variances of a step."""

    def __init__(self, model: StateSpace, grid: Grid, released: float | None) -> None:
        self.grid, self.sag = grid, 0.5 * model.preserve_mean_fishing
        self.released = None if released is None else int(grid.at_or_before(released))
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
        return {"sags": self.sag * (self.rows(time) < len(self.sds))}

    def rows(self, time: Floats) -> Ints:
        arrival = time + self.grid.step + self.grid.slack
        rows = (arrival >= (math.inf if self.split is None else self.split)).astype(int)
        return np.where(self.grid.nearest(time) + 1 == self.released, len(self.sds), rows)

    def values(self, v: Values) -> Any:
        variances = np.exp(2 * np.array([v[name] for name in self.sds])) * self.grid.step
        return (
            variances if self.released is None else np.vstack([variances, 0 * variances[0] + _JUMP])
        )


class MeanReverting(RandomWalk):
    """Log F as an Ornstein-Uhlenbeck process, which starts from its stationary distribution."""

    def __init__(self, model: StateSpace, grid: Grid, released: float | None) -> None:
        super().__init__(model, grid, released)
        told = model.use_priors and model.priors.get("initial_depletion") is not None
        told = told or "initial_depletion" in model.fixed
        self.settled = grid.first >= _LEAST_SPIN_UP and not told

    def parameters(self) -> Mapping[str, float]:
        return {**super().parameters(), "fishing_mean": 0.2, "fishing_reversion": 0.01}

    def shared(self, v: Values) -> Mapping[str, Any]:
        reversion = np.exp(v["fishing_reversion"]) * self.grid.step
        pull = {"attraction": reversion * v["fishing_mean"], "reversion": reversion}
        return {**super().shared(v), **pull}

    def terms(self) -> Iterable[Terms]:
        yield Terms.one(
            0,
            {"fishing": 1},
            lambda v: v["fishing_mean"],
            lambda v: v[self.sds[0]] - 0.5 * (math.log(2) + v["fishing_reversion"]),
        )
        if self.settled:
            yield Terms.one(0, {"biomass": 1}, _equilibrium, lambda _: math.log(0.2))


def _equilibrium(v: Values) -> Any:
    """Log biomass in balance with mean F; NaN if that F would empty the sea."""
    p = exponent(v["n"])
    left = 1 - p / (p + 1) * np.exp(v["fishing_mean"] - v["first Fmsy"])
    return v["K"] + np.log(np.where(np.real(left) > 0, left, np.nan)) / p


def build(model: StateSpace, grid: Grid, released: float | None) -> RandomWalk:
    return (MeanReverting if model.fishing == "mean-reverting" else RandomWalk)(
        model, grid, released
    )
