"""An `Effect` as a part of the model, and the built-in options that are effects."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ctspm._core.distributions import Prior
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.effect import Effect, Parameter
from ctspm._estimators.statespace.grid import Grid
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts import covariate
from ctspm._estimators.statespace.parts.creep import Creep
from ctspm._estimators.statespace.parts.part import Part
from ctspm._estimators.statespace.scales import SCALES
from ctspm._numerics.laplace import delta
from ctspm._util.errors import InputError, choice, located
from ctspm._util.types import Floats


class AppliedEffect(Part):
    """Calls an effect with its parameters on their natural scales. Results have one row a time."""

    def __init__(self, effect: Effect) -> None:
        self.effect, self.declared = effect, effect.parameters()

    def parameters(self) -> Mapping[str, float]:
        return {parameter.name: parameter.start for parameter in self.declared}

    def default_priors(self) -> Mapping[str, Prior]:
        return {x.name: x.prior for x in self.declared if x.prior is not None}

    def log_catchability(self, v: Mapping[str, Any], time: Floats) -> Any:
        return self.effect.log_catchability(self._natural(v), time[:, None])

    def log_productivity(self, v: Mapping[str, Any], time: Floats) -> Any:
        return self.effect.log_productivity(self._natural(v), time[:, None])

    def _natural(self, v: Mapping[str, Any]) -> dict[str, Any]:
        return {x.name: SCALES[x.scale].natural(v[x.name]) for x in self.declared}


def build(stock: Stock, model: StateSpace, grid: Grid) -> list[AppliedEffect]:
    """The effects of the built-in options, and then the user's own."""
    observed = {series.name: series for series in (*stock.indices, *stock.effort)}
    built_in: list[Effect] = [
        Creep(observed[choice("series in creep", name, observed)].middle[0], series=[name])
        for name in model.creep
    ]
    if model.covariate is not None:
        built_in.append(covariate.build(model.covariate, grid))
    for effect in model.effects:
        with located(f"effect {type(effect).__name__}"):
            series = [observed[choice("index or effort", name, observed)] for name in effect.series]
            applied = AppliedEffect(effect)
            _check(applied.log_productivity, applied.declared, grid.time)
            for member in series:
                _check(applied.log_catchability, applied.declared, member.middle)
    return [AppliedEffect(effect) for effect in (*built_in, *model.effects)]


def _check(function: Callable[..., Any], parameters: Sequence[Parameter], time: Floats) -> None:
    """Refuse a user's function if its shape or its derivatives would give a wrong fit unnoticed."""
    name, names = function.__name__, [parameter.name for parameter in parameters]
    start = np.array([SCALES[x.scale].working(x.start) for x in parameters])
    # Move away from the start, where a wrong derivative is often zero and so looks right.
    position, step = start + 0.01 * np.arange(1, len(start) + 1), 1e-6
    directions = np.eye(len(start), len(start) + 1)

    def at(positions: Floats) -> Any:
        try:
            with np.errstate(all="ignore"):
                result = function(dict(zip(names, positions, strict=True)), time)
            if np.ndim(result) == 1 and np.size(result) == len(time) != len(start) + 1:
                raise ValueError("it must return a column, with the shape that `time` has")
            return np.broadcast_to(result, (len(time), len(start) + 1)) * 1.0
        except (TypeError, ValueError, KeyError) as error:
            raise InputError(
                f"{name} failed ({error!r}). It gets its own parameters as arrays, and `time` as a "
                "column. Combine them with arithmetic and NumPy functions."
            ) from error

    above, below = (at(position[:, None] + sign * step * directions) for sign in (1, -1))
    if not (finite := np.isfinite(above).all(axis=1)).all():
        raise InputError(
            f"{name} is not finite at {time[~finite][0]:g}. Check the effect's data for missing "
            "values, and the starting values of its parameters."
        )
    slopes = delta.shifts(at(delta.perturbed(position, directions)))
    if not np.allclose(slopes, (above - below) / (2 * step), 1e-3, 1e-6 * (1 + abs(above).max())):
        raise InputError(
            f"the derivatives of {name} cannot be taken. Use only arithmetic and smooth NumPy "
            "functions on the parameters, and not abs, float or np.real."
        )
