"""One descent, and whether it ended at a true optimum or in a pole of the approximation.

Where the Hessian in the states turns singular, half its log determinant falls without limit. Such a
pole draws an optimiser in but is no optimum of the real likelihood. The Gauss-Newton Hessian cannot
turn singular in that way, so the ratio of state variances under the two measures how near one is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctspm._laplace import delta
from ctspm._laplace.marginal import LOOSE, TIGHT
from ctspm._laplace.optimise import minimise
from ctspm._statespace.problem import Point, Problem
from ctspm._statespace.starts import Start
from ctspm._types import Floats

MOST_INFLATION = 50.0
MOST_GRADIENT = 1e-3
"""In standard errors: the distance to the optimum that the gradient implies."""
LEAST_CURVATURE = 1e-4
"""Below this a direction has an sd over 100 on the log scale, which is no estimate at all."""


@dataclass(frozen=True)
class Optimum:
    """Where a descent ended."""

    point: Point
    inflation: float
    """The largest ratio of a state's variance under the exact Hessian to its Gauss-Newton one."""
    weakest: int
    """The grid point where it is."""
    hessian: Floats | None = None
    response: Floats | None = None
    """Derivative of the states in the parameters: node, state, parameter."""

    @property
    def value(self) -> float:
        return self.point.value

    @property
    def gauss_newton(self) -> bool:
        return self.point.solution.gauss_newton

    @property
    def regular(self) -> bool:
        return math.isfinite(self.value) and (self.gauss_newton or self.inflation < MOST_INFLATION)

    @cached_property
    def curvatures(self) -> tuple[Floats, Floats] | None:
        """Eigenvalues of the Hessian in the parameters, rising, and their directions."""
        if self.hessian is None or not np.isfinite(self.hessian).all():
            return None
        values, vectors = np.linalg.eigh(self.hessian)
        return values, vectors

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
        return float(np.linalg.norm(self.point.gradient @ self.root))

    @property
    def converged(self) -> bool:
        return self.regular and self.definite and self.distance < MOST_GRADIENT


def _inflation(problem: Problem, point: Point) -> tuple[float, int]:
    other = problem.evaluate(point.position, point.solution, not point.solution.gauss_newton)
    exact, safe = (other, point) if point.solution.gauss_newton else (point, other)
    if not math.isfinite(other.value):
        return math.inf, 0
    ratios = (exact.solution.variances[:, :2] / safe.solution.variances[:, :2]).max(axis=1)
    return float(ratios.max()), int(problem.point_of_node[ratios.argmax()])


class _PoleWatch:
    """Measures the inflation whenever the largest state variance has doubled, which is seldom."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.checked = problem, math.inf

    def __call__(self, point: Point) -> bool:
        largest = float(point.solution.variances[:, :2].max())
        if largest < 2 * self.checked:
            self.checked = min(self.checked, largest)
            return False
        self.checked = largest
        return _inflation(self.problem, point)[0] > 2 * MOST_INFLATION


def examine(problem: Problem, point: Point) -> Optimum:
    """Measure regularity and curvature at a point."""
    form = point.solution.gauss_newton
    tight = problem.evaluate(point.position, point.solution, form, TIGHT)
    tolerance = TIGHT if math.isfinite(tight.value) else LOOSE
    point = tight if math.isfinite(tight.value) else point
    bare = Optimum(point, *_inflation(problem, point))
    if not bare.regular:
        return bare

    def shifted(position: Floats) -> tuple[Floats, Floats]:
        near = problem.evaluate(position, point.solution, form, tolerance)
        return near.gradient + 0 * near.value, near.solution.states

    here = point.gradient, point.solution.states
    return Optimum(point, bare.inflation, bare.weakest, *delta.differences(shifted, point.position, here))


def slide(
    problem: Problem, point: Point, inverse: Floats | None = None, gain: float = 1e-8
) -> tuple[Point, Floats, bool]:
    """Descend from a point: where it ended, the inverse Hessian so far, and whether in a pole."""
    form = point.solution.gauss_newton
    return minimise(
        lambda position, near: problem.evaluate(position, near.solution, form),
        point,
        inverse,
        halt=(lambda _: False) if form else _PoleWatch(problem),
        gain=gain,
    )


def settle(problem: Problem, point: Point) -> Optimum:
    """Examine the end of a descent, and go on with the true Hessian if it stopped short."""
    optimum = examine(problem, point)
    for _ in range(2):
        if optimum.curvatures is None or optimum.distance < MOST_GRADIENT:
            break
        further = slide(problem, optimum.point, optimum.root @ optimum.root.T, 1e-10)[0]
        if further is optimum.point:
            break
        optimum = examine(problem, further)
    return optimum


def descend(
    problem: Problem, start: Start, gauss_newton: bool = False, inverse: Floats | None = None
) -> Optimum:
    point = problem.evaluate(start.position, start.states, gauss_newton)
    if not math.isfinite(point.value):
        return Optimum(point, math.inf, 0)
    return settle(problem, slide(problem, point, inverse)[0])
