"""Descents of a problem in batches, padded to the sizes that the engine is compiled for."""

import math
from dataclasses import dataclass, fields
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._estimators.aspic.dynamics import CATCHABILITY, QUANTITIES
from ctspm._estimators.aspic.engine.inputs import Inputs
from ctspm._numerics import compiled
from ctspm._util.threads import each
from ctspm._util.types import Flags, Floats

if TYPE_CHECKING:
    from ctspm._estimators.aspic.problem import Problem

_LANES = 64
_SIZES = ((64, 64, 2), (160, 192, 6), (256, 768, 12))
"""Years, observations and series that programs are compiled for."""


@dataclass(frozen=True)
class Ends:
    """Where descents ended, one a row."""

    position: Floats
    cost: Floats
    """The sum of squared terms, or of absolute errors."""
    settled: Flags
    curvature: Floats
    biomass: Floats
    mean: Floats
    fishing: Floats
    predicted: Floats
    """The log of each observation's prediction."""

    def __getitem__(self, which: Any) -> "Ends":
        return Ends(*(getattr(self, item.name)[which] for item in fields(self)))

    def __add__(self, other: "Ends") -> "Ends":
        pairs = ((getattr(self, item.name), getattr(other, item.name)) for item in fields(self))
        return Ends(*map(np.concatenate, pairs))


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


def _size(problem: "Problem") -> tuple[int, ...]:
    needed = problem.data.years + 1, len(problem.observed), len(problem.counts)
    beyond = tuple(2 ** math.ceil(math.log2(count)) for count in needed)
    return next((size for size in _SIZES if np.less_equal(needed, size).all()), beyond)


def _inputs(problem: "Problem", smoothing: float) -> Inputs:
    data, (years, count, series) = problem.data, _size(problem)
    quantities = len(QUANTITIES) + series
    return Inputs(
        years=data.years,
        catch=_padded(np.nan_to_num(data.catch), years),
        effort=_padded(np.nan_to_num(data.effort), years, series),
        by_effort=_padded(data.by_effort, years),
        steps=problem.steps,
        most_fishing=problem.most_fishing,
        form=problem.parameters.form,
        row=_padded(problem.row, count),
        column=_padded(problem.column, count),
        series=_padded(problem.series, count),
        weight=_padded(problem.weight, count),
        penalty=problem.model.penalty * (2.0 if problem.likelihood else 1.0),
        shortfall_weight=float(problem.weight.mean()) if problem.likelihood else 1.0,
        smoothing=smoothing,
        precision=_padded(problem.precision, quantities),
        natural=_padded(problem.natural, quantities),
        pull=_padded(problem.pull, quantities),
    )


def descend(
    problem: "Problem",
    starts: Floats,
    tolerance: float,
    most: int,
    smoothing: float,
    **given: Floats,
) -> Ends:
    """At most ``most`` steps from each start. ``given`` is as for `Problem.solve`."""
    (years, count, series), used = _size(problem), len(problem.free)
    width, seen = CATCHABILITY + series, len(problem.observed)
    targets = np.zeros((len(starts), count + len(QUANTITIES) + series + 1))
    targets[:, :seen] = given.get("observed", problem.observed)
    targets[:, count : count + len(problem.centre)] = given.get("centre", problem.centre)
    targets[:, -1] = given.get("aim", 0.0)
    limits = (_padded(one, width) for one in (problem.low, problem.high, problem.free))
    shared = [*limits, tolerance, most, *_inputs(problem, smoothing)]

    def batch(first: int) -> list[Floats]:
        part = slice(first, first + _LANES)
        lanes = _padded(starts[part], _LANES, width), _padded(targets[part], _LANES, len(targets.T))
        arguments = list(map(np.asarray, (len(starts[part]), *lanes, *shared)))
        results = _solver()(*arguments)
        return [np.asarray(result)[: len(starts[part])] for result in results]

    batches = each(batch, range(0, len(starts), _LANES))
    position, cost, settled, curvature, rest = map(np.concatenate, zip(*batches, strict=True))
    span = problem.data.years
    return Ends(
        position[:, :used],
        cost,
        settled,
        curvature[:, :used, :used],
        rest[:, : span + 1],
        rest[:, years : years + span],
        rest[:, 2 * years : 2 * years + span],
        rest[:, 3 * years : 3 * years + seen],
    )
