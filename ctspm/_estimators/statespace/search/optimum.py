"""One minimisation, and whether it ended at a true optimum or at a pole of the approximation.

Where the Hessian in the states turns singular, half its log determinant falls without limit. Such a
pole attracts an optimiser, but it is no optimum of the real likelihood. The Gauss-Newton Hessian
cannot turn singular in that way. So the inflation, which is the ratio of a state's variances under
the two Hessians, shows how near a pole is.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.search.problem import Point, Problem
from ctspm._estimators.statespace.starts import Start
from ctspm._numerics.lanes.tasks import Task
from ctspm._numerics.laplace.marginal import LOOSE, TIGHT
from ctspm._numerics.laplace.optimise import Descent, minimise
from ctspm._util.types import Flags, Floats

MOST_INFLATION = 20.0
"""True optima of several hundred real and simulated stocks stayed below 5."""
MOST_GRADIENT = 3e-3
"""The largest `Optimum.distance` of a converged fit."""
LEAST_CURVATURE = 1e-4
"""Below this a direction has an sd over 100 on the log scale, which is no estimate at all."""
_DIFFERENCE = 1e-6


@dataclass(frozen=True)
class Optimum:
    """The point where a minimisation ended, whether or not it converged."""

    point: Point
    inflation: float
    """The largest ratio of a state's variance under the exact Hessian to its Gauss-Newton one."""
    weakest: int
    """The grid point that has that ratio."""
    hessian: Floats | None = None
    response: Floats | None = None
    """Derivative of the states in the parameters: node, state, parameter."""
    at_edge: Flags | None = None
    too_fast: bool = False
    """Whether growth changes biomass by more than itself in one Euler step."""

    @property
    def value(self) -> float:
        return self.point.value

    @property
    def gauss_newton(self) -> bool:
        return self.point.solution.gauss_newton

    @property
    def regular(self) -> bool:
        return math.isfinite(self.value) and (self.gauss_newton or self.inflation < MOST_INFLATION)

    @property
    def has_edge(self) -> bool:
        return self.at_edge is not None and bool(self.at_edge.any())

    @cached_property
    def curvatures(self) -> tuple[Floats, Floats] | None:
        """Eigenvalues of the Hessian in the parameters, rising, and their directions.

        Parameters at an edge are held.
        """
        if self.hessian is None or self.at_edge is None or self.at_edge.all():
            return None
        inner = np.eye(len(self.hessian))[:, ~self.at_edge]
        values, vectors = np.linalg.eigh(inner.T @ self.hessian @ inner)
        return values, inner @ vectors

    @property
    def definite(self) -> bool:
        return self.curvatures is not None and bool(self.curvatures[0][0] > LEAST_CURVATURE)

    @cached_property
    def root(self) -> Floats:
        """A factor of the parameters' covariance. Flat or concave directions count as very wide."""
        if self.curvatures is None:
            return np.eye(len(self.point.position))
        values, vectors = self.curvatures
        return vectors / np.sqrt(np.maximum(np.abs(values), LEAST_CURVATURE))

    @property
    def distance(self) -> float:
        """The distance to the optimum that the gradient implies, in standard errors."""
        return float(np.linalg.norm(self.point.gradient @ self.root))

    @property
    def converged(self) -> bool:
        return self.regular and self.definite and self.distance < MOST_GRADIENT

    @property
    def largest_sd(self) -> float:
        """The sd of the least certain combination of the parameters."""
        return float(np.linalg.norm(self.root[:, 0]))

    def attracts(self, point: Point) -> bool:
        """Whether a point is near, with the value and gradient that this optimum predicts there."""
        assert self.curvatures is not None
        values, vectors = self.curvatures
        offset = (point.position - self.point.position) @ vectors
        whitened = offset * np.sqrt(values)
        rise = 0.5 * float(whitened @ whitened)
        if rise > 2 or abs(offset).max() > 1.5:
            return False
        gradient_error = point.gradient @ self.root - whitened
        value_agrees = abs(point.value - self.value - rise) < 0.35 * rise + 1e-4
        return value_agrees and float(gradient_error @ gradient_error) < 2 * rise + 1e-4


def _inflation(problem: Problem, point: Point) -> Task[tuple[float, int]]:
    form = point.solution.gauss_newton
    (other,) = yield [problem.query(point.position, point.solution, not form, gradient=False)]
    exact, reference = (other, point) if form else (point, other)
    if not other.solution.found:
        return math.inf, 0
    ratios = (exact.solution.variances[:, :2] / reference.solution.variances[:, :2]).max(axis=1)
    return float(ratios.max()), int(problem.point_of_node[ratios.argmax()])


