"""The Laplace approximation the plain way: one dense Hessian, in the standardised noise."""

from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np


def _unroll(chain, inputs, unknowns):
    first = jnp.zeros(chain.size).at[: chain.unknown].set(unknowns[: chain.unknown])

    def step(state, given):
        here, noise = given
        mean, variance = chain.move(list(state), here, jnp)
        return jnp.array(mean) + jnp.sqrt(jnp.array(variance)) * noise, state

    noise = unknowns[chain.unknown :].reshape(-1, chain.size)
    states = jax.lax.scan(step, first, (inputs, noise))[1]
    return states, chain.residual(list(states.T), inputs, jnp)


def _joint(chain, inputs, unknowns):
    residuals = _unroll(chain, inputs, unknowns)[1]
    noise = unknowns[chain.unknown :]
    return chain.cost(residuals**2 / 2, inputs, jnp).sum() + noise @ noise / 2


@partial(jax.jit, static_argnums=0)
def _expand(chain, inputs, unknowns):
    joint = partial(_joint, chain, inputs)
    states, residuals = _unroll(chain, inputs, unknowns)
    by_state, by_residual = jax.jacfwd(partial(_unroll, chain, inputs))(unknowns)
    weights = jax.grad(lambda half: chain.cost(half, inputs, jnp).sum())(residuals**2 / 2)
    prior = jnp.diag(1.0 * (jnp.arange(len(unknowns)) >= chain.unknown))
    gauss_newton = by_residual.T @ (weights[:, None] * by_residual) + prior
    hessians = jax.hessian(joint)(unknowns), gauss_newton
    return joint(unknowns), jax.grad(joint)(unknowns), hessians, states, by_state


def solve(chain, nodes, parameters, path, gauss_newton):
    """Everything about the approximation around a path of states."""
    inputs = nodes.inputs(chain, parameters)
    mean, variance = (
        np.transpose(np.broadcast_arrays(*x)) for x in chain.move(list(path.T), inputs, np)
    )
    jumps = np.vstack([path[1:], mean[-1]]) - mean
    noise = np.divide(jumps, np.sqrt(variance), out=np.zeros_like(jumps), where=variance > 0)
    with jax.enable_x64(True):
        unknowns = np.append(path[0, : chain.unknown], noise)
        found = jax.tree.map(np.asarray, _expand(chain, inputs, unknowns))
    joint, gradient, hessians, states, by_state = found
    hessian, flat = hessians[gauss_newton], by_state.reshape(path.size, -1)
    return SimpleNamespace(
        value=joint + np.linalg.slogdet(hessian)[1] / 2 - chain.unknown * np.log(2 * np.pi) / 2,
        states=states,
        step=by_state @ np.linalg.solve(hessians[0], -gradient),
        covariance=(flat @ np.linalg.solve(hessian, flat.T)).reshape(*path.shape, *path.shape),
    )
