"""The normal approximation around an optimum, from which every interval follows.

The last axis of each array holds independent directions of uncertainty, in the form of
`delta.perturbed`. First come the directions of the parameters, then one for the mean season, and
then those of the state at each grid point. The last kind is not shared between grid points, so a
formula may use the state at one point only.
"""

from functools import cached_property

import numpy as np

from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.search.optimum import Optimum
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._numerics.laplace import delta
from ctspm._util.types import Floats


class Posterior(Trajectory):
    """``root`` is a square root of the parameters' covariance. By default it is the optimum's."""

    def __init__(self, problem: Problem, optimum: Optimum, root: Floats | None = None) -> None:
        self.problem, self.optimum = problem, optimum
        layout, point, at = problem.layout, optimum.point, problem.first_node
        mode, size = problem.states(point), layout.dynamics.size
        self.has_intervals = optimum.response is not None and (root is not None or optimum.definite)
        root = optimum.root if root is None else root
        self.shared = root.shape[1] + 1
        """The number of directions that all grid points share."""
        by_parameter = np.zeros((len(root), self.shared + size))
        by_state = np.zeros((*mode.shape, self.shared + size))
        if self.has_intervals and optimum.response is not None:
            by_parameter[:, : root.shape[1]] = root
            by_state[..., : root.shape[1]] = optimum.response[at] @ root
            by_state[..., self.shared - 1] = along = self._along_mean_season(mode)
            curvature = problem.marginal.curvature(problem.vector(point.position), point.solution)
            remaining = curvature.covariances[at] - along[:, :, None] * along[:, None, :]
            by_state[..., self.shared :] = delta.root(remaining)
        v = layout.parameters.values(delta.perturbed(point.position, by_parameter))
        super().__init__(layout, v, delta.perturbed(mode, by_state))

    def _along_mean_season(self, mode: Floats) -> Floats:
        """How the states move with one sd of the mean seasonal multiplier, given the parameters."""
        problem, layout, point = self.problem, self.problem.layout, self.optimum.point
        if "season" not in layout.dynamics.states:
            return np.zeros_like(mode)
        column = layout.dynamics.states.index("season")
        v = layout.parameters.values(point.position[:, None])
        multiplier = layout.spline.multipliers(v, mode[:, column, None])[:, 0]
        load = np.zeros_like(point.solution.states)
        load[problem.first_node, column] = multiplier / multiplier.sum()
        response = problem.marginal.respond(problem.vector(point.position), point.solution, load)
        return response[problem.first_node] / np.sqrt(np.vdot(load, response))

    @cached_property
    def log_mean_season(self) -> Floats:
        """The mean runs over all grid points, so it may move along the shared directions only."""
        if "season" not in self.state:
            return self.layout.spline.log_mean(self.v)
        deviations = self.state["season"].copy()
        deviations[:, self.shared :] = deviations[:, self.shared :].real
        return self.layout.spline.log_mean(self.v, deviations)

    def estimate(self, values: Floats) -> delta.Estimate:
        """The mean and sd of a quantity. The sd is NaN if the fit has no intervals."""
        normal = delta.estimate(values)
        return normal if self.has_intervals else delta.Estimate(normal.mean, normal.sd * np.nan)
