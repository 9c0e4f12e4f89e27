"""Paths drawn from the Laplace approximation, with importance weights that correct it."""

import math

import numpy as np

from ctspm._numerics.laplace.marginal import Marginal, Solution
from ctspm._util.types import Floats


def draw(
    marginal: Marginal,
    parameters: Floats,
    mode: Solution,
    count: int,
    random: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return paths, with the axes node, component and draw, and the log weight of each path.

    The mean weight is the true likelihood over its Laplace approximation. A path follows the
    model's own equations. Each noise term is drawn from its approximate distribution, given the
    path so far and all the data.
    """
    chain = marginal.chain
    inputs, unknown = marginal.nodes.inputs(chain, parameters), chain.unknown
    covariances, means, multipliers, later_hessians = marginal.curvature(parameters, mode)
    paths = np.zeros((len(mode.states), chain.size, count))
    first = np.linalg.cholesky(covariances[0, :unknown, :unknown])
    normal = random.standard_normal((unknown, count))
    paths[0, :unknown] = mode.states[0, :unknown, None] + first @ normal
    log_weight = mode.value + 0.5 * unknown * math.log(2 * math.pi) + _log_volume(first, normal)
    with np.errstate(all="ignore"):
        for at in range(len(mode.states)):
            here = {name: values[at] for name, values in inputs.items()}
            state = list(paths[at])
            log_weight -= chain.cost(0.5 * chain.residual(state, here, np) ** 2, here, np)
            if at + 1 == len(mode.states):
                break
            mean, variance = chain.move(state, here, np)
            ahead, sd = np.array(np.broadcast_arrays(*mean)), np.sqrt(variance)
            multiplier = multipliers[at, :, None] + later_hessians[at] @ (
                ahead - means[at, :, None]
            )
            spread = np.linalg.cholesky(np.eye(chain.size) - np.outer(sd, sd) * later_hessians[at])
            normal = random.standard_normal((chain.size, count))
            noise = spread @ normal - sd[:, None] * multiplier
            log_weight += _log_volume(spread, normal) - 0.5 * np.square(noise).sum(axis=0)
            paths[at + 1] = ahead + sd[:, None] * noise
    return paths, np.where(np.isfinite(log_weight), log_weight, -np.inf)


def _log_volume(factor: Floats, normal: Floats) -> Floats:
    """Minus the log density of ``factor @ normal``, less the constant."""
    return np.log(np.diag(factor)).sum() + 0.5 * np.square(normal).sum(axis=0)
