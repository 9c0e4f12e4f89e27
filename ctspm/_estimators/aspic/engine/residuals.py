"""The stock's trajectory and ASPIC's residuals, in JAX."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ctspm._core import production
from ctspm._core.catch_equation import MOST_STEPS, TOLERANCE, next_fishing
from ctspm._estimators.aspic import dynamics
from ctspm._estimators.aspic.dynamics import CATCHABILITY, DEPLETION
from ctspm._estimators.aspic.engine.inputs import Inputs


def _year(steps: Any, biomass: Any, fishing: Any, r: Any, k: Any, n_less_one: Any) -> Any:
    """The biomass at the year's end and its mean, as in `dynamics.year`."""

    def stepped() -> Any:
        def step(_: Any, state: Any) -> Any:
            end, middle = dynamics.general_step(state[0], fishing, r, k, n_less_one, 1 / steps, jnp)
            return end, state[1] + middle / steps

        return lax.fori_loop(0, steps, step, (biomass, 0.0 * biomass))

    return lax.cond(steps > 0, stepped, lambda: dynamics.logistic_year(biomass, fishing, r, k, jnp))


def _fished_year(year: Any, point: Any, catch: Any, most: Any, solve: Any) -> Any:
    """Return F, the year's final and mean biomass, and their derivatives in each of ``point``.

    ``point`` holds the biomass, F, r, K and n - 1. If ``solve`` is true, Newton's method moves F to
    the lowest value that takes the catch, or to ``most``. The last step is tiny, so it is
    extrapolated.
    """

    def improve(state: Any) -> Any:
        fishing, *_, count = state
        at = (point[0], fishing, *point[2:])
        slopes, values = jax.jacfwd(lambda *x: (year(*x),) * 2, (0, 1, 2, 3, 4), has_aux=True)(*at)
        slope, short = values[1] + fishing * slopes[1][1], catch - fishing * values[1]
        next_f = jnp.where(solve, next_fishing(fishing, short, slope, most, jnp), fishing)
        values = tuple(
            x + row[1] * (next_f - fishing) for x, row in zip(values, slopes, strict=True)
        )
        return next_f, values, slopes, abs(next_f - fishing) > TOLERANCE * fishing, count + 1

    first = point[1], (0.0, 0.0), ((0.0,) * 5,) * 2, True, 0
    return lax.while_loop(lambda state: state[3] & (state[4] < MOST_STEPS), improve, first)[:3]


def path(position: Any, inputs: Inputs) -> Any:
    """Three rows, with a column a year: the first biomass, the mean biomass and F."""
    log_r, log_k, log_n = dynamics.log_curve(position, inputs.form, jnp)
    curve = jnp.exp(log_r), jnp.exp(log_k), production.exponent(log_n, jnp)
    catchability, constant = jnp.exp(position[CATCHABILITY:]), lax.stop_gradient

    def advance(at: Any, state: Any) -> Any:
        biomass, surplus, rows = state
        catch, by_effort, now = inputs.catch[at], inputs.by_effort[at], constant(biomass)
        from_effort = jnp.sum(inputs.effort[at] * catchability)
        most = jnp.where(by_effort, inputs.most_fishing[1], inputs.most_fishing[0])
        guess = catch / jnp.maximum(now + (surplus - catch) / 2, now / 2)
        guess = jnp.minimum(jnp.where(by_effort, constant(from_effort), guess), most)
        point = now, guess, *constant(curve)
        fishing, values, slopes = _fished_year(
            partial(_year, inputs.steps), point, catch, most, ~by_effort
        )
        # Differentiating the iteration is slow, so derivatives come from the year's linearisation.
        moves = {k: x - constant(x) for k, x in zip((0, 2, 3, 4), (biomass, *curve), strict=True)}
        moved = [sum(row[k] * move for k, move in moves.items()) for row in slopes]
        response = -fishing * moved[1] / (values[1] + fishing * slopes[1][1])
        response = jnp.where(by_effort, from_effort - constant(from_effort), response)
        response = jnp.where(fishing < most, response, 0.0)
        end, mean = (values[k] + moved[k] + slopes[k][1] * response for k in range(2))
        rows = rows.at[at].set(jnp.stack([biomass, mean, fishing + response]))
        return end, constant(end - biomass) + fishing * values[1], rows

    first = jnp.exp(position[DEPLETION] + log_k), 0.0, jnp.ones((len(inputs.catch), 3))
    last, _, rows = lax.fori_loop(0, inputs.years, advance, first)
    return rows.at[inputs.years, 0].set(last).T


def residuals(position: Any, target: Any, inputs: Inputs) -> tuple[Any, Any]:
    """The terms whose squares add up to the objective; then the path and the log predictions.

    ``target`` holds the log observations, the centres of the priors and the target of a profile.
    """
    biomass, mean, fishing = rows = path(position, inputs)
    count = len(inputs.weight)
    short = (fishing >= inputs.most_fishing[0]) & ~inputs.by_effort & (inputs.catch > 0)
    needed = jnp.where(short, inputs.catch / inputs.most_fishing[0], mean)
    measured = jnp.stack([biomass, mean, needed])[inputs.row, inputs.column]
    predicted = jnp.log(measured) + position[CATCHABILITY + inputs.series]

    def add_shortfall(at: Any, total: Any) -> Any:
        return total + jnp.log(needed[at] / mean[at]) ** 2

    shortfall = jnp.sqrt(lax.fori_loop(0, inputs.years * short.any(), add_shortfall, 1e-30))
    errors = jnp.append(target[:count] - predicted, jnp.maximum(position[DEPLETION], 0.0))
    errors = lax.cond(
        inputs.smoothing > 0,
        lambda: errors / jnp.sqrt(jnp.sqrt(errors**2 + inputs.smoothing**2) + inputs.smoothing),
        lambda: errors,
    )
    final = jnp.log(biomass[inputs.years]), jnp.log(fishing[inputs.years - 1] + 1e-300)
    logs = jnp.stack(dynamics.log_quantities(position, inputs.form, *final, jnp))
    logs = jnp.append(logs, position[CATCHABILITY:])
    on_prior_scale = jnp.where(inputs.natural, jnp.exp(logs), logs)
    terms = [
        errors * jnp.sqrt(jnp.append(inputs.weight, inputs.penalty)),
        shortfall * jnp.sqrt(inputs.shortfall_weight),
        inputs.precision * (on_prior_scale - target[count:-1]),
        jnp.sum(inputs.profile_weight * (logs - target[-1])),
    ]
    return jnp.hstack(terms), jnp.append(rows, predicted)
