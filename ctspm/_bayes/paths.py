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

_REACH = 0.25
_STEEPEST = 10.0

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
    exact: Advance | None = None
    """The model's own step, if it has a kink that ``advance`` leaves out."""


class Path(NamedTuple):
    log_depletion: Any
    deviation: Any
    """Each state less its log mean."""
    cost: Any
    """The negative log density of the noise under the process."""


def _steered_mean(process: Process, state: Any, inputs: Any) -> Any:
    """The next log mean, under a smooth floor that keeps a path going where a stock would die."""
    ahead, small = process.advance(state, inputs), 0.05 * jnp.exp(state)
    return jnp.log(0.5 * (ahead + jnp.sqrt(jnp.sqrt(ahead**4 + small**4))) + 1e-9) + process.bias


def _looking_ahead(process: Process, pull: Any, precision: Any, slope: Any, intercept: Any) -> Any:
    """How each state's mean shrinks, and what is added to it, given the data from then on."""

    def back(later: Any, here: Any) -> Any:
        (stiffness, force), (seen, drawn, slope, intercept, variance) = later, here
        total = seen + slope**2 * stiffness
        towards = drawn + slope * (force - stiffness * intercept)
        shrink = 1 / (1 + variance * total)
        return (total * shrink, towards * shrink), (shrink, variance * towards * shrink)

    steps = precision, pull, slope, intercept, process.sd**2
    return lax.scan(back, (0.0, 0.0), steps, reverse=True)[1]


def _forwards(process: Process, shrink: Any, shift: Any, reference: Any, slope: Any) -> Any:
    """Far from the reference the dynamics are continued as a line, or a path that strayed would
    run away to collapse. The less noise there is to absorb that error, the farther off it starts.
    """
    reach = jnp.minimum(_REACH * jnp.sqrt(1 + (0.03 / process.sd.max()) ** 2), 5.0)

    def onward(mean: Any, here: Any) -> Any:
        shrink, shift, reference, slope, inputs = here
        away = shrink * mean + shift - reference
        near = away / jnp.sqrt(1 + (away / reach) ** 2)
        onwards = _steered_mean(process, reference + near, inputs) + slope * (away - near)
        return jnp.clip(onwards, -12.0, 3.0), reference + away

    steps = shrink, shift, reference, slope, process.inputs
    return lax.scan(onward, process.first + process.bias, steps)[1]


def steered(process: Process, pull: Any, precision: Any, reference: Any, noise: Any) -> Path:
    """The path that ``noise`` stands for. The caller adds the cost of the data.

    Args:
        process: The dynamics.
        pull: For each step, the sum over its data of precision times the log depletion implied.
        precision: The sum of those precisions. Errors in either cost speed, never accuracy.
        reference: A typical path, around which the dynamics are linearised.
        noise: One number a step.
    """
    mean, slope = jax.jvp(
        lambda state: _steered_mean(process, state, process.inputs),
        (reference,),
        (jnp.ones_like(reference),),
    )
    slope = jnp.clip(slope, -_STEEPEST, _STEEPEST)
    shrink, shift = _looking_ahead(process, pull, precision, slope, mean - slope * reference)
    shift += process.sd * jnp.sqrt(shrink) * noise
    states = _forwards(process, shrink, shift, reference, slope)
    ahead = (process.exact or process.advance)(jnp.clip(states, -30.0, 5.0), process.inputs)
    means = jnp.append(process.first, jnp.log(process.floor(ahead))[:-1]) + process.bias
    deviation = jnp.where(process.live > 0, states - means, process.sd * noise)
    cost = 0.5 * ((deviation / process.sd) ** 2 - jnp.log(shrink)).sum()
    return Path(states, deviation, cost)
