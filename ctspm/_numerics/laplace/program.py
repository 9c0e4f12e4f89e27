"""The JAX function that gives the mode, the determinant, the gradient and a drawn path."""

import math
from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ctspm._numerics.laplace import adjoint, path
from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.arguments import Controls, tables_of
from ctspm._numerics.laplace.chain import Chain
from ctspm._numerics.laplace.mode import factorise_last, find_mode
from ctspm._numerics.laplace.node import Node
from ctspm._numerics.laplace.tables import Tables, when


def build(chain: Chain) -> Callable[..., tuple[jax.Array, ...]]:
    """The function to compile for a chain. `marginal.Marginal` fills and reads its tables."""

    def program(*arrays: jax.Array) -> tuple[jax.Array, ...]:
        t, top, zero = dict(zip(tables_of(chain), arrays, strict=True)), np.int32(0), np.float64(0)
        controls, (count,) = Controls(*s.read(t["controls"], top)), s.read(t["count"], top)
        shared = [s.read(t["parameters"], np.int32(at))[0] for at in range(len(chain.shared))]
        tables = Tables(Node(chain), t["parameters"], t["data"], t["picks"], count, shared)

        mode = find_mode(tables, controls, t["guess"], t["path"], t["policies"])
        t["path"], t["policies"] = mode.path, mode.policies
        t["last_policies"], last = factorise_last(tables, controls, mode, t["last_policies"])
        t["covariances"], t["forcing"], gradient = when(
            mode.found & (controls.spread > 0),
            partial(adjoint.spread, tables, mode, last),
            (t["covariances"], t["forcing"], adjoint.Gradient([zero] * len(shared), t["gradient"])),
        )
        t["response"], gradient = when(
            mode.found & (controls.respond > 0),
            partial(adjoint.respond, tables, mode, t["forcing"]),
            (t["response"], gradient),
        )
        t["gradient"] = gradient.whole()
        t["drawn"], log_weight = when(
            mode.found & (controls.draw > 0),
            lambda carry: path.draw(tables, last, t["normal"], carry[0]),
            (t["drawn"], np.float64(np.nan)),
        )
        height = jnp.where(mode.found, mode.cost, jnp.nan) + 0.5 * last.sweep.log_determinant
        value = height - 0.5 * chain.unknown * math.log(2 * math.pi)
        summary = [value, mode.cost, mode.iterations, log_weight + height]
        t["summary"] = s.write(t["summary"], top, summary)
        return tuple(t.values())

    return program
