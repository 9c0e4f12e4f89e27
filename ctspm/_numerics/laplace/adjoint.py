"""State covariances, and the exact gradient of the Laplace approximation.

The covariances are also the derivative of the log determinant in each node's curvature, so one
forward pass gives both. The determinant moves with the mode too; by the implicit function theorem
that costs one more solve with the exact Hessian. The Newton iterations are never differentiated.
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
    """In the shared inputs, summed over nodes; and in the picked ones, one row a node.

    The caller adds up the rows. Adding them here, into one array, makes XLA copy it at every node.
    """

    shared: Vector
    picked: jax.Array

    def plus(self, at: Scalar, terms: Vector) -> "Gradient":
        count = len(self.shared)
        return Gradient(s.plus(self.shared, terms[:count]), s.write(self.picked, at, terms[count:]))


def _half_determinant_slopes(
    tables: Tables, point: tuple[Vector, Vector, Vector], data: Vector, exact: Scalar, seeds: Any
) -> tuple[Vector, Vector, Vector]:
    """Chain rule from a node's curvature, slope and variance to its state, pull and parameters."""
    by_curvature, by_slope, by_variance = seeds

    def contracted(point: tuple[Vector, Vector, Vector]) -> Scalar:
        state, pull, parameters = point
        node = tables.node.expand(state, pull, exact, parameters, data)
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
    covariance: Matrix, slope: Matrix, variance: Vector, stiffness: Matrix
) -> tuple[Matrix, Matrix, Vector]:
    """Next covariance, and the log determinant's derivatives in slope (halved) and variance."""
    size = len(variance)
    across = s.product(slope, covariance)
    ahead = s.symmetric(size, lambda i, j: s.dot(across[i], slope[j]))
    pulled = s.product(stiffness, ahead)
    left = s.symmetric(size, lambda i, j: s.sub(stiffness[i][j], s.dot(pulled[i], stiffness[j])))

    def entry(i: int, j: int) -> Scalar:
        taken = [
            s.mul(variance[i], pulled[i][j]),
            s.mul(variance[j], pulled[j][i]),
            s.mul(s.mul(variance[i], variance[j]), left[i][j]),
        ]
        return s.sub(s.add(ahead[i][j], variance[i] if i == j else 0.0), s.total(taken))

    by_slope = s.product(stiffness, across)
    return s.symmetric(size, entry), by_slope, [left[k][k] for k in range(size)]


def _spread(
    tables: Tables, mode: Mode, count: Scalar, forcing: jax.Array, gradient: Gradient
) -> tuple[jax.Array, jax.Array, Gradient]:
    """Covariances under the last sweep's Hessian, and the slopes of half its log determinant."""
    size, exact = tables.size, mode.last.exact

    def step(at: Scalar, carry: Any) -> Any:
        covariances, forcing, gradient, packed = carry
        state, (parameters, data) = s.read(mode.path, at)[:size], tables.inputs(at)
        policy = tables.policy(mode.policies, exact, at)
        variance, slope = tables.node.linearise(state, parameters, data)
        covariance = s.unpack(packed, size)
        following, *seeds = _advance(covariance, slope, variance, policy.stiffness)
        by_state, by_pull, by_parameter = _half_determinant_slopes(
            tables, (state, policy.pull, parameters), data, exact, (covariance, *seeds)
        )
        return (
            s.write(covariances, at, packed),
            s.write(forcing, at, [*by_state, *by_pull]),
            gradient.plus(at, by_parameter),
            s.strong(s.pack(following)),
        )

    start = (tables.blank(tables.triangle), forcing, gradient, mode.last.first_covariance)
    return forward(count, step, start)[:3]


def _respond_backward(
    tables: Tables, mode: Mode, sweep: Sweep, count: Scalar, forcing: jax.Array
) -> tuple[jax.Array, Vector]:
    """First half of a solve with the Hessian of ``sweep``."""
    size = tables.size

    def step(at: Scalar, carry: Any) -> Any:
        pulls, later = carry
        state, force = s.read(mode.path, at)[:size], s.read(forcing, at)
        variance, slope = tables.node.linearise(state, *tables.inputs(at))
        stiffness = tables.policy(mode.policies, sweep.exact, at).stiffness
        pull = s.plus(later, s.apply(stiffness, s.minus(force[size:], s.times(variance, later))))
        earlier = s.plus(force[:size], s.apply(s.transpose(slope), pull))
        return s.write(pulls, at, pull), s.strong(earlier)

    pulls, first = backward(count, step, (tables.blank(size), [np.float64(0)] * size))
    shift = s.apply(s.unpack(sweep.first_covariance, size), first)
    return pulls, [-value for value in shift]


def _respond_forward(
    tables: Tables, mode: Mode, sweep: Sweep, count: Scalar, forcing: jax.Array, gradient: Gradient
) -> tuple[jax.Array, Gradient]:
    """The mode's response to ``forcing``, and the gradient's terms that pass through the mode."""
    size, earlier = tables.size, gradient.picked
    pulls, first = _respond_backward(tables, mode, sweep, count, forcing)

    def step(at: Scalar, carry: Any) -> Any:
        response, gradient, shift = carry
        state, (parameters, data) = s.read(mode.path, at)[:size], tables.inputs(at)
        policy = tables.policy(mode.policies, sweep.exact, at)
        variance, slope = tables.node.linearise(state, parameters, data)
        ahead = s.apply(slope, shift)
        pull_shift = s.plus(s.read(pulls, at), s.apply(policy.stiffness, ahead))

        def shifted(parameters: Vector) -> Scalar:
            def lagrangian(state: Vector, pull: Vector) -> Scalar:
                mean, variance, cost = tables.node.motion(state, parameters, data)
                return cost + s.dot(pull, mean) - 0.5 * s.dot(s.times(variance, pull), pull)

            value, change = jax.jvp(lagrangian, (state, policy.pull), (shift, pull_shift))
            return value + change

        terms = s.folded(jax.grad(shifted), parameters)(parameters)
        offset = s.minus(s.read(forcing, at)[size:], s.times(variance, pull_shift))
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
    """The gradient in the parameters, the packed covariances and the mode's response.

    With both flags, the gradient is that of the Laplace approximation. With ``respond`` alone, the
    response is minus ``load`` times the inverse Hessian of the last sweep's form.
    """
    shared = [np.float64(0)] * len(tables.shared)
    gradient = Gradient(shared, tables.blank(tables.picks.shape[1]))
    none = np.int32(0)
    forcing = jnp.pad(load, ((0, 0), (0, tables.size)))
    covariances, forcing, gradient = _spread(
        tables, mode, jnp.where(spread, tables.count, none), forcing, gradient
    )
    sweep = jax.tree.map(lambda exact, last: jnp.where(spread, exact, last), mode.exact, mode.last)
    response, gradient = _respond_forward(
        tables, mode, sweep, jnp.where(respond, tables.count, none), forcing, gradient
    )
    return gradient, covariances, response
