"""Futures of the state-space model by simulation, from draws of its parameters and states."""

from functools import cache
from typing import Any

import numpy as np

from ctspm._core.catch_equation import CLOSED
from ctspm._core.forecast import StockDraws
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts.part import Values
from ctspm._util.types import Floats

MOST_FISHING = 0.9
"""F times the step may not pass this: Euler steps would take more fish than there are."""

REOPENED = 100 * CLOSED
"""Harvest rules multiply F, so a closed fishery has F = `CLOSED`. Below this F it stays closed."""

_COLLAPSED = -50.0
"""Log depletion at which a collapsed stock is held."""


def reference_points(
    layout: Layout, v: Values, time: float, state: Floats, stochastic: bool
) -> tuple[Floats, Floats]:
    """Bmsy and Fmsy at one time. ``state`` has one row for each state of the dynamics."""
    growth_state = dict(zip(layout.dynamics.states, state, strict=True)).get("growth")
    logs = layout.curve.log_reference_points(v, np.array([time]), growth_state, stochastic)
    return np.exp(logs.bmsy[0]), np.exp(logs.fmsy[0])


def most_fishing(layout: Layout, v: Values) -> float:
    """The highest deseasonalised F for which the Euler steps stay valid in the peak season."""
    season = layout.spline.multipliers(v)
    peak = float(np.median(season.max(axis=0) / season.mean(axis=0)))
    # A season that is a state has no known peak.
    return MOST_FISHING / layout.grid.step / peak / (2 if "season" in layout.dynamics.states else 1)


def ensemble(
    layout: Layout,
    positions: Floats,
    states: Floats,
    time: float,
    mean_season: Any,
    seed: int,
    stochastic: bool,
    closed: bool,
) -> StockDraws:
    """The stock at a grid time. Management sets F, so F has no noise of its own from there on.

    Args:
        layout: The model and its data.
        positions: The free parameters, one column a draw.
        states: At ``time``, one row a state of the dynamics and one column a draw.
        time: Decimal year.
        mean_season: What each draw's deseasonalised log F adds to its state.
        seed: The seed of the process noise.
        stochastic: Whether the fit uses the stochastic reference points.
        closed: Whether the fishery is closed at ``time``.
    """
    chain, step, v = layout.dynamics, layout.grid.step, layout.parameters.values(positions)
    offsets = step * np.arange(round(1 / step))
    catch = chain.states.index("catch")

    @cache
    def year(count: int) -> tuple[list[tuple[dict[str, Any], Floats, Floats]], Floats]:
        """What F does not change: each step's inputs, states and noise, and the last state."""
        state = states if count == 0 else year(count - 1)[1]
        random = np.random.default_rng([seed, count])
        steps = []
        for inputs in layout.steps(v, time + count + offsets, fished=True):
            mean, variance = chain.move(list(state), inputs, np)
            noise = np.sqrt(np.broadcast_arrays(*variance, state[0])[:-1])
            noise[: chain.unknown] *= random.standard_normal(noise[: chain.unknown].shape)
            steps.append((inputs | {"resets_catch": 1.0}, state, noise[0]))
            state = np.array(mean) + noise
            state[:2] = states[:2]
        return steps, state

    @cache
    def points(years: int) -> tuple[Floats, Floats]:
        state = year(years - 1)[1] if years else states
        return reference_points(layout, v, time + years, state, stochastic)

    def advance(biomass: Floats, fishing: Floats, count: int) -> tuple[Floats, ...]:
        with np.errstate(all="ignore"):
            x, y, total = np.log(biomass), np.log(fishing) - mean_season, np.zeros(len(biomass))
            y = np.where(closed & (fishing < REOPENED), -np.inf, y)
            for inputs, state, noise in year(count)[0]:
                mean, _ = chain.move([x, y, *state[2:]], inputs, np)
                x, total = np.fmax(mean[0] + noise, v["K"] + _COLLAPSED), total + mean[catch]
            return np.exp(x), total, *points(count + 1)

    most = most_fishing(layout, v)
    fishing = np.minimum(np.exp(states[1] + mean_season), most)
    if closed:  # a quota reopens the fishery, so F B is known and F is as uncertain as B
        fishing = CLOSED * np.exp(np.median(states[0]) - states[0])
    return StockDraws(advance, np.exp(states[0]), fishing, *points(0), most)
