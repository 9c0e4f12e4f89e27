"""Paths of log depletion that are made from standard normal noise and guided by the data.

If the sampler moves the states themselves, the posterior narrows to a funnel as the process sd
shrinks. If it moves the process errors, the density falls very steeply, because under given catches
a small early error decides whether the stock collapses.

Here each state is drawn from its distribution given the previous state and all later data. A Kalman
filter, run backwards on the linearised dynamics, gives that distribution. The noise is then close
to standard normal for any parameters. This is only a change of variables, so the density is exact.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

_LINEAR_BEYOND = 0.25
_STEEPEST = 10.0

Advance = Callable[[Any, Any], Any]
"""It takes log depletion and a step's inputs, and returns the next depletion (even below 0)."""


class Process(NamedTuple):
    """Dynamics with lognormal errors. Each array has an entry for each step, padding included."""

    advance: Advance
    inputs: Any
    """An array, or a tuple of them."""
    first: Any
    """The log of the expected first depletion."""
    sd: Any
    """The sd of the process error that leads to each state."""
    bias: Any
    """A number added to each log mean: ``-sd**2 / 2`` for errors of mean one."""
    floor: Callable[[Any], Any]
    """It turns the result of ``advance`` into the positive depletion that the model expects."""
    live: Any
    """1 for the steps that the data span, and 0 for padding."""
    exact: Advance | None = None
    """The model's own step, if it has a kink that ``advance`` leaves out."""


class Path(NamedTuple):
    log_depletion: Any
    deviation: Any
    """Each log depletion minus its expected value."""
    cost: Any
    """The negative log density of the noise under the process."""


def _smooth_mean(process: Process, state: Any, inputs: Any) -> Any:
    """The expected next log depletion, with a smooth lower limit in place of a collapse."""
    ahead, small = process.advance(state, inputs), 0.05 * jnp.exp(state)
    return jnp.log(0.5 * (ahead + jnp.sqrt(jnp.sqrt(ahead**4 + small**4))) + 1e-9) + process.bias


def _backward_filter(
    process: Process, information: Any, precision: Any, slope: Any, intercept: Any
) -> Any:
    """For each state: the factor and the shift that the data from then on apply to its mean."""

    def back(later: Any, here: Any) -> Any:
        (
            (later_precision, later_information),
            (own_precision, own_information, slope, intercept, variance),
        ) = later, here
        total = own_precision + slope**2 * later_precision
        pooled = own_information + slope * (later_information - later_precision * intercept)
        shrink = 1 / (1 + variance * total)
        return (total * shrink, pooled * shrink), (shrink, variance * pooled * shrink)

    steps = precision, information, slope, intercept, process.sd**2
    return lax.scan(back, (0.0, 0.0), steps, reverse=True)[1]


def _forward_pass(process: Process, shrink: Any, shift: Any, reference: Any, slope: Any) -> Any:
    """The log depletion in each step.

    Far from the reference path, the dynamics are continued as a straight line. Otherwise a path
    that fell too low would go on to collapse. Process errors must make up for this approximation,
    so it starts farther from the reference when the process sd is small.
    """
    reach = jnp.minimum(_LINEAR_BEYOND * jnp.sqrt(1 + (0.03 / process.sd.max()) ** 2), 5.0)

    def onward(mean: Any, here: Any) -> Any:
        shrink, shift, reference, slope, inputs = here
        away = shrink * mean + shift - reference
        near = away / jnp.sqrt(1 + (away / reach) ** 2)
        next_mean = _smooth_mean(process, reference + near, inputs) + slope * (away - near)
        return jnp.clip(next_mean, -12.0, 3.0), reference + away

    steps = shrink, shift, reference, slope, process.inputs
    return lax.scan(onward, process.first + process.bias, steps)[1]


def guided_path(
    process: Process, information: Any, precision: Any, reference: Any, noise: Any
) -> Path:
    """The path that belongs to ``noise``. The caller adds the negative log likelihood of the data.

    Args:
        process: The dynamics.
        information: For each step, the sum of each observation's precision times the log depletion
            that it implies.
        precision: The sum of those precisions. An error in either slows the sampler, but does
            not change the posterior.
        reference: A typical path, around which the dynamics are linearised.
        noise: One number for each step.
    """
    mean, slope = jax.jvp(
        lambda state: _smooth_mean(process, state, process.inputs),
        (reference,),
        (jnp.ones_like(reference),),
    )
    slope = jnp.clip(slope, -_STEEPEST, _STEEPEST)
    shrink, shift = _backward_filter(
        process, information, precision, slope, mean - slope * reference
    )
    shift += process.sd * jnp.sqrt(shrink) * noise
    states = _forward_pass(process, shrink, shift, reference, slope)
    ahead = (process.exact or process.advance)(jnp.clip(states, -30.0, 5.0), process.inputs)
    means = jnp.append(process.first, jnp.log(process.floor(ahead))[:-1]) + process.bias
    deviation = jnp.where(process.live > 0, states - means, process.sd * noise)
    cost = 0.5 * ((deviation / process.sd) ** 2 - jnp.log(shrink)).sum()
    return Path(states, deviation, cost)
