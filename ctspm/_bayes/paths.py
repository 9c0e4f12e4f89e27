"""Paths of log depletion from standard normals, steered towards the data.

A sampler that moves the states themselves meets a funnel as the process sd shrinks. One that moves
the process errors meets cliffs, since under a given catch a small early error decides whether the
stock collapses. Here each state is drawn from its distribution given the one before it and, by a
Kalman filter run backwards on the linearised dynamics, all later data. The noise is then close to
standard normal whatever the parameters. This is only a change of variables: the density is exact.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

Advance = Callable[[Any, Any], Any]
"""Elementwise, from log depletion and that step's inputs: the next depletion, with no floor."""


class Process(NamedTuple):
    """Lognormal steps. Each array has one entry a step, the padding included."""

    advance: Advance
    inputs: Any
    """An array, or a tuple of them."""
    first: Any
    """The log of the expected first depletion."""
    sd: Any
    """Of the error that leads to each state."""
    bias: Any
    """A number added to each log mean: ``-sd**2 / 2`` for errors of mean one."""
    floor: Callable[[Any], Any]
    """From what ``advance`` returns, the positive depletion that the model expects."""
    live: Any
    """1 for the steps that the data span, and 0 for padding."""


class Path(NamedTuple):
    log_depletion: Any
    deviation: Any
    """Each state less its log mean."""
    cost: Any
    """The negative log density of the noise under the process."""


def _steered_mean(process: Process, state: Any, inputs: Any) -> Any:
    """The next log mean, under a smooth floor that keeps a path going where a stock would die."""
    state = jnp.clip(state, -12.0, 3.0)
    ahead, size = process.advance(state, inputs), jnp.exp(state)
    return jnp.log(0.5 * (ahead + jnp.sqrt(ahead**2 + (0.05 * size) ** 2)) + 1e-9) + process.bias


def _looking_ahead(process: Process, pull: Any, precision: Any, around: Any) -> tuple[Any, Any]:
    """How each state's mean shrinks, and what is added to it, given the data from then on."""
    variance = process.sd**2
    mean, slope = jax.jvp(
        lambda state: _steered_mean(process, state, process.inputs),
        (around,),
        (jnp.ones_like(around),),
    )

    def back(later: Any, here: Any) -> Any:
        (stiffness, force), (seen, drawn, slope, intercept, variance) = later, here
        total, towards = (
            seen + slope**2 * stiffness,
            drawn + slope * (force - stiffness * intercept),
        )
        shrink = 1 / (1 + variance * total)
        return (total * shrink, towards * shrink), (shrink, variance * towards * shrink)

    steps = precision, pull, slope, mean - slope * around, variance
    shrink, shift = lax.scan(back, (0.0, 0.0), steps, reverse=True)[1]
    return shrink, shift


def _forwards(process: Process, shrink: Any, shift: Any) -> Any:
    def onward(mean: Any, here: Any) -> Any:
        state = here[0] * mean + here[1]
        return _steered_mean(process, state, here[2]), state

    return lax.scan(onward, process.first + process.bias, (shrink, shift, process.inputs))[1]


def steered(process: Process, pull: Any, precision: Any, reference: Any, noise: Any) -> Path:
    """The path that ``noise`` stands for. The caller adds the cost of the data.

    Args:
        process: The dynamics.
        pull: For each step, the sum over its data of precision times the log depletion implied.
        precision: The sum of those precisions. Errors in either cost speed, never accuracy.
        reference: A typical path, around which the dynamics are first linearised. They are then
            linearised again, around the path that these parameters and data lead to.
        noise: One number a step.
    """
    expected = _forwards(process, *_looking_ahead(process, pull, precision, reference))
    shrink, shift = _looking_ahead(process, pull, precision, expected)
    states = _forwards(process, shrink, shift + process.sd * jnp.sqrt(shrink) * noise)
    ahead = process.advance(jnp.clip(states, -30.0, 5.0), process.inputs)
    means = jnp.append(process.first, jnp.log(process.floor(ahead))[:-1]) + process.bias
    deviation = jnp.where(process.live > 0, states - means, process.sd * noise)
    cost = 0.5 * ((deviation / process.sd) ** 2 - jnp.log(shrink)).sum()
    return Path(states, deviation, cost)
