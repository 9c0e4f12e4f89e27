"""Forecasts and index predictions from the draws of the state-space model."""

from dataclasses import replace
from functools import cache

import numpy as np

from ctspm._bayes.draws import path_draws
from ctspm._bayes.futures import Stepped
from ctspm._bayes.result import BayesianFit
from ctspm._core.fit import cached_work
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.series import SAME_TIME
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.forecast import outlook
from ctspm._estimators.statespace.forecast.ensemble import ensemble
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.sampled.model import laplace_model
from ctspm._estimators.statespace.sampled.states import Drawn, draw_paths
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._util.errors import NotApplicable
from ctspm._util.types import Floats


def predict_index(fit: BayesianFit, name: str, time: Floats) -> Floats:
    """The expected values of an index, with one row a draw and one column a time."""
    layout, arrays = Layout(fit.stock, laplace_model(fit.model)), fit.state["arrays"]
    if (part := layout.observed_series(name)) is None:
        return np.full((1, len(time)), np.nan)
    # The fit keeps biomass at every grid point from two years before the end, and yearly before.
    late, yearly = arrays["late_biomass"], np.log(path_draws(fit, "B", time)).T
    at = layout.grid.nearest(time) - (layout.grid.size - len(late))
    log_biomass = np.where(at[:, None] >= 0, late.take(at, axis=0, mode="clip"), yearly)
    v = layout.parameters.values(arrays["positions"].T)
    return np.exp(part.log_expected(v, log_biomass, time)).T


def _redrawn(fit: BayesianFit, layout: Layout, period: Period) -> tuple[Floats, Floats]:
    """The parameters, and new states at the start of management.

    As in the Laplace fit, an interim catch or a later start changes only the states.
    Drawing them is slow, so the fit keeps the last ones, and a reweighted fit takes its own from
    those of the original.
    """
    work = cached_work(fit)
    if "resampled from" in work:
        original, rows = work["resampled from"]
        positions, states = _redrawn(original, layout, period)
        return positions[rows], states[:, rows]
    if (kept := work.get("redrawn")) and kept[0] == period:
        return kept[1]
    arrays = fit.state["arrays"]
    guess = arrays["guess"].take(np.arange(layout.grid.size), axis=0, mode="clip")
    guess = starts.with_interim_fishing(layout, guess)
    paths = draw_paths(Problem(layout), arrays["positions"], guess, fit.model.seed)
    drawn = Drawn(layout, arrays["positions"], paths, False)
    if drawn.lost > 0.01:
        raise NotApplicable(
            f"no biomass and F explain this interim catch in {drawn.lost:.0%} of the draws."
        )
    at_start = drawn.positions, drawn.paths[layout.grid.management[0]].copy()
    work["redrawn"] = period, at_start
    return at_start


def forecaster(fit: BayesianFit, period: Period) -> StockDraws:
    """The draws of the stock at the start of management."""
    fitted, arrays = Layout(fit.stock, laplace_model(fit.model)), fit.state["arrays"]
    layout = outlook.layout_for(fitted, fit.stock, period)
    unchanged = arrays["positions"], arrays["managed"]
    positions, states = unchanged if layout is fitted else _redrawn(fit, layout, period)
    time = float(layout.grid.time[layout.grid.management[0]])
    stochastic, closed = "MSY[deterministic]" in fit.summary().index, layout.closures.at_end

    @cache
    def seeded(seed: int) -> StockDraws:
        return ensemble(
            layout, positions.T, states, time, arrays["mean_season"], seed, stochastic, closed
        )

    after_catches = time > fitted.data.catch.end[-1] - SAME_TIME
    catches = (states[layout.dynamics.states.index("catch")],) if after_catches else ()
    now = replace(seeded(0), catches=catches, managed_from=len(catches))
    return Stepped(**vars(now), per_year=1, seeded=lambda seed: seeded(seed).step)
