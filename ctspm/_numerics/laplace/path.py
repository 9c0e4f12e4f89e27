"""One path drawn from the approximation, as compiled code.

It does what `sampling.draw` does. That function suits many paths at one parameter vector, and this
one suits a path at each of many vectors.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.chain import CONTROLS, Chain, Scalar
from ctspm._numerics.laplace.node import Node
from ctspm._numerics.laplace.scalars import Matrix, Vector
from ctspm._numerics.laplace.tables import Tables, forward


def _correlated(covariance: Matrix, normal: Vector) -> tuple[Vector, Scalar]:
    """Give standard normals this covariance; return them and minus the log of their density."""
    size, volume = len(normal), 1.0
    root: Matrix = [[0.0] * size for _ in normal]
    for j in range(size):
        # Rounding may leave the matrix not quite positive definite.
        root[j][j] = jnp.sqrt(jnp.maximum(s.sub(covariance[j][j], s.dot(root[j], root[j])), 1e-20))
        volume = s.mul(volume, root[j][j])
        for i in range(j + 1, size):
            root[i][j] = s.sub(covariance[i][j], s.dot(root[i], root[j])) / root[j][j]
    return s.apply(root, normal), jnp.log(volume) + 0.5 * s.dot(normal, normal)


def build(chain: Chain) -> Callable[..., tuple[jax.Array, ...]]:
    """The function to compile for a chain. `marginal.Marginal.draw` describes its results."""

    def program(
        request: jax.Array,
        data: jax.Array,
        picks: jax.Array,
        mode: jax.Array,
        covariances: jax.Array,
        policies: jax.Array,
        normal: jax.Array,
    ) -> tuple[jax.Array, ...]:
        zero, unknown = np.int32(0), chain.unknown
        head = s.read(request[None, : CONTROLS + len(chain.shared)], zero)
        count, exact = head[0].astype(jnp.int32), 1 - head[3]
        tables = Tables(Node(chain), request[CONTROLS:, None], data, picks, count, head[CONTROLS:])

        def step(at: Scalar, carry: Any) -> Any:
            path, state, log_weight = carry
            mean, variance, cost = tables.node.motion(state, *tables.inputs(at))
            policy = tables.policy(policies, exact, at)
            hessian, sd = policy.later_hessian, [jnp.sqrt(x) for x in variance[:unknown]]
            multiplier = s.plus(policy.multiplier, s.apply(hessian, s.minus(mean, policy.mean)))
            spread = s.symmetric(unknown, lambda i, j: (i == j) - sd[i] * sd[j] * hessian[i][j])
            shift, surprise = _correlated(spread, s.read(normal, at + 1))
            noise = s.minus(shift, s.times(sd, multiplier))
            after = [*s.plus(mean, s.times(sd, noise)), *mean[unknown:]]
            log_weight += surprise - cost - 0.5 * s.dot(noise, noise)
            return s.write(path, at, state), s.strong(after), log_weight

        covariance = s.unpack(s.read(covariances, zero), unknown)
        shift, surprise = _correlated(covariance, s.read(normal, zero))
        first = [*s.plus(s.read(mode, zero), shift), *[0.0] * (chain.size - unknown)]
        start = tables.blank(chain.size), s.strong(first), surprise
        path, _, log_weight = forward(count, step, start)
        return path, log_weight

    return program
