"""Starting values. They come from the data, so a change of unit changes only the scale."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.scales import LOG
from ctspm._util.types import Floats


class Start(NamedTuple):
    position: Floats
    states: Floats
    """The states, with one row a grid point."""
    inverse: Floats | None = None
    """The parameters' covariance, if a similar fit has estimated it."""


def build(layout: Layout, shifts: Mapping[str, float] | None = None) -> Start:
    """The usual start, or one with families of parameters shifted on their working scale.

    A shift of ``depletion`` moves the highest biomass that the indices imply away from K.
    """
    parameters, shifts = layout.parameters, shifts or {}
    values = parameters.usual | {k: x for k, x in parameters.start.items() if k in parameters.usual}
    for name in parameters.free:
        values[name] += shifts.get(name, shifts.get(names.split(name)[0], 0.0))
    values |= parameters.held
    for ratio, value in parameters.start.items():
        if ratio not in values:
            name, formula = parameters.tie(ratio, value)
            values[name] = float(formula(parameters.values(parameters.vector(values)[:, None]))[0])
    set_by_user = parameters.start.keys() | parameters.held.keys()
    for index in reversed(layout.indices):
        if index.catchability not in set_by_user:
            highest = values["K"] + shifts.get("depletion", 0.0)
            values[index.catchability] = math.log(index.series.value.max()) - highest
    states = _states(layout, values)
    for effort in layout.efforts:
        if effort.catchability not in set_by_user:
            rate = np.log(effort.series.value / effort.series.interval)
            values[effort.catchability] = float(np.mean(states[effort.firsts, 1] - rate))
    return Start(parameters.vector(values), states)


def _states(layout: Layout, values: Mapping[str, float]) -> Floats:
    """Biomass from yearly means of the indices, and the F that takes each year's catch from it."""
    time, catch = layout.grid.time, layout.stock.catch
    states = np.zeros((len(time), layout.dynamics.size))
    states[:, 0] = values["K"] + math.log(0.5)
    if layout.indices:
        index_times = np.concatenate([index.series.middle for index in layout.indices])
        implied = [np.log(i.series.value) - values[i.catchability] for i in layout.indices]
        states[:, 0] = _by_year(time, index_times, np.concatenate(implied))
    depletion = {**layout.model.start, **layout.model.fixed}.get("initial_depletion")
    if depletion is not None:
        fading = np.exp(-(time - time[0]) / 3)
        states[:, 0] += fading * (values["K"] + math.log(depletion) - states[0, 0])
    states[:, 1] = np.log(_by_year(time, catch.middle, catch.value / catch.interval)) - states[:, 0]
    return states


def _by_year(wanted: Floats, time: Floats, values: Floats) -> Floats:
    year = np.unique(np.floor(time), return_inverse=True)[1]
    count = np.bincount(year)
    return np.interp(wanted, np.bincount(year, time) / count, np.bincount(year, values) / count)


def random_start(layout: Layout, random: np.random.Generator) -> Start:
    """A random start: each parameter within a factor of about five of the usual one."""
    shifts = {
        name: random.normal(0, 0.8)
        for name in layout.parameters.free
        if layout.parameters.link(name) is LOG
    }
    shifts["K"] = random.uniform(-0.7, 2.5)
    return build(layout, shifts | {"depletion": random.uniform(-1.2, 0.3)})


def from_estimates(
    layout: Layout, values: Mapping[str, float], time: Floats, states: Floats
) -> Start:
    """A start at another fit's estimates. Whatever that fit lacks gets the usual start."""
    usual = build(layout)
    free = zip(layout.parameters.free, usual.position, strict=True)
    moved = usual.states
    shared = layout.dynamics.size - len(layout.dynamics.sums)
    for k in range(min(shared, states.shape[1])):
        moved[:, k] = np.interp(layout.grid.time, time, states[:, k])
    return Start(np.array([values.get(name, value) for name, value in free]), moved)


def with_interim_fishing(layout: Layout, states: Floats) -> Floats:
    """A first guess at the states, in which F roughly takes an exact interim catch.

    From a poor guess, Newton's method may explain the catch by a collapse of the stock instead.
    """
    point, catch = layout.interim_point, layout.stock.catch
    if point is None:
        return states
    guess = states.copy()
    guess[point:, 1] = min(math.log(catch.value[-1] / catch.interval[-1]) - states[point, 0], 0.0)
    return guess
