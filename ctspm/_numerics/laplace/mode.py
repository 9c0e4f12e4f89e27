"""The most probable states, by Newton's method in linear time.

The backward sweep is a Riccati recursion, which eliminates one noise term at a time. Its pivots
give the determinant of the Hessian, and show whether it is positive definite. The forward pass
follows the model's own equations, with feedback from the sweep (differential dynamic programming).
Unlike a plain Newton step it always obeys the dynamics, so a small process variance costs neither
accuracy nor iterations.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.arguments import Controls
from ctspm._numerics.laplace.chain import Scalar
from ctspm._numerics.laplace.scalars import Matrix, Vector
from ctspm._numerics.laplace.tables import Policy, Tables, backward, forward, when

_BACKTRACK = 0.35
_SHORTEST_STEP = 1e-6
_SURE_GAIN = 1e-7
"""Below this predicted gain a full step is safe, and rounding would hide the true gain."""


class Sweep(NamedTuple):
    """The outcome of a backward sweep."""

    definite: Scalar
    log_determinant: Scalar
    """That of the Hessian, without the noise precisions, which cancel in the likelihood."""
    gain: Scalar
    """The predicted fall in cost from a full step."""
    first: Vector
    first_step: Vector
    first_covariance: Vector


class Mode(NamedTuple):
    path: jax.Array
    """For each node, its state and then its `Policy.control`."""
    policies: jax.Array
    cost: Scalar
    sweep: Sweep
    found: Scalar
    """Whether the path is the mode, and the Hessian that was asked for is positive definite."""
    iterations: Scalar
    done: Scalar


def _roll_out(
    tables: Tables, mode: Mode, path: jax.Array, guess: jax.Array, length: Scalar
) -> tuple[jax.Array, Scalar]:
    """Return a new path and its cost. In the first iteration, the path follows ``guess``."""
    begin, sweep = mode.iterations == 0, mode.sweep

    def step(at: Scalar, carry: Any) -> Any:
        path, state, cost = carry
        mean, variance, observed = tables.node.motion(state, *tables.inputs(at))
        policy = tables.policy(mode.policies, at)
        feedback = s.apply(policy.later_hessian, s.minus(mean, policy.mean))
        control: Vector = [0.0] * tables.size
        for k, target in enumerate(s.read(guess, at + 1)):
            if not isinstance(variance[k], float) or variance[k] > 0:
                towards_guess = jnp.where(variance[k] > 0, (mean[k] - target) / variance[k], 0.0)
                moved = (
                    policy.control[k]
                    + length * (policy.multiplier[k] - policy.control[k])
                    + feedback[k]
                )
                control[k] = jnp.where(begin, towards_guess, moved)
        noise = s.times(variance, control)
        cost += s.add(observed, s.mul(0.5, s.dot(noise, control)))
        return s.write(path, at, [*state, *control]), s.strong(s.minus(mean, noise)), cost

    first = [a + length * b for a, b in zip(sweep.first, sweep.first_step, strict=True)]
    path, _, cost = forward(tables.count, step, (path, first, np.float64(0)))
    return path, cost


def _eliminate_noise(later_hessian: Matrix, variance: Vector) -> tuple[Matrix, Vector]:
    """Minimise over each noise term in turn. Return the reduced Hessian and the pivots."""
    pivots = []
    for k, noise_variance in enumerate(variance):
        if isinstance(noise_variance, float) and noise_variance == 0:
            continue
        pivots.append(s.add(1.0, s.mul(noise_variance, later_hessian[k][k])))
        later_hessian = _eliminate(later_hessian, k, noise_variance / pivots[-1])
    return later_hessian, pivots


def _eliminate(matrix: Matrix, k: int, factor: Scalar) -> Matrix:
    scaled = [s.mul(factor, value) for value in matrix[k]]
    return s.symmetric(
        len(matrix), lambda i, j: s.sub(matrix[i][j], s.mul(scaled[i], matrix[k][j]))
    )


def _invert_leading(matrix: Matrix, count: int) -> tuple[Matrix, Vector]:
    """The inverse of the leading block, padded with zeros, and its pivots (the sweep operator)."""
    size = len(matrix)
    block, pivots = [row[:count] for row in matrix[:count]], []
    for k in range(count):
        pivots.append(block[k][k])
        row, reciprocal = block[k], 1 / block[k][k]
        block = _eliminate(block, k, reciprocal)
        for j in range(count):
            block[k][j] = block[j][k] = -reciprocal if j == k else s.mul(row[j], reciprocal)
    return s.symmetric(size, lambda i, j: -block[i][j] if i < count else 0.0), pivots


def _add_pivots(pivots: Vector, definite: Scalar, log_determinant: Scalar) -> tuple[Scalar, Scalar]:
    product: Scalar = 1.0
    for pivot in pivots:
        definite, product = definite & (pivot > 0), s.mul(product, pivot)
    return definite, log_determinant + jnp.log(product)


def _sweep(
    tables: Tables, path: jax.Array, policies: jax.Array, exact: Scalar
) -> tuple[jax.Array, Sweep]:
    """Factorise the Hessian along a path. ``exact`` is 1, or 0 for its Gauss-Newton part."""
    size = tables.size

    def step(at: Scalar, carry: Any) -> Any:
        policies, hessian, gradient, definite, log_determinant, gain = carry
        row, inputs = s.read(path, at), tables.inputs(at)
        state, control = row[:size], row[size:]
        variance = tables.node.motion(state, *inputs).variance
        later_hessian, pivots = _eliminate_noise(s.unpack(hessian, size), variance)
        excess = s.minus(gradient, control)
        weighted = s.times(variance, excess)
        change = s.minus(excess, s.apply(later_hessian, weighted))
        multiplier = s.plus(control, change)
        node = tables.node.expand(state, multiplier, exact, *inputs)
        columns = s.transpose(node.slope)
        carried = [s.apply(later_hessian, column) for column in columns]
        hessian = s.symmetric(
            size, lambda i, j: s.add(node.curvature[i][j], s.dot(columns[i], carried[j]))
        )
        policy = Policy(node.motion.mean, control, multiplier, later_hessian)
        return (
            s.write(policies, at, policy.row()),
            s.strong(s.pack(hessian)),
            s.strong(s.plus(node.gradient, s.apply(columns, multiplier))),
            *_add_pivots(pivots, definite, log_determinant),
            gain + s.mul(0.5, s.dot(weighted, change)),
        )

    zero = np.float64(0)
    start = (policies, [zero] * tables.triangle, [zero] * size, np.True_, zero, zero)
    policies, hessian, gradient, definite, log_determinant, gain = backward(
        tables.count, step, start
    )
    covariance, pivots = _invert_leading(s.unpack(hessian, size), tables.node.chain.unknown)
    first_step = [s.mul(-1.0, value) for value in s.apply(covariance, gradient)]
    return policies, Sweep(
        *_add_pivots(pivots, definite, log_determinant),
        gain - 0.5 * s.dot(gradient, first_step),
        s.read(path, np.int32(0))[:size],
        s.strong(first_step),
        s.strong(s.pack(covariance)),
    )


def _search_line(tables: Tables, mode: Mode, guess: jax.Array) -> tuple[jax.Array, Scalar, Scalar]:
    """Shorten the step until the cost falls. Return the path, its cost and whether it fell."""

    def attempt(carry: Any) -> Any:
        path, _, length, _ = carry
        path, cost = _roll_out(tables, mode, path, guess, length)
        gain = mode.sweep.gain
        wanted = jnp.where(gain < _SURE_GAIN, -1e-4, 0.05 * length * gain)
        return path, cost, length * _BACKTRACK, jnp.isfinite(cost) & (cost <= mode.cost - wanted)

    shortest = jnp.where(mode.iterations == 0, 1.0, _SHORTEST_STEP)
    path, cost, _, improved = lax.while_loop(
        lambda carry: ~carry[3] & (carry[2] >= shortest),
        attempt,
        (mode.path, mode.cost, np.float64(1), np.False_),
    )
    return path, cost, improved


def find_mode(
    tables: Tables, controls: Controls, guess: jax.Array, path: jax.Array, policies: jax.Array
) -> Mode:
    """Iterate from ``guess``. The tables ``path`` and ``policies`` are overwritten.

    Where the exact Hessian is indefinite, the step uses the Gauss-Newton Hessian.
    """

    def iterate(mode: Mode) -> Mode:
        path, cost, improved = _search_line(tables, mode, guess)

        def factorise(carry: Any) -> Any:
            policies, sweep = _sweep(tables, path, carry[0], exact := carry[2])
            return policies, sweep, jnp.where((exact > 0) & ~sweep.definite, 0.0, exact - 2)

        policies, sweep, form = lax.while_loop(
            lambda carry: carry[2] >= 0, factorise, (mode.policies, mode.sweep, controls.exact)
        )
        usable, near = improved & sweep.definite, sweep.gain < controls.tolerance
        found = usable & near & (form + 2 == controls.exact)
        go_on = usable & (sweep.gain >= controls.tolerance) & (mode.iterations + 1 < controls.limit)
        cost = jnp.where(improved, cost, jnp.nan)
        return Mode(path, policies, cost, sweep, found, mode.iterations + 1, ~go_on)

    zero, size = np.float64(0), tables.size
    first = s.read(guess, np.int32(0))[: tables.node.chain.unknown]
    first += [zero] * (size - len(first))
    none = Sweep(np.False_, zero, zero, first, [zero] * size, [zero] * tables.triangle)
    start = Mode(path, policies, np.float64(np.inf), none, np.False_, zero, np.False_)
    mode: Mode = lax.while_loop(lambda mode: ~mode.done, iterate, start)
    return mode


class Factorisation(NamedTuple):
    """The Hessian that gives the determinant, the covariances and the draws."""

    exact: Scalar
    sweep: Sweep
    policy: Callable[[Scalar], Policy]
    """Reads the policy of a node."""


def factorise_last(
    tables: Tables, controls: Controls, mode: Mode, last_policies: jax.Array
) -> tuple[jax.Array, Factorisation]:
    """Sweep once more if the Gauss-Newton form is asked for. The gradient needs both Hessians."""
    again = mode.found & (controls.gauss_newton > 0)
    last_policies, sweep = when(
        again,
        lambda carry: _sweep(tables, mode.path, carry[0], 0.0),
        (last_policies, mode.sweep),
    )

    def policy(at: Scalar) -> Policy:
        pairs = zip(s.read(last_policies, at), s.read(mode.policies, at), strict=True)
        return Policy.from_row([lax.select(again, *pair) for pair in pairs], tables.size)

    return last_policies, Factorisation(jnp.where(again, 0.0, controls.exact), sweep, policy)
