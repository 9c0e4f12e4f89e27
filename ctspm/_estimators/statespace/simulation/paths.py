"""The state-space model run forward in NumPy, and what would be observed along the way.

A path has one row a grid point and one column a state. Its running sums cover one step only.
"""

from collections.abc import Mapping

import numpy as np

from ctspm._core.series import Series
from ctspm._estimators.statespace.forecast.ensemble import MOST_FISHING
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts.observations import Observed
from ctspm._estimators.statespace.parts.part import Values
from ctspm._util.types import Floats

_COLLAPSED = -30.0
"""Log depletion at which a collapsed stock is held, so that its data stay positive."""


def run(
    layout: Layout,
    v: Values,
    first: Floats,
    time: Floats,
    normal: Floats,
    imposed: Mapping[int, Floats],
    fished: bool | None = None,
) -> Floats:
    """The path from the state ``first`` through the steps that leave these times.

    For several paths at once, give ``first``, ``normal`` and ``imposed`` a further, last axis.

    Args:
        layout: The model.
        v: One value of each parameter.
        first: The state at the first time.
        time: Grid times.
        normal: Standard normals, one row a step and one column a state.
        imposed: By column, the values at every point of states that do not follow the model.
        fished: Whether management opens the fishery. By default the data's closures hold.
    """
    chain = layout.dynamics
    resets = {f"resets_{name}": 1.0 for name in chain.sums}
    steps = [
        {name: x[0] if isinstance(x, np.ndarray) else x for name, x in inputs.items()} | resets
        for inputs in layout.steps(v, time, fished)
    ]
    path = np.empty((len(time) + 1, *first.shape))
    path[0], lowest = first, v["K"][0] + _COLLAPSED
    highest = np.log(MOST_FISHING) - max((step["log_season"] for step in steps), default=-np.inf)
    with np.errstate(all="ignore"):
        for at, state in enumerate(path):
            for column, values in imposed.items():
                state[column] = values[at]
            state[0] = np.fmax(lowest, state[0])
            state[1] = np.fmin(highest, np.fmax(2 * _COLLAPSED, state[1]))
            if at < len(time):
                mean, variance = chain.move(list(state), steps[at], np)
                path[at + 1] = mean + (np.sqrt(variance) * normal[at].T).T
    return path


def expected(layout: Layout, v: Values, path: Floats, part: Observed, series: Series) -> Floats:
    """The values of a part's series, at the times of ``series``, without observation error."""
    column = path[:, layout.dynamics.states.index(part.state)]
    if part.kind == "index":
        log_amount = column[layout.grid.nearest(series.middle)]
    else:
        spans = zip(*layout.grid.spans(series), strict=True)
        with np.errstate(divide="ignore"):  # the sum is zero in a closure
            log_amount = np.log([column[first + 1 : after + 1].sum() for first, after in spans])
    return np.exp(part.log_expected(v, log_amount[:, None], series.middle))[:, 0]


def errors(v: Values, part: Observed, relative_sd: Floats, random: np.random.Generator) -> Floats:
    """Multiplicative observation errors: lognormal, with outliers in a robust series."""
    normal, other = random.standard_normal((len(relative_sd), 2)).T
    if part.robust:
        from scipy.special import expit, ndtr

        outlier = ndtr(other) < expit(v["outlier_share"])
        normal = normal * np.where(outlier, 1 + np.exp(v["outlier_scale"]), 1.0)
    return np.exp(np.clip(np.exp(v[part.sd]) * relative_sd * normal, -100, 100))