def examine(problem: Problem, point: Point) -> Task[Optimum]:
    """Measure the inflation, and the Hessian in the parameters by differences of the gradient."""
    gauss_newton = point.solution.gauss_newton
    (tight,) = yield [problem.query(point.position, point.solution, gauss_newton, TIGHT)]
    tolerance = TIGHT if math.isfinite(tight.value) else LOOSE
    point = tight if math.isfinite(tight.value) else point
    unmeasured = Optimum(point, *(yield from _inflation(problem, point)))
    if not unmeasured.regular:
        return unmeasured
    shifted = point.position + _DIFFERENCE * np.eye(len(point.position))
    near = yield [problem.query(row, point.solution, gauss_newton, tolerance) for row in shifted]
    hessian = np.array([x.gradient + 0 * x.value - point.gradient for x in near]) / _DIFFERENCE
    if not np.isfinite(hessian).all():
        return unmeasured
    hessian = (hessian + hessian.T) / 2
    changes = np.array([x.solution.states - point.solution.states for x in near])
    response = np.moveaxis(changes / _DIFFERENCE, 0, -1)
    at_edge = problem.edges.reached(point.position, hessian)
    v = problem.layout.parameters.values(point.position[:, None])
    too_fast = bool(problem.layout.varying(v, problem.layout.grid.time)["growth_rate"].max() > 1)
    return replace(
        unmeasured, hessian=hessian, response=response, at_edge=at_edge, too_fast=too_fast
    )


def _first_inverse(problem: Problem) -> Floats:
    """A rough covariance of the parameters, for the first step of the minimisation.

    It is widest where K rises and the catchabilities fall, because no index shows that change.
    """
    families = np.array([names.split(name)[0] for name in problem.layout.parameters.free])
    catchability = np.char.endswith(families, "catchability")
    ridge = (families == "K") - 1.0 * catchability
    by_catch = np.isin(families, ("season", "catch_sd", "fishing_sd"))
    variances = np.where(catchability, 0.01, np.where(families == "n", 0.15, 0.05))
    return np.diag(
        np.where(by_catch, 0.7 / len(problem.layout.stock.catch), variances)
    ) + 0.1 * np.outer(ridge, ridge)


def minimise_from(
    problem: Problem,
    point: Point,
    inverse: Floats | None = None,
    gain: float = 5e-8,
    arrived: Callable[[Point], object] = lambda _: False,
) -> Task[Descent[Point]]:
    """Minimise the objective from a point. Stop early near a pole, or when ``arrived`` says so."""
    gauss_newton = point.solution.gauss_newton
    ceiling: Floats | float = math.inf

    def evaluate(position: Floats, near: Point) -> Task[Point]:
        """Far from the optimum, the states need less precision."""
        tolerance = min(1e-5, max(LOOSE, 1e-8 * float(near.gradient @ near.gradient)))
        (trial,) = yield [problem.query(position, near.solution, gauss_newton, tolerance)]
        return trial

    def halt(point: Point) -> Task[bool]:
        """To save time, look for a pole only when a variance has quadrupled."""
        nonlocal ceiling
        if arrived(point):
            return True
        variances = point.solution.variances[:, :2]
        if (variances <= ceiling).all():
            ceiling = np.minimum(ceiling, 4 * variances)
            return False
        inflation, _ = yield from _inflation(problem, point)
        ceiling = variances * min(4.0, MOST_INFLATION / inflation)
        return inflation > MOST_INFLATION

    inverse = _first_inverse(problem) if inverse is None else inverse
    return minimise(evaluate, point, inverse, halt=halt, gain=gain)


def _polished(problem: Problem, point: Point) -> Task[Optimum]:
    """Examine the end of a minimisation, and go on with the true Hessian if it stopped short."""
    optimum = yield from examine(problem, point)
    for _ in range(2):
        if optimum.curvatures is None or not MOST_GRADIENT < optimum.distance < 3:
            break
        inverse = optimum.root @ optimum.root.T
        further = (yield from minimise_from(problem, optimum.point, inverse, 1e-10)).point
        if further is optimum.point:
            break
        optimum = yield from examine(problem, further)
    return optimum


def descend(
    problem: Problem,
    start: Start,
    gauss_newton: bool = False,
    known: Sequence[Optimum] = (),
) -> Task[Optimum]:
    """Minimise from a start. If that leads towards a ``known`` optimum, return it at once.

    Those must have converged, with the same approximation. The list may grow meanwhile.
    """
    (point,) = yield [problem.query(start.position, start.states, gauss_newton)]
    if not math.isfinite(point.value):
        return Optimum(point, math.inf, 0)

    def attractor(point: Point) -> Optimum | None:
        return next((end for end in known if end.attracts(point)), None)

    point, _, _ = yield from minimise_from(problem, point, start.inverse, arrived=attractor)
    return attractor(point) or (yield from _polished(problem, point))
