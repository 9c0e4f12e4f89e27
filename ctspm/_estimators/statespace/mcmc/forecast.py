"""Forecasts from draws of the state-space model."""

from dataclasses import replace
from functools import cache

import numpy as np

from ctspm._bayes.draws import path_draws
from ctspm._bayes.futures import Stepped
from ctspm._bayes.result import BayesianFit
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.series import SAME_TIME
from ctspm._estimators.statespace import outlook
from ctspm._estimators.statespace.ensemble import ensemble
from ctspm._estimators.statespace.layout import Layout, usable
from ctspm._estimators.statespace.model import StateSpace
from ctspm._util.errors import NotApplicable
from ctspm._util.types import Floats


def predict_index(fit: BayesianFit, model: StateSpace, name: str, time: Floats) -> Floats:
    """Biomass is kept at every grid point from two years before the end, and yearly before."""
    layout, late = Layout(usable(fit.stock), model), fit.state["arrays"]["late_biomass"]
    if not (part := next((one for one in layout.indices if one.series.name == name), None)):
        return np.full((1, len(time)), np.nan)
    at = layout.grid.nearest(time) - (layout.grid.size - len(late))
    logs = np.where(
        at >= 0, late[np.clip(at, 0, len(late) - 1)].T, np.log(path_draws(fit, "B", time))
    )
    v = layout.parameters.values(fit.state["arrays"]["positions"].T)
    return np.exp(logs + np.transpose(np.atleast_2d(part.log_scale(v, time))))


def _redrawn(fit: BayesianFit, layout: Layout) -> tuple[Floats, Floats]:
    """As in the Laplace fit, an interim catch or a later start moves only the states."""
    from ctspm._estimators.statespace.mcmc.states import Drawn
    from ctspm._estimators.statespace.problem import Problem

    guess = fit.state["arrays"]["guess"]
    guess = guess[np.minimum(np.arange(layout.grid.size), len(guess) - 1)]
    guess = outlook.primed(layout, guess)
    drawn = Drawn(Problem(layout), fit.state["arrays"]["positions"], guess, False, fit.model.seed)
    if drawn.lost > 0.01:
        raise NotApplicable(
            f"no biomass and F explain this interim catch in {drawn.lost:.0%} of the draws."
        )
    return drawn.positions, drawn.paths[layout.grid.management[0]]


def forecaster(fit: BayesianFit, model: StateSpace, period: Period) -> StockDraws:
    if (layout := outlook.layout_for(fit.stock, model, period)) is None:
        layout = Layout(usable(fit.stock), model)
        positions, states = fit.state["arrays"]["positions"], fit.state["arrays"]["managed"]
    else:
        positions, states = _redrawn(fit, layout)
    time = float(layout.grid.time[layout.grid.management[0]])

    @cache
    def seeded(seed: int) -> StockDraws:
        season, stochastic = (
            fit.state["arrays"]["mean_season"],
            "MSY[deterministic]" in fit.summary().index,
        )
        return ensemble(layout, positions.T, states, time, season, seed, stochastic)

    caught = time > usable(fit.stock).catch.end[-1] - SAME_TIME
    catches = (states[layout.dynamics.states.index("catch")],) * bool(caught)
    now = replace(seeded(0), catches=catches, managed_from=len(catches))
    return Stepped(**vars(now), per_year=1, seeded=lambda seed: seeded(seed).step)
