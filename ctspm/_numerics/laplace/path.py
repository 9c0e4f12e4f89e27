"""One path drawn from the approximation, as compiled code.

It does what `sampling.draw` does. That function suits many paths at one parameter vector, and this
one suits a path at each of many vectors.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.chain import Scalar
from ctspm._numerics.laplace.mode import Factorisation
from ctspm._numerics.laplace.scalars import Matrix, Vector
from ctspm._numerics.laplace.tables import Tables, forward


def _correlated(covariance: Matrix, normal: Vector) -> tuple[Vector, Scalar]:
    """Give standard normals this covariance; return them and minus the log of their density."""
    size, volume = len(normal), 1.0
    root: Matrix = [[0.0] * size for _ in normal]
    for j in range(size):
        # Rounding may leave the matrix not quite positive definite.
        rest = s.sub(covariance[j][j], s.dot(root[j], root[j]))
        root[j][j] = jnp.sqrt(jnp.where(rest < 1e-20, 1e-20, rest))
        volume = s.mul(volume, root[j][j])
        for i in range(j + 1, size):
            root[i][j] = s.sub(covariance[i][j], s.dot(root[i], root[j])) / root[j][j]
    return s.apply(root, normal), jnp.log(volume) + 0.5 * s.dot(normal, normal)


def draw(
    tables: Tables, last: Factorisation, normal: jax.Array, path: jax.Array
) -> tuple[jax.Array, Scalar]:
    """Write a path, and return the log of its weight without the approximation's value."""
    unknown = tables.node.chain.unknown

    def step(at: Scalar, carry: Any) -> Any:
        path, state, log_weight = carry
        mean, variance, cost = tables.node.motion(state, *tables.inputs(at))
        policy = last.policy(at)
        hessian, sd = policy.later_hessian, [jnp.sqrt(x) for x in variance[:unknown]]
        multiplier = s.plus(policy.multiplier, s.apply(hessian, s.minus(mean, policy.mean)))
        spread = s.symmetric(unknown, lambda i, j: (i == j) - sd[i] * sd[j] * hessian[i][j])
        shift, surprise = _correlated(spread, s.read(normal, at + 1))
        noise = s.minus(shift, s.times(sd, multiplier))
        after = [*s.plus(mean, s.times(sd, noise)), *mean[unknown:]]
        log_weight += surprise - cost - 0.5 * s.dot(noise, noise)
        return s.write(path, at, state), s.strong(after), log_weight

    covariance = s.unpack(last.sweep.first_covariance, unknown)
    shift, surprise = _correlated(covariance, s.read(normal, np.int32(0)))
    first = [*s.plus(last.sweep.first, shift), *[0.0] * (tables.size - unknown)]
    path, _, log_weight = forward(tables.count, step, (path, s.strong(first), surprise))
    return path, log_weight
