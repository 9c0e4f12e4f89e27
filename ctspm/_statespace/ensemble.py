"""Futures of the state-space model by simulation, from draws of its parameters and states."""

from functools import cache
from typing import Any

import numpy as np

from ctspm._forecast import Ensemble
from ctspm._statespace.growth import log_reference_points
from ctspm._statespace.layout import Layout
from ctspm._types import Floats

MOST_FISHING = 0.9
"""F times the step may not pass this: Euler steps would take more fish than there are."""

_GONE = -50.0
"""Log depletion at which a collapsed stock is held."""


def ensemble(
    layout: Layout, positions: Floats, states: Floats, time: float, mean_season: Any, seed: int
) -> Ensemble:
    """The stock at a grid time. Management sets F, so F has no noise of its own from there on.

    Args:
        layout: Of the fit.
        positions: The free parameters, one column a draw.
        states: At ``time``, one row a state of the dynamics and one column a draw.
        time: Decimal year.
        mean_season: What each draw's deseasonalised log F adds to its state.
        seed: Of the process noise.
    """
    chain, step, v = layout.dynamics, layout.grid.step, layout.parameters.values(positions)
    offsets = step * np.arange(round(1 / step))
    catch = chain.states.index("catch")

    @cache
    def year(count: int) -> tuple[list[tuple[dict[str, Any], Floats, Floats]], Floats]:
        """What fishing cannot change: each step's inputs, other states and noise; and their end."""
        state, random = (
            states if count == 0 else year(count - 1)[1],
            np.random.default_rng([seed, count]),
        )
        steps = []
        for inputs in layout.steps(v, time + count + offsets):
            mean, variance = chain.move(list(state), inputs, np)
            noise = np.sqrt(np.broadcast_arrays(*variance, state[0])[:-1])
            noise[: chain.unknown] *= random.standard_normal(noise[: chain.unknown].shape)
            steps.append((inputs | {"clears_catch": 1.0}, state, noise[0]))
            state = np.array(mean) + noise
            state[:2] = states[:2]
        return steps, state

    def advance(biomass: Floats, fishing: Floats, count: int) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            x, y, total = np.log(biomass), np.log(fishing) - mean_season, np.zeros(len(biomass))
            for inputs, state, noise in year(count)[0]:
                mean, _ = chain.move([x, y, *state[2:]], inputs, np)
                x, total = np.fmax(mean[0] + noise, v["K"] + _GONE), total + mean[catch]
        return np.exp(x), total

    now, curve = np.array([time]), layout.curve
    wandering = states[chain.states.index("growth")] if "growth" in chain.states else 0.0
    base, log_m = curve.regime_values(v)[curve.regime(now)[0]], curve.values(v)[curve.rows(now)[0]]
    bmsy = log_reference_points(base, v, curve.stochastic).bmsy
    fmsy = log_reference_points(log_m + wandering, v, curve.stochastic).fmsy
    most = MOST_FISHING / step / 2
    fishing = np.minimum(np.exp(states[1] + mean_season), most)
    return Ensemble(advance, np.exp(states[0]), fishing, np.exp(bmsy), np.exp(fmsy), most)
