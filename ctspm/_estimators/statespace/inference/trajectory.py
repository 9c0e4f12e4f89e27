"""Biomass, F, status and expected observations, from the parameters and a path of the states."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._core.series import Series
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts import growth
from ctspm._estimators.statespace.parts.observations import Observed
from ctspm._estimators.statespace.parts.part import Values
from ctspm._util.types import Floats


class Trajectory:
    """The same formulas serve a fit, MCMC draws and a simulated truth.

    Args:
        layout: The model and its data.
        v: The parameters.
        states: The axes are grid point, state, and draw or direction of a derivative.
    """

    def __init__(self, layout: Layout, v: Values, states: Floats) -> None:
        self.layout, self.v = layout, v
        self.state = dict(zip(layout.dynamics.states, states.transpose(1, 0, 2), strict=True))

    @cached_property
    def log_mean_season(self) -> Floats:
        """What is added to the state to give deseasonalised log F."""
        return self.layout.spline.log_mean(self.v, self.state.get("season", 0.0))

    @cached_property
    def stochastic(self) -> bool:
        """Whether the stochastic reference points are asked for, and are positive at all times."""
        v, curve = self.v, self.layout.curve
        over_time = curve.log_m(v, self.layout.grid.time)[:, 0].real
        growth_state = self.state["growth"][:, 0].real if "growth" in self.state else 0.0
        log_m = np.append(curve.regime_values(v)[:, 0].real, over_time + growth_state)
        log_k, log_n, log_sd = (v[name][0].real for name in ("K", "n", "process_sd"))
        points = production.reference_points(log_m, log_k, log_n, np.exp(log_sd))
        return curve.stochastic and bool(growth.positive(points).all())

    def status(
        self, time: Floats, state: Mapping[str, Any], v: Values, mean_season: Any
    ) -> dict[str, Any]:
        """Logs of biomass and F, absolute and relative, as if the fishery were open.

        Each of the states has one row a time.
        """
        layout = self.layout
        points = layout.curve.log_reference_points(v, time, state.get("growth"), self.stochastic)
        biomass, fishing = state["biomass"], state["fishing"] + mean_season
        logs = {"B": biomass, "F": fishing}
        logs |= {"B/Bmsy": biomass - points.bmsy, "F/Fmsy": fishing - points.fmsy}
        if layout.spline.names or "season" in state or layout.closures.closed_season.any():
            season = layout.spline.values(v)[layout.spline.rows(time)]
            seasonal = state["fishing"] + season + state.get("season", 0.0)
            logs |= {"F_seasonal": seasonal, "F_seasonal/Fmsy": seasonal - points.fmsy}
        if len(layout.curve.suffixes) > 1 or layout.curve.effects or "growth" in state:
            logs |= {"Bmsy": points.bmsy, "Fmsy": points.fmsy, "MSY": points.msy}
        return logs

    @cached_property
    def history(self) -> dict[str, Floats]:
        """`status` over the whole grid. In a closure, log F is minus infinity."""
        closures, time = self.layout.closures, self.layout.grid.time
        logs = self.status(time, self.state, self.v, self.log_mean_season)
        for name, closed in (("F", closures.closed), ("F_seasonal", ~closures.is_open(time))):
            if name in logs and closed.any():
                for key in (name, f"{name}/Fmsy"):
                    logs[key] = np.where(closed[:, None], -np.inf, logs[key])
        return logs

    def log_amount(self, weights: Mapping[str, float], points: Any) -> Floats:
        """At grid points, a weighted sum of states or the log of a running sum. See `Terms`."""
        sums = self.layout.dynamics.sums
        parts = [
            weight
            * (np.log(self.state[name][points]) if name in sums else self.state[name][points])
            for name, weight in weights.items()
            if name in self.state
        ]
        return np.sum(parts, axis=0)

    def log_fitted(self, part: Observed) -> tuple[Series, Floats]:
        """A series with the log of each expected value. The catch includes those of closures."""
        log_amount = self.log_amount({part.state: 1}, part.points)
        logs = part.log_expected(self.v, log_amount, part.series.middle)
        if part.kind != "catch":
            return part.series, logs
        catch = self.layout.data.catch
        with_closures = np.full((len(catch), logs.shape[1]), -np.inf, logs.dtype)
        with_closures[catch.value > 0] = logs
        return catch, with_closures
