"""A fitted model extended to the start of management, through any interim catch."""

import math
from dataclasses import replace

import numpy as np

from ctspm._core.forecast import Period
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._estimators.statespace import grid
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts import seasons
from ctspm._util.errors import InputError

_EXACT = 1e-2
"""What the catch sd is multiplied by, for an interim catch that is taken as exact."""

MOST_ROUNDING = 0.04
"""Years by which the grid may move a time of management."""


def interval(stock: Stock, model: StateSpace) -> tuple[float, float]:
    """The model's management interval, or the first whole year after all data, zeros included."""
    if model.management_interval:
        return model.management_interval[0], model.management_interval[1]
    ends = [x.middle[-1] if kind == "index" else x.end[-1] for kind, x in stock.series()]
    start = float(math.ceil(max(ends) - grid.build(stock, model).slack))
    return start, start + 1


def layout_for(fitted: Layout, stock: Stock, period: Period) -> Layout:
    """The layout in which management starts as asked. It is ``fitted`` if that one already does."""
    axis, model, catch = fitted.grid, fitted.model, fitted.data.catch
    point, in_year = int(axis.nearest(period.start)), period.start - math.floor(period.start)
    if abs(in_year - axis.step * round(in_year / axis.step)) > MOST_ROUNDING:
        raise InputError(
            f"management cannot start at {period.start:g} on steps of {axis.step:g} years. "
            "Start it on a step, or fit with a smaller one."
        )
    if period.interim_catch is None and point == axis.management[0]:
        return fitted
    start = period.start if period.interim_catch is None else axis.start + axis.step * point
    model = replace(
        model,
        # Otherwise the length of an interim catch could change the step and the seasons.
        step=axis.step,
        seasons=seasons.count(fitted.data, model),
        management_interval=(start, start + 1),
        evaluation_time=None,
        zero_catch="closure",  # for an interim catch of zero; any others to leave out are gone
    )
    if period.interim_catch is None:
        return Layout(fitted.data, model)
    last, exact = float(stock.catch.end[-1]), model.interim == "exact"
    added = {
        "time": last,
        "value": period.interim_catch,
        "interval": start - last,
        "factor": _EXACT if exact else 1.0,
        "se": math.nan,
    }
    longer = Series(catch.name, **{k: np.append(getattr(catch, k), x) for k, x in added.items()})
    # Managers set an exact catch. Unless F may jump to it, a low one would imply a small stock.
    jump = last if exact and period.interim_catch > 0 else None
    data = replace(fitted.data, catch=longer, fleets=())
    return Layout(data, model, jump, fitted.closures.closed_season)
