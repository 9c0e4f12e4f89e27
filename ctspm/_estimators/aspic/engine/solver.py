"""Bounded least squares for a batch of problems. Only this module uses jaxopt."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ctspm._estimators.aspic.engine.inputs import Inputs
from ctspm._estimators.aspic.engine.residuals import residuals
from ctspm._numerics.jax_internals import as_one_kernel

_NOT_FINITE = 1e30
"""Replaces a residual that is not finite. Even a rejected NaN would spoil jaxopt's state."""

_SHORTEST_STEP = 1e-12
"""If even a step this short does not lower the objective, the search is at a corner."""


@jax.jit
def _linearised(position: Any, target: Any, inputs: Inputs) -> Any:
    def with_values(at: Any) -> Any:
        results = residuals(at, target, inputs)
        return results[0], results

    slopes, (terms, path) = jax.jacfwd(with_values, has_aux=True)(position)
    terms = jnp.where(abs(terms) < _NOT_FINITE, terms, _NOT_FINITE)
    return terms, *(jnp.where(abs(array) < 1e150, array, 0.0) for array in (slopes, path))


def _minimise(start: Any, target: Any, limits: Any, inputs: Inputs) -> Any:
    """Levenberg-Marquardt from one start. A parameter that pushes against a bound stays there."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        from jaxopt import LevenbergMarquardt

    low, high, free, tolerance, most = limits
    traced: list[Any] = [None, None]

    def at(position: Any) -> Any:
        """jaxopt asks for each point three times, so the last evaluation is reused."""
        if traced[0] is not position:
            results = _linearised(jnp.clip(position, low, high), target, inputs)
            # The solver calls LAPACK, so only this part can be one kernel.
            results = as_one_kernel(results)
            traced[:] = position, results
        return traced[1]

    solver = LevenbergMarquardt(
        lambda position: at(position)[::2],
        jac_fun=lambda position: at(position)[1],
        has_aux=True,
        materialize_jac=True,
        solver="cholesky",
        damping_parameter=3e-4,
        jit=False,
    )
    solver._jac_fun = solver.jac_fun  # jaxopt 0.8.5 forgets this with materialize_jac

    solver.damping_factor_max = 1e200  # a stock near collapse needs more than jaxopt's 2 ** 32

    def step(carried: Any) -> Any:
        position, state, _ = carried
        at_bound = jnp.where(state.gradient > 0, position <= low, position >= high)
        moves, least = free & ~at_bound, 1e-14 * state.jtj.max() + 1e-100
        state = state._replace(
            gradient=state.gradient * moves,
            jtj=state.jtj * jnp.outer(moves, moves),
            damping_factor=jnp.maximum(state.damping_factor, least),
        )
        position, after = solver.update(position, state)
        length = abs(after.delta).max()

        def has_converged() -> Any:
            """Damping alone can make a step short, so test the step without damping."""
            matrix = state.jtj + least * jnp.eye(len(start))
            full = jax.scipy.linalg.solve(matrix, state.gradient, assume_a="pos")
            stuck = (after.value >= state.value) & (length < _SHORTEST_STEP)
            return stuck | (abs(full).max() < tolerance)

        converged = lax.cond(length < tolerance, has_converged, lambda: False)
        return jnp.clip(position, low, high), after, converged

    first = solver.init_state(start)
    damping = jnp.minimum(first.damping_factor, inputs.weight.sum() / 100)
    first = first._replace(increase_factor=2.0, damping_factor=damping)
    position, state, converged = lax.while_loop(
        lambda carried: ~carried[2] & (carried[1].iter_num < most), step, (start, first, False)
    )
    cost = jnp.sum(state.residual[:-1] ** 2)
    return (
        position,
        cost,
        converged & (cost < _NOT_FINITE),
        state.jac[:-1].T @ state.jac[:-1],
        state.aux,
    )


def build() -> Callable[..., tuple[Any, ...]]:
    """The function that solves a batch of problems.

    It takes the number of problems, their starts and their targets; the lowest and the highest
    position, which parameters are free, the step length at which to stop and the most steps; and
    then the fields of `Inputs`. It returns the positions, the sums of squares, whether each search
    converged, J'J, and the trajectories followed by the predictions.
    """

    def batch(count: Any, starts: Any, targets: Any, *shared: Any) -> tuple[Any, ...]:
        """A loop, unlike vmap, lets each problem stop as soon as it has converged."""
        limits, inputs = shared[:5], Inputs(*shared[5:])

        def solve(row: Any) -> Any:
            return _minimise(starts[row], targets[row], limits, inputs)

        def store(row: Any, ends: Any) -> Any:
            return tuple(end.at[row].set(new) for end, new in zip(ends, solve(row), strict=True))

        shapes = jax.eval_shape(solve, 0)
        blank = tuple(jnp.zeros((len(starts), *end.shape), end.dtype) for end in shapes)
        return tuple(lax.fori_loop(0, count, store, blank))

    return batch
