"""The covariances of the states, and the exact gradient of the Laplace approximation.

The covariances are also the derivative of the log determinant in each node's curvature, so one
forward pass gives both. The determinant also depends on the mode. By the implicit function theorem,
that part needs one more solve with the exact Hessian. The Newton iterations are never
differentiated.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.chain import Scalar
from ctspm._numerics.laplace.mode import Factorisation, Mode
from ctspm._numerics.laplace.scalars import Matrix, Vector
from ctspm._numerics.laplace.tables import Tables, backward, forward


class Gradient(NamedTuple):
    """The gradient so far: in the shared inputs, and by parameter in the picked ones."""

    shared: Vector
    table: jax.Array

    def plus(self, tables: Tables, at: Scalar, terms: Vector) -> "Gradient":
        count, table = len(self.shared), self.table
        for row, term in zip(s.read(tables.picks, at), terms[count:], strict=True):
            table = s.write(table, row, s.plus(s.read(table, row), [term]))
        return Gradient(s.plus(self.shared, terms[:count]), table)

    def whole(self) -> jax.Array:
        table = self.table
        for row, term in zip(np.arange(len(self.shared), dtype=np.int32), self.shared, strict=True):
            table = s.write(table, row, s.plus(s.read(table, row), [term]))
        return table


def _determinant_gradient(
    tables: Tables, point: tuple[Vector, Vector, Vector], data: Vector, exact: Scalar, seeds: Any
) -> tuple[Vector, Vector, Vector]:
    """The chain rule, from a node's curvature, slope and variance to the entries of ``point``."""
    by_curvature, by_slope, by_variance = seeds

    def contracted(point: tuple[Vector, Vector, Vector]) -> Scalar:
        state, multiplier, parameters = point
        node = tables.node.expand(state, multiplier, exact, parameters, data)
        lower = [[*row[:i], s.mul(0.5, row[i])] for i, row in enumerate(node.curvature)]
        return s.total(
            [
                *map(s.dot, by_curvature, lower),
                *map(s.dot, by_slope, node.slope),
                s.mul(0.5, s.dot(by_variance, node.motion.variance)),
            ]
        )

    slopes: tuple[Vector, Vector, Vector] = s.folded(jax.grad(contracted), point)(point)
    return slopes


def _advance(
    covariance: Matrix, slope: Matrix, variance: Vector, later_hessian: Matrix
) -> tuple[Matrix, Matrix, Vector]:
    """The next covariance, and the log determinant's derivatives in slope (halved) and variance."""
    size = len(variance)
    across = s.product(slope, covariance)
    ahead = s.symmetric(size, lambda i, j: s.dot(across[i], slope[j]))
    product = s.product(later_hessian, ahead)
    reduced = s.symmetric(
        size, lambda i, j: s.sub(later_hessian[i][j], s.dot(product[i], later_hessian[j]))
    )

    def entry(i: int, j: int) -> Scalar:
        taken = [
            s.mul(variance[i], product[i][j]),
            s.mul(variance[j], product[j][i]),
            s.mul(s.mul(variance[i], variance[j]), reduced[i][j]),
        ]
        return s.sub(s.add(ahead[i][j], variance[i] if i == j else 0.0), s.total(taken))

    by_slope = s.product(later_hessian, across)
    return s.symmetric(size, entry), by_slope, [reduced[k][k] for k in range(size)]


def spread(
    tables: Tables, mode: Mode, last: Factorisation, carry: tuple[jax.Array, jax.Array, Gradient]
) -> tuple[jax.Array, jax.Array, Gradient]:
    """Fill in the covariances, the forcing and the gradient of half the log determinant.

    The forcing is that gradient in each node's state and multiplier.
    """
    size = tables.size

    def step(at: Scalar, carry: Any) -> Any:
        covariances, forcing, gradient, packed = carry
        state, (parameters, data) = s.read(mode.path, at)[:size], tables.inputs(at)
        policy = last.policy(at)
        variance, slope = tables.node.linearise(state, parameters, data)
        covariance = s.unpack(packed, size)
        following, *seeds = _advance(covariance, slope, variance, policy.later_hessian)
        by_state, by_multiplier, by_parameter = _determinant_gradient(
            tables, (state, policy.multiplier, parameters), data, last.exact, (covariance, *seeds)
        )
        return (
            s.write(covariances, at, packed),
            s.write(forcing, at, [*by_state, *by_multiplier]),
            gradient.plus(tables, at, by_parameter),
            s.strong(s.pack(following)),
        )

    return forward(tables.count, step, (*carry, last.sweep.first_covariance))[:3]


def _respond_backward(
    tables: Tables, mode: Mode, forcing: jax.Array, multipliers: jax.Array
) -> tuple[jax.Array, Vector]:
    """The first half of a linear solve with the Hessian of the mode."""
    size = tables.size

    def step(at: Scalar, carry: Any) -> Any:
        multipliers, later = carry
        state, force = s.read(mode.path, at)[:size], s.read(forcing, at)
        variance, slope = tables.node.linearise(state, *tables.inputs(at))
        later_hessian = tables.policy(mode.policies, at).later_hessian
        multiplier = s.plus(
            later, s.apply(later_hessian, s.minus(force[size:], s.times(variance, later)))
        )
        earlier = s.plus(force[:size], s.apply(s.transpose(slope), multiplier))
        return s.write(multipliers, at, multiplier), s.strong(earlier)

    multipliers, first = backward(tables.count, step, (multipliers, [np.float64(0)] * size))
    shift = s.apply(s.unpack(mode.sweep.first_covariance, size), first)
    return multipliers, [-value for value in shift]


def respond(
    tables: Tables, mode: Mode, forcing: jax.Array, carry: tuple[jax.Array, Gradient]
) -> tuple[jax.Array, Gradient]:
    """Find how ``forcing`` shifts the mode, and add the gradient's terms that depend on the mode.

    The table of the response holds each node's multiplier until its shift replaces that.
    """
    size = tables.size
    response, first = _respond_backward(tables, mode, forcing, carry[0])

    def step(at: Scalar, carry: Any) -> Any:
        response, gradient, shift = carry
        state, (parameters, data) = s.read(mode.path, at)[:size], tables.inputs(at)
        policy = tables.policy(mode.policies, at)
        variance, slope = tables.node.linearise(state, parameters, data)
        ahead = s.apply(slope, shift)
        multiplier_shift = s.plus(s.read(response, at), s.apply(policy.later_hessian, ahead))

        def shifted(parameters: Vector) -> Scalar:
            def lagrangian(state: Vector, multiplier: Vector) -> Scalar:
                mean, variance, cost = tables.node.motion(state, parameters, data)
                return (
                    cost
                    + s.dot(multiplier, mean)
                    - 0.5 * s.dot(s.times(variance, multiplier), multiplier)
                )

            value, change = jax.jvp(
                lagrangian, (state, policy.multiplier), (shift, multiplier_shift)
            )
            return value + change

        terms = s.folded(jax.grad(shifted), parameters)(parameters)
        offset = s.minus(s.read(forcing, at)[size:], s.times(variance, multiplier_shift))
        return (
            s.write(response, at, shift),
            gradient.plus(tables, at, terms),
            s.strong(s.plus(ahead, offset)),
        )

    return forward(tables.count, step, (response, carry[1], first))[:2]
