"""Bounded least squares for a batch of problems, by jaxopt's Levenberg-Marquardt steps."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ctspm._estimators.aspic.engine.inputs import Inputs
from ctspm._estimators.aspic.engine.residuals import residuals
from ctspm._numerics.jax_internals import as_one_kernel

_HOPELESS = 1e30
"""Stands for a residual that is not finite, which would spoil jaxopt's state even if rejected."""

_STUCK = 1e-12
"""If even a step this short does not lower the objective, the search is at a corner of it."""


@jax.jit
def _linearised(position: Any, target: Any, given: Inputs) -> Any:
    def twice(at: Any) -> Any:
        found = residuals(at, target, given)
        return found[0], found

    slopes, (terms, path) = jax.jacfwd(twice, has_aux=True)(position)
    terms = jnp.where(abs(terms) < _HOPELESS, terms, _HOPELESS)
    return terms, *(jnp.where(abs(one) < 1e150, one, 0.0) for one in (slopes, path))


def _descend(start: Any, target: Any, limits: Any, given: Inputs) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        from jaxopt import LevenbergMarquardt

    low, high, free, tolerance, most = limits
    traced: list[Any] = [None, None]

    def at(position: Any) -> Any:
        """One pass over the years serves the three requests that jaxopt makes at each point."""
        if traced[0] is not position:
            found = _linearised(jnp.clip(position, low, high), target, given)
            # As one piece of machine code. The solver around it calls LAPACK, and cannot be.
            found = as_one_kernel(found)
            traced[:] = position, found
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
    solver._jac_fun = solver.jac_fun  # which jaxopt 0.8.5 omits when the Jacobian is materialised

    solver.damping_factor_max = 1e200  # a stock near collapse needs more than jaxopt's 2 ** 32

    def step(carried: Any) -> Any:
        position, state, _ = carried
        pressed = jnp.where(state.gradient > 0, position <= low, position >= high)
        moves, least = free & ~pressed, 1e-14 * state.jtj.max() + 1e-100
        state = state._replace(
            gradient=state.gradient * moves,
            jtj=state.jtj * jnp.outer(moves, moves),
            damping_factor=jnp.maximum(state.damping_factor, least),
        )
        position, after = solver.update(position, state)
        stride = abs(after.delta).max()

        def arrived() -> Any:
            """A step can be short through damping alone, so the undamped one decides."""
            matrix = state.jtj + least * jnp.eye(len(start))
            full = jax.scipy.linalg.solve(matrix, state.gradient, assume_a="pos")
            stuck = (after.value >= state.value) & (stride < _STUCK)
            return stuck | (abs(full).max() < tolerance)

        settled = lax.cond(stride < tolerance, arrived, lambda: False)
        return jnp.clip(position, low, high), after, settled

    first = solver.init_state(start)
    damping = jnp.minimum(first.damping_factor, given.weight.sum() / 100)
    first = first._replace(increase_factor=2.0, damping_factor=damping)
    position, state, settled = lax.while_loop(
        lambda carried: ~carried[2] & (carried[1].iter_num < most), step, (start, first, False)
    )
    cost = jnp.sum(state.residual[:-1] ** 2)
    return (
        position,
        cost,
        settled & (cost < _HOPELESS),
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
        """Each problem takes only the steps that it needs, which lanes in lockstep could not."""
        limits, given = shared[:5], Inputs(*shared[5:])

        def one(lane: Any) -> Any:
            return _descend(starts[lane], targets[lane], limits, given)

        def store(lane: Any, ends: Any) -> Any:
            return tuple(end.at[lane].set(new) for end, new in zip(ends, one(lane), strict=True))

        shapes = jax.eval_shape(one, 0)
        blank = tuple(jnp.zeros((len(starts), *end.shape), end.dtype) for end in shapes)
        return tuple(lax.fori_loop(0, count, store, blank))

    return batch
