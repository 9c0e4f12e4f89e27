"""The JAX function that gives the mode, the determinant, the covariances and the gradient."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.adjoint import differentiate
from ctspm._numerics.laplace.chain import CONTROLS, Chain
from ctspm._numerics.laplace.mode import find_mode
from ctspm._numerics.laplace.node import Node
from ctspm._numerics.laplace.tables import Tables


def build(chain: Chain) -> Callable[..., tuple[jax.Array, ...]]:
    """The function to compile for a chain. ``marginal.Marginal`` packs and unpacks its arrays."""

    def program(
        request: jax.Array, data: jax.Array, picks: jax.Array, guess: jax.Array, load: jax.Array
    ) -> tuple[jax.Array, ...]:
        head = s.read(request[None, : CONTROLS + len(chain.shared)], np.int32(0))
        count, tolerance, limit, gauss_newton, spread, respond = head[:CONTROLS]
        parameters = request[CONTROLS:, None]
        tables = Tables(
            Node(chain), parameters, data, picks, count.astype(jnp.int32), head[CONTROLS:]
        )
        mode = find_mode(tables, guess, tolerance, limit.astype(jnp.int32), gauss_newton > 0)
        solved = mode.exact.definite & (mode.exact.gain < tolerance) & jnp.isfinite(mode.cost)
        gradient, covariances, response = differentiate(
            tables, mode, load, solved & (spread > 0), solved & (respond > 0)
        )
        base = jnp.where(solved, mode.cost, jnp.nan) - 0.5 * chain.unknown * math.log(2 * math.pi)
        summary = [
            base + 0.5 * mode.last.log_determinant,
            mode.cost,
            mode.iterations.astype(jnp.float64),
        ]
        numbers = jnp.stack([*summary, *gradient.shared])
        return (
            numbers,
            mode.path[:, : chain.size],
            covariances,
            response,
            mode.policies,
            gradient.picked,
        )

    return program
