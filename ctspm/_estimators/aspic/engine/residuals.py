"""The stock's path and ASPIC's residuals, in JAX."""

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
    def stepped() -> Any:
        def step(_: Any, state: Any) -> Any:
            end, middle = dynamics.general_step(state[0], fishing, r, k, n_less_one, 1 / steps, jnp)
            return end, state[1] + middle / steps

        return lax.fori_loop(0, steps, step, (biomass, 0.0 * biomass))

    return lax.cond(steps > 0, stepped, lambda: dynamics.logistic_year(biomass, fishing, r, k, jnp))


def _fished(year: Any, point: Any, catch: Any, most: Any, solve: Any) -> Any:
    """F, the year's end and mean biomass, and their slopes in each of ``point``.

    If ``solve``, F moves from ``point[1]`` to the lowest that takes the catch, or to ``most``, by
    Newton's method on a concave curve. The last, tiny step needs no new evaluation.
    """

    def improve(state: Any) -> Any:
        fishing, *_, count = state
        at = (point[0], fishing, *point[2:])
        slopes, values = jax.jacfwd(lambda *x: (year(*x),) * 2, (0, 1, 2, 3, 4), has_aux=True)(*at)
        slope, short = values[1] + fishing * slopes[1][1], catch - fishing * values[1]
        onward = jnp.where(solve, next_fishing(fishing, short, slope, most, jnp), fishing)
        values = tuple(
            x + row[1] * (onward - fishing) for x, row in zip(values, slopes, strict=True)
        )
        return onward, values, slopes, abs(onward - fishing) > TOLERANCE * fishing, count + 1

    first = point[1], (0.0, 0.0), ((0.0,) * 5,) * 2, True, 0
    return lax.while_loop(lambda state: state[3] & (state[4] < MOST_STEPS), improve, first)[:3]


def path(position: Any, given: Inputs) -> Any:
    """Three rows by year: biomass at its start, mean biomass and F."""
    log_r, log_k, log_n = dynamics.log_curve(position, given.form, jnp)
    curve = jnp.exp(log_r), jnp.exp(log_k), production.exponent(log_n, jnp)
    catchability, held = jnp.exp(position[CATCHABILITY:]), lax.stop_gradient

    def advance(at: Any, state: Any) -> Any:
        biomass, made, rows = state
        catch, by_effort, now = given.catch[at], given.by_effort[at], held(biomass)
        exerted = jnp.sum(given.effort[at] * catchability)
        most = jnp.where(by_effort, given.most_fishing[1], given.most_fishing[0])
        guess = catch / jnp.maximum(now + (made - catch) / 2, now / 2)
        guess = jnp.minimum(jnp.where(by_effort, held(exerted), guess), most)
        point = now, guess, *held(curve)
        fishing, values, slopes = _fished(
            partial(_year, given.steps), point, catch, most, ~by_effort
        )
        # Derivatives come from the year's linearisation at the root, not through the iteration.
        moves = {k: x - held(x) for k, x in zip((0, 2, 3, 4), (biomass, *curve), strict=True)}
        moved = [sum(row[k] * move for k, move in moves.items()) for row in slopes]
        response = -fishing * moved[1] / (values[1] + fishing * slopes[1][1])
        response = jnp.where(by_effort, exerted - held(exerted), response)
        response = jnp.where(fishing < most, response, 0.0)
        end, mean = (values[k] + moved[k] + slopes[k][1] * response for k in range(2))
        rows = rows.at[at].set(jnp.stack([biomass, mean, fishing + response]))
        return end, held(end - biomass) + fishing * values[1], rows

    first = jnp.exp(position[DEPLETION] + log_k), 0.0, jnp.ones((len(given.catch), 3))
    last, _, rows = lax.fori_loop(0, given.years, advance, first)
    return rows.at[given.years, 0].set(last).T


def residuals(position: Any, target: Any, given: Inputs) -> tuple[Any, Any]:
    """The terms whose squares add up to the objective; then the path and the log predictions.

    ``target`` holds the log observations, the priors' centres and the target of a profile.
    """
    biomass, mean, fishing = rows = path(position, given)
    count = len(given.weight)
    short = (fishing >= given.most_fishing[0]) & ~given.by_effort & (given.catch > 0)
    needed = jnp.where(short, given.catch / given.most_fishing[0], mean)
    seen = jnp.stack([biomass, mean, needed])[given.row, given.column]
    predicted = jnp.log(seen) + position[CATCHABILITY + given.series]

    def add_shortfall(at: Any, total: Any) -> Any:
        return total + jnp.log(needed[at] / mean[at]) ** 2

    shortfall = jnp.sqrt(lax.fori_loop(0, given.years * short.any(), add_shortfall, 1e-30))
    errors = jnp.append(target[:count] - predicted, jnp.maximum(position[DEPLETION], 0.0))
    errors = lax.cond(
        given.smoothing > 0,
        lambda: errors / jnp.sqrt(jnp.sqrt(errors**2 + given.smoothing**2) + given.smoothing),
        lambda: errors,
    )
    final = jnp.log(biomass[given.years]), jnp.log(fishing[given.years - 1] + 1e-300)
    logs = jnp.stack(dynamics.log_quantities(position, given.form, *final, jnp))
    logs = jnp.append(logs, position[CATCHABILITY:])
    believed = jnp.where(given.natural, jnp.exp(logs), logs)
    terms = [
        errors * jnp.sqrt(jnp.append(given.weight, given.penalty)),
        shortfall * jnp.sqrt(given.shortfall_weight),
        given.precision * (believed - target[count:-1]),
        jnp.sum(given.pull * (logs - target[-1])),
    ]
    return jnp.hstack(terms), jnp.append(rows, predicted)
