"""The normal approximation around an optimum, from which every interval follows.

Each array has a last axis of independent directions, in the form of `delta.perturbed`: those of the
parameters, one for the part of the states that moves the mean season, and those of each grid
point's own state. The last kind is not shared between points, so a formula may use one point only.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ctspm._core import production
from ctspm._core.production import ReferencePoints
from ctspm._estimators.statespace import growth
from ctspm._estimators.statespace.optimum import Optimum
from ctspm._estimators.statespace.problem import Problem
from ctspm._numerics.laplace import delta
from ctspm._util.types import Floats


class Posterior:
    """``root`` is a factor of the parameters' covariance, the optimum's own by default."""

    def __init__(self, problem: Problem, optimum: Optimum, root: Floats | None = None) -> None:
        self.problem, self.optimum, self.layout = problem, optimum, problem.layout
        layout, point, at = self.layout, optimum.point, problem.first_node
        mode, size = problem.states(point), layout.dynamics.size
        self.measured = optimum.response is not None and (root is not None or optimum.definite)
        """Whether there are intervals. If not, every direction is empty."""
        root = optimum.root if root is None else root
        self.shared = root.shape[1] + 1
        by_parameter = np.zeros((len(root), self.shared + size))
        by_state = np.zeros((*mode.shape, self.shared + size))
        if self.measured and optimum.response is not None:
            by_parameter[:, : root.shape[1]] = root
            by_state[..., : root.shape[1]] = optimum.response[at] @ root
            by_state[..., self.shared - 1] = along = self._along_mean_season(mode)
            own = point.solution.covariances[at] - along[:, :, None] * along[:, None, :]
            by_state[..., self.shared :] = delta.root(own)
        self.v = layout.parameters.values(delta.perturbed(point.position, by_parameter))
        states = delta.perturbed(mode, by_state).transpose(1, 0, 2)
        self.state = dict(zip(layout.dynamics.states, states, strict=True))

    def _along_mean_season(self, mode: Floats) -> Floats:
        """How the states move with one sd of the mean seasonal multiplier, given the parameters."""
        layout, problem, point = self.layout, self.problem, self.optimum.point
        if "season" not in layout.dynamics.states:
            return np.zeros_like(mode)
        k, v = (
            layout.dynamics.states.index("season"),
            layout.parameters.values(point.position[:, None]),
        )
        multiplier = np.exp(
            layout.spline.values(v)[layout.spline.rows(layout.grid.time), 0] + mode[:, k]
        )
        load = np.zeros_like(point.solution.states)
        load[problem.first_node, k] = multiplier / multiplier.sum()
        response = problem.marginal.respond(problem.vector(point.position), point.solution, load)
        return response[problem.first_node] / np.sqrt(np.vdot(load, response))

    @cached_property
    def log_mean_season(self) -> Floats:
        """What deseasonalised log F adds to the state: the log of the grid's mean multiplier."""
        layout = self.layout
        season = np.exp(layout.spline.values(self.v))[layout.spline.rows(layout.grid.time)]
        if "season" in self.state:
            drifting = self.state["season"].copy()
            drifting[:, self.shared :] = drifting[:, self.shared :].real
            season = season * np.exp(drifting)
        return np.log(season.mean(axis=0))

    @cached_property
    def stochastic(self) -> bool:
        """Whether the stochastic reference points are asked for, and positive throughout."""
        v, curve = self.v, self.layout.curve
        over_time = curve.values(v)[curve.rows(self.layout.grid.time), 0].real
        wandering = self.state["growth"][:, 0].real if "growth" in self.state else 0.0
        log_m = np.append(curve.regime_values(v)[:, 0].real, over_time + wandering)
        k, n, sd = (v[name][0].real for name in ("K", "n", "process_sd"))
        points = production.reference_points(log_m, k, n, np.exp(sd))
        return curve.stochastic and bool(growth.positive(points).all())

    def reference_points(self, time: Floats, state: Mapping[str, Any], v: Any) -> ReferencePoints:
        """Their logs at these times. Bmsy ignores a covariate and wandering, as in spict."""
        curve = self.layout.curve
        base = growth.log_reference_points(curve.regime_values(v), v, self.stochastic)
        rows, log_m = curve.rows(time), curve.values(v)
        if "growth" in state:
            rows, log_m = np.arange(len(time)), log_m[rows] + state["growth"]
        now = growth.log_reference_points(log_m, v, self.stochastic)
        bmsy = np.broadcast_to(base.bmsy, base.fmsy.shape)[curve.regime(time)]
        return ReferencePoints(bmsy, now.fmsy[rows], now.msy[rows])

    def status(
        self, time: Floats, state: Mapping[str, Any], v: Any, mean_season: Any
    ) -> dict[str, Any]:
        """Logs of biomass and F, absolute and relative, from states with one row a time."""
        spline, points = self.layout.spline, self.reference_points(time, state, v)
        biomass, fishing = state["biomass"], state["fishing"] + mean_season
        logs = {"B": biomass, "F": fishing}
        logs |= {"B/Bmsy": biomass - points.bmsy, "F/Fmsy": fishing - points.fmsy}
        if spline.names or "season" in state:
            seasonal = (
                state["fishing"] + spline.values(v)[spline.rows(time)] + state.get("season", 0.0)
            )
            logs |= {"F_seasonal": seasonal, "F_seasonal/Fmsy": seasonal - points.fmsy}
        if len(self.layout.curve.values(v)) > 1 or "growth" in state:
            logs |= {"Bmsy": points.bmsy, "Fmsy": points.fmsy, "MSY": points.msy}
        return logs

    @cached_property
    def history(self) -> dict[str, Floats]:
        """`status` over the whole grid."""
        return self.status(self.layout.grid.time, self.state, self.v, self.log_mean_season)

    def seen(self, sees: Mapping[str, float], points: Any) -> Floats:
        """A weighted sum of states, or the log of a running sum, at grid points."""
        sums, present = self.layout.dynamics.sums, [name for name in sees if name in self.state]
        parts = [
            sees[name]
            * (np.log(self.state[name][points]) if name in sums else self.state[name][points])
            for name in present
        ]
        return np.sum(parts, axis=0)

    def estimate(self, values: Floats) -> delta.Estimate:
        found = delta.estimate(values)
        return found if self.measured else delta.Estimate(found.mean, found.sd * np.nan)
