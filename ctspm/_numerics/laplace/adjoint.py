"""The covariances of the states, and the exact gradient of the Laplace approximation.

The covariances are also the derivative of the log determinant in each node's curvature, so one
forward pass gives both. The determinant also depends on the mode. By the implicit function theorem,
that part needs one more solve with the exact Hessian. The Newton iterations are never
differentiated.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.chain import Scalar
from ctspm._numerics.laplace.mode import Mode, Sweep
from ctspm._numerics.laplace.scalars import Matrix, Vector
from ctspm._numerics.laplace.tables import Tables, backward, forward


class Gradient(NamedTuple):
    """The gradient in the shared inputs, summed over nodes, and in the picked inputs, by node.

    The caller adds up the rows of ``picked``. Adding them here would make XLA copy the array at
    every node.
    """

    shared: Vector
    picked: jax.Array

    def plus(self, at: Scalar, terms: Vector) -> "Gradient":
        count = len(self.shared)
        return Gradient(s.plus(self.shared, terms[:count]), s.write(self.picked, at, terms[count:]))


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


def _covariances(
    tables: Tables, mode: Mode, count: Scalar, forcing: jax.Array, gradient: Gradient
) -> tuple[jax.Array, jax.Array, Gradient]:
    """The covariances under the last sweep's Hessian, and half its log determinant's gradient."""
    size, exact = tables.size, mode.last.exact

    def step(at: Scalar, carry: Any) -> Any:
        covariances, forcing, gradient, packed = carry
        state, (parameters, data) = s.read(mode.path, at)[:size], tables.inputs(at)
        policy = tables.policy(mode.policies, exact, at)
        variance, slope = tables.node.linearise(state, parameters, data)
        covariance = s.unpack(packed, size)
        following, *seeds = _advance(covariance, slope, variance, policy.later_hessian)
        by_state, by_multiplier, by_parameter = _determinant_gradient(
            tables, (state, policy.multiplier, parameters), data, exact, (covariance, *seeds)
        )
        return (
            s.write(covariances, at, packed),
            s.write(forcing, at, [*by_state, *by_multiplier]),
            gradient.plus(at, by_parameter),
            s.strong(s.pack(following)),
        )

    start = (tables.blank(tables.triangle), forcing, gradient, mode.last.first_covariance)
    return forward(count, step, start)[:3]


def _respond_backward(
    tables: Tables, mode: Mode, sweep: Sweep, count: Scalar, forcing: jax.Array
) -> tuple[jax.Array, Vector]:
    """The first half of a linear solve with the Hessian of ``sweep``."""
    size = tables.size

    def step(at: Scalar, carry: Any) -> Any:
        multipliers, later = carry
        state, force = s.read(mode.path, at)[:size], s.read(forcing, at)
        variance, slope = tables.node.linearise(state, *tables.inputs(at))
        later_hessian = tables.policy(mode.policies, sweep.exact, at).later_hessian
        multiplier = s.plus(
            later, s.apply(later_hessian, s.minus(force[size:], s.times(variance, later)))
        )
        earlier = s.plus(force[:size], s.apply(s.transpose(slope), multiplier))
        return s.write(multipliers, at, multiplier), s.strong(earlier)

    multipliers, first = backward(count, step, (tables.blank(size), [np.float64(0)] * size))
    shift = s.apply(s.unpack(sweep.first_covariance, size), first)
    return multipliers, [-value for value in shift]


def _respond_forward(
    tables: Tables, mode: Mode, sweep: Sweep, count: Scalar, forcing: jax.Array, gradient: Gradient
) -> tuple[jax.Array, Gradient]:
    """How ``forcing`` shifts the mode, and the terms of the gradient that depend on the mode."""
    size, earlier = tables.size, gradient.picked
    multipliers, first = _respond_backward(tables, mode, sweep, count, forcing)

    def step(at: Scalar, carry: Any) -> Any:
        response, gradient, shift = carry
        state, (parameters, data) = s.read(mode.path, at)[:size], tables.inputs(at)
        policy = tables.policy(mode.policies, sweep.exact, at)
        variance, slope = tables.node.linearise(state, parameters, data)
        ahead = s.apply(slope, shift)
        multiplier_shift = s.plus(s.read(multipliers, at), s.apply(policy.later_hessian, ahead))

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
            gradient.plus(at, s.plus(terms, [0.0] * len(gradient.shared) + s.read(earlier, at))),
            s.strong(s.plus(ahead, offset)),
        )

    start = Gradient(gradient.shared, jnp.zeros_like(earlier))
    return forward(count, step, (tables.blank(size), start, first))[:2]


def differentiate(
    tables: Tables, mode: Mode, load: jax.Array, spread: Scalar, respond: Scalar
) -> tuple[Gradient, jax.Array, jax.Array]:
    """Return the gradient in the parameters, the packed covariances and the shift of the mode.

    If ``spread`` and ``respond`` are both true, the gradient is that of the Laplace approximation.
    If only ``respond`` is true, the shift is minus ``load`` times the inverse of the last sweep's
    Hessian.
    """
    shared = [np.float64(0)] * len(tables.shared)
    gradient = Gradient(shared, tables.blank(tables.picks.shape[1]))
    none = np.int32(0)
    forcing = jnp.pad(load, ((0, 0), (0, tables.size)))
    covariances, forcing, gradient = _covariances(
        tables, mode, jnp.where(spread, tables.count, none), forcing, gradient
    )
    sweep = jax.tree.map(lambda exact, last: jnp.where(spread, exact, last), mode.exact, mode.last)
    response, gradient = _respond_forward(
        tables, mode, sweep, jnp.where(respond, tables.count, none), forcing, gradient
    )
    return gradient, covariances, response
