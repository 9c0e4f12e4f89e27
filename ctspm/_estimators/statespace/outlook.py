"""A fitted model carried on to the start of management, through any interim catch."""

import math
from dataclasses import replace

import numpy as np

from ctspm._core.forecast import Period
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import grid, seasons
from ctspm._estimators.statespace.layout import Layout, usable
from ctspm._estimators.statespace.model import StateSpace
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_EXACT = 1e-2
"""Sd factor of an interim catch that is taken as exact."""

MOST_ROUNDING = 0.04
"""Years by which the grid may move a time of management."""


def interval(stock: Stock, model: StateSpace) -> tuple[float, float]:
    """The model's management interval, or the first whole year after all data, zeros included."""
    if model.management_interval:
        return model.management_interval[0], model.management_interval[1]
    ends = [one.middle[-1] if kind == "index" else one.end[-1] for kind, one in stock.series()]
    start = float(math.ceil(max(ends) - grid.build(usable(stock), model).slack))
    return start, start + 1


def layout_for(stock: Stock, model: StateSpace, period: Period) -> Layout | None:
    """The layout whose management starts as asked, or ``None`` if that is the fit's own."""
    positive, last = usable(stock), float(stock.catch.end[-1])
    own = grid.build(positive, model)
    point, ahead = int(own.nearest(period.start)), period.start - math.floor(period.start)
    if abs(ahead - own.step * round(ahead / own.step)) > MOST_ROUNDING:
        raise InputError(
            f"management cannot start at {period.start:g} on steps of {own.step:g} years. "
            "Start it on a step, or fit with a smaller one."
        )
    if period.interim_catch is None and point == own.management[0]:
        return None
    start = period.start if period.interim_catch is None else own.start + own.step * point
    model = replace(
        model,
        step=own.step,  # this and the seasons would otherwise follow an interim's length
        seasons=seasons.count(positive, model),
        management_interval=(start, start + 1),
        evaluation_time=None,
    )
    if period.interim_catch is None:
        return Layout(positive, model)
    catch, exact = positive.catch, model.interim == "exact" or period.interim_catch == 0
    added = {
        "time": last,
        "value": max(period.interim_catch, 1e-6 * catch.value.mean()),
        "interval": start - last,
        "factor": _EXACT if exact else 1.0,
        "se": math.nan,
    }
    longer = Series(catch.name, **{k: np.append(getattr(catch, k), x) for k, x in added.items()})
    # Managers set that catch. Unless F may jump to it, a low one would read as a small stock.
    return Layout(replace(positive, catch=longer, fleets=()), model, last if exact else None)


def primed(layout: Layout, states: Floats) -> Floats:
    """A guess at the states in which F already takes an exact interim catch, roughly.

    From a distant guess, Newton's method can meet the catch by crashing the stock instead.
    """
    point, catch = layout.fishing.released, layout.stock.catch
    if point is None:
        return states
    guess = states.copy()
    guess[point:, 1] = min(math.log(catch.value[-1] / catch.interval[-1]) - states[point, 0], 0.0)
    return guess
