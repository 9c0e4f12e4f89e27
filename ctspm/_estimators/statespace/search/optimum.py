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
from ctspm._numerics.laplace import delta
from ctspm._numerics.laplace.marginal import LOOSE, TIGHT
from ctspm._numerics.laplace.optimise import Descent, minimise
from ctspm._util.types import Flags, Floats

MOST_INFLATION = 20.0
"""True optima of several hundred real and simulated stocks stayed below 5."""
MOST_GRADIENT = 3e-3
"""The largest `Optimum.distance` of a converged fit."""
LEAST_CURVATURE = 1e-4
"""Below this a direction has an sd over 100 on the log scale, which is no estimate at all."""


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


def _inflation(problem: Problem, point: Point) -> tuple[float, int]:
    other = problem.evaluate(point.position, point.solution, not point.solution.gauss_newton)
    exact, reference = (other, point) if point.solution.gauss_newton else (point, other)
    if not math.isfinite(other.value):
        return math.inf, 0
    ratios = (exact.solution.variances[:, :2] / reference.solution.variances[:, :2]).max(axis=1)
    return float(ratios.max()), int(problem.point_of_node[ratios.argmax()])


class _PoleDetector:
    """Tells whether a pole is near. To save time, it looks only when a variance has quadrupled."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.least: Floats | float = math.inf

    def __call__(self, point: Point) -> bool:
        variances = point.solution.variances[:, :2]
        if (variances <= 4 * self.least).all():
            self.least = np.minimum(self.least, variances)
            return False
        inflation = _inflation(self.problem, point)[0]
        self.least = variances * min(1.0, MOST_INFLATION / inflation / 4)
        return inflation > MOST_INFLATION


def examine(problem: Problem, point: Point) -> Optimum:
    """Measure the inflation and the Hessian in the parameters at a point."""
    gauss_newton = point.solution.gauss_newton
    tight = problem.evaluate(point.position, point.solution, gauss_newton, TIGHT)
    tolerance = TIGHT if math.isfinite(tight.value) else LOOSE
    point = tight if math.isfinite(tight.value) else point
    unmeasured = Optimum(point, *_inflation(problem, point))
    if not unmeasured.regular:
        return unmeasured

    def shifted(position: Floats) -> tuple[Floats, Floats]:
        near = problem.evaluate(position, point.solution, gauss_newton, tolerance)
        return near.gradient + 0 * near.value, near.solution.states

    here = point.gradient, point.solution.states
    hessian, response = delta.differences(shifted, point.position, here)
    if not np.isfinite(hessian).all():
        return unmeasured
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
    arrived: Callable[[Point], bool] = lambda _: False,
) -> Descent[Point]:
    """Minimise the objective from a point. Stop early near a pole, or when ``arrived`` says so."""
    gauss_newton, near_pole = point.solution.gauss_newton, _PoleDetector(problem)

    def evaluate(position: Floats, near: Point) -> Point:
        """Far from the optimum, the states need less precision."""
        tolerance = min(1e-5, max(LOOSE, 1e-8 * float(near.gradient @ near.gradient)))
        return problem.evaluate(position, near.solution, gauss_newton, tolerance)

    return minimise(
        evaluate,
        point,
        _first_inverse(problem) if inverse is None else inverse,
        halt=lambda point: arrived(point) or near_pole(point),
        gain=gain,
    )


def _polished(problem: Problem, point: Point) -> Optimum:
    """Examine the end of a minimisation, and go on with the true Hessian if it stopped short."""
    optimum = examine(problem, point)
    for _ in range(2):
        if optimum.curvatures is None or not MOST_GRADIENT < optimum.distance < 3:
            break
        further = minimise_from(problem, optimum.point, optimum.root @ optimum.root.T, 1e-10).point
        if further is optimum.point:
            break
        optimum = examine(problem, further)
    return optimum


def descend(
    problem: Problem,
    start: Start,
    gauss_newton: bool = False,
    known: Sequence[Optimum] = (),
) -> Optimum:
    """Minimise from a start. If that leads towards a ``known`` optimum, return it at once."""
    point = problem.evaluate(start.position, start.states, gauss_newton)
    if not math.isfinite(point.value):
        return Optimum(point, math.inf, 0)
    targets = [end for end in known if end.converged and end.gauss_newton == gauss_newton]
    point = minimise_from(
        problem,
        point,
        start.inverse,
        arrived=lambda point: any(end.attracts(point) for end in targets),
    ).point
    return next((end for end in targets if end.attracts(point)), None) or _polished(problem, point)
