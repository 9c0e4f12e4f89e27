"""Least-squares searches in batches, padded to the sizes for which the solver is compiled."""

import math
from dataclasses import dataclass, fields
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from ctspm._estimators.aspic.dynamics import CATCHABILITY, QUANTITIES
from ctspm._estimators.aspic.engine.inputs import Inputs
from ctspm._numerics import compiled
from ctspm._util.threads import each
from ctspm._util.types import Flags, Floats

_BATCH = 64
_SIZES = ((64, 64, 2), (160, 192, 6), (256, 768, 12))
"""The numbers of years, observations and series for which the solver is compiled."""


@dataclass(frozen=True)
class SearchEnds:
    """The results of several searches. The first axis of each array counts the searches."""

    position: Floats
    cost: Floats
    """The sum of the squared terms, or of the absolute errors under LAV."""
    converged: Flags
    curvature: Floats
    """J'J, where J is the Jacobian of the terms."""
    biomass: Floats
    """At the start of each year, and at the end of the last."""
    mean: Floats
    """The mean biomass of each year."""
    fishing: Floats
    predicted: Floats
    """The log of each observation's prediction."""

    def __getitem__(self, which: Any) -> "SearchEnds":
        return SearchEnds(*(getattr(self, item.name)[which] for item in fields(self)))

    def __add__(self, other: "SearchEnds") -> "SearchEnds":
        pairs = ((getattr(self, item.name), getattr(other, item.name)) for item in fields(self))
        return SearchEnds(*map(np.concatenate, pairs))


@cache
def _solver_name() -> str:
    return f"aspic jaxopt {version('jaxopt')}"


def _solver() -> compiled.Function:
    module = "ctspm._estimators.aspic.engine.solver"
    return compiled.program(
        _solver_name(), lambda: import_module(module).build(), [module], one_kernel=False
    )


def _padded(values: Any, *shape: int) -> Floats:
    values = np.asarray(values)
    full = np.zeros(shape, values.dtype)
    full[tuple(map(slice, values.shape))] = values
    return full


def _padded_size(inputs: Inputs) -> tuple[int, ...]:
    needed = inputs.years + 1, len(inputs.weight), inputs.effort.shape[1]
    beyond = tuple(2 ** math.ceil(math.log2(count)) for count in needed)
    return next((size for size in _SIZES if np.less_equal(needed, size).all()), beyond)


def _padded_inputs(inputs: Inputs, years: int, count: int, series: int) -> Inputs:
    shapes: dict[str, tuple[int, ...]] = {"effort": (years, series)}
    shapes |= {"catch": (years,), "by_effort": (years,)}
    shapes |= dict.fromkeys(("row", "column", "series", "weight"), (count,))
    shapes |= dict.fromkeys(("precision", "natural", "profile_weight"), (len(QUANTITIES) + series,))
    return inputs._replace(**{k: _padded(getattr(inputs, k), *size) for k, size in shapes.items()})


def minimise(
    inputs: Inputs,
    bounds: tuple[Floats, Floats, Flags],
    starts: Floats,
    targets: tuple[Any, Any, Any],
    tolerance: float,
    most_steps: int,
) -> SearchEnds:
    """Search from each start, until a step is shorter than ``tolerance``.

    Args:
        inputs: What the searches share, without padding.
        bounds: The lowest and the highest position, and which parameters are free.
        starts: One position a row.
        targets: The log observations, the centres of the priors and the target of a profile. Each
            is the same for all starts, or has a row for each.
        tolerance: In the logs of the parameters.
        most_steps: With 0, the starts are only evaluated.
    """
    years, count, series = _padded_size(inputs)
    width, used, observations = CATCHABILITY + series, starts.shape[1], len(inputs.weight)
    table = np.zeros((len(starts), count + len(QUANTITIES) + series + 1))
    table[:, :observations], table[:, count : count + len(inputs.precision)], table[:, -1] = targets
    shared = [*(_padded(bound, width) for bound in bounds), tolerance, most_steps]
    shared += _padded_inputs(inputs, years, count, series)

    def batch(first: int) -> list[Floats]:
        part = slice(first, first + _BATCH)
        rows = _padded(starts[part], _BATCH, width), _padded(table[part], _BATCH, table.shape[1])
        results = _solver()(*map(np.asarray, (len(starts[part]), *rows, *shared)))
        return [np.asarray(result)[: len(starts[part])] for result in results]

    batches = each(batch, range(0, len(starts), _BATCH))
    position, cost, converged, curvature, rest = map(np.concatenate, zip(*batches, strict=True))
    biomass, mean, fishing, predicted = np.split(rest, years * np.arange(1, 4), axis=1)
    return SearchEnds(
        position[:, :used],
        cost,
        converged,
        curvature[:, :used, :used],
        biomass[:, : inputs.years + 1],
        mean[:, : inputs.years],
        fishing[:, : inputs.years],
        predicted[:, :observations],
    )
