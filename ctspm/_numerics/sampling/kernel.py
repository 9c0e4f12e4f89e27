"""A run of NumPyro's No-U-Turn sampler, as one function of arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax, random
from numpyro.infer.hmc import hmc
from numpyro.infer.hmc_util import dual_averaging

Density = Callable[[Any, Mapping[str, Any]], tuple[Any, Mapping[str, Any]]]


def build(
    density: Density, names: Sequence[str], outputs: Sequence[str], room: int, depth: int
) -> Callable[..., tuple[Any, ...]]:
    """Return the function to compile.

    The sampler works in whitened coordinates, so its own mass matrix stays the identity. The
    function returns the tuned step size, and then tables with ``room`` rows: the positions, the
    whitened gradients, the sampler's statistics, and each output.
    """

    def run(
        key: Any, controls: Any, centre: Any, root: Any, scale: Any, *columns: Any
    ) -> tuple[Any, ...]:
        data, (count, step_size, tuning, acceptance) = (
            dict(zip(names, columns, strict=True)),
            controls,
        )

        def position(whitened: Any) -> Any:
            leading = (root * whitened[: len(root)]).sum(axis=1)
            return centre + jnp.concatenate([leading, scale * whitened[len(root) :]])

        def record(state: Any) -> list[Any]:
            at = position(state.z)
            values = density(at, data)[1] if outputs else {}
            statistics = (
                state.potential_energy,
                state.energy,
                state.diverging,
                state.num_steps,
                state.accept_prob,
            )
            return [at, state.z_grad, jnp.array(statistics), *(values[name] for name in outputs)]

        begin, move = hmc(lambda whitened: density(position(whitened), data)[0], algo="NUTS")
        begin_tuning, tune = dual_averaging()
        first = begin(
            jnp.zeros_like(centre),
            0,
            step_size,
            adapt_step_size=False,
            adapt_mass_matrix=False,
            max_tree_depth=depth,
            rng_key=random.wrap_key_data(key, impl="threefry2x32"),
        )

        def iterate(at: Any, carried: Any) -> Any:
            state, tuner, tables = carried
            state = move(state)
            tuner = tune(acceptance - state.accept_prob, tuner)
            size = jnp.where(tuning > 0, jnp.exp(tuner[0]), step_size)
            state = state._replace(adapt_state=state.adapt_state._replace(step_size=size))
            rows = zip(tables, record(state), strict=True)
            return state, tuner, [lax.dynamic_update_index_in_dim(*row, at, 0) for row in rows]

        empty = [jnp.zeros((room, *row.shape)) for row in record(first)]
        carried = first, begin_tuning(jnp.log(step_size)), empty
        _, tuner, tables = lax.fori_loop(0, count.astype(int), iterate, carried)
        return jnp.where(tuning > 0, jnp.exp(tuner[1]), step_size), *tables

    return run
