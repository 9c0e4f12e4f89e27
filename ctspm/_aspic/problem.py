"""A stock and a model as a least-squares problem, and batches of its solutions."""

import math
from copy import copy
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ctspm._aspic import dynamics
from ctspm._aspic.data import Data, Signal
from ctspm._aspic.dynamics import CATCHABILITY, QUANTITIES
from ctspm._aspic.engine import solver
from ctspm._aspic.engine.residuals import Inputs
from ctspm._aspic.model import Aspic
from ctspm._aspic.parameters import Parameters
from ctspm._errors import InputError, choice
from ctspm._priors import Normal
from ctspm._stock import Stock
from ctspm._threads import each
from ctspm._types import Flags, Floats

_LANES = 64
_SIZES = ((64, 64, 2), (160, 192, 6), (256, 768, 12))
"""Years, observations and series that programs are compiled for."""

_SMOOTHING = (3e-2, 3e-3, 3e-4, 1e-5)
_MOST_FISHING = 20.0
_LEAST_SD = 0.01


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


def _padded(values: Any, *shape: int) -> Floats:
    values = np.asarray(values)
    full = np.zeros(shape, values.dtype)
    full[tuple(map(slice, values.shape))] = values
    return full


class Problem:
    """Observations of all series lie end to end. `but` gives a changed copy."""

    def __init__(self, stock: Stock, model: Aspic) -> None:
        self.model, self.data = model, Data(stock, model)
        self.parameters = found = Parameters(self.data, model)
        self.low, self.high = found.low, found.high
        self.steps = 0 if found.logistic else model.steps
        self.likelihood = model._criterion in ("mle", "map")
        self.quantities = [*QUANTITIES, *found.names[CATCHABILITY:]]
        self.pull = np.zeros(len(self.quantities))
        signals = self.data.signals
        self.counts = np.array([signal.count for signal in signals])
        self.series = np.repeat(np.arange(len(signals)), [len(one.value) for one in signals])
        self.observed = np.log(self._joined(lambda one: one.value))
        self._yearly_weight = self._joined(lambda one: one.yearly_weight)
        self._places = self._joined(lambda one: one.row), self._joined(lambda one: one.column)
        names = [signal.name for signal in signals]
        for name in model.weights:
            choice("series in weights", name, names)
        self.weights = self.normalised(np.array([model.weights.get(k, 1.0) for k in names]))
        self.known_sd = self._joined(_known_sd)
        self.sd = np.where(np.isnan(self.known_sd), 0.2, self.known_sd)
        informed = self.by_series(self.weight > 0) > 0
        informed |= np.nan_to_num(self.data.effort[self.data.by_effort]).any(axis=0)
        self.free = found.free & np.append(np.ones(CATCHABILITY, bool), informed)
        self._set_priors()
        if (used := int((self.weight > 0).sum())) <= self.free.sum():
            raise InputError(
                f"{used} index values cannot determine {self.free.sum()} parameters. Give more "
                "data, or fix a parameter such as initial_depletion."
            )

    def _joined(self, of: Any) -> Floats:
        return np.concatenate([of(signal) for signal in self.data.signals])

    def _set_priors(self) -> None:
        self.centre, self.precision = np.zeros((2, len(self.quantities)))
        self.natural = np.zeros(len(self.quantities), bool)
        for name, prior in self.model._beliefs.items():
            at = self.quantities.index(name)
            self.natural[at], self.precision[at] = isinstance(prior, Normal), 1 / prior.sd
            self.centre[at] = prior.mean if self.natural[at] else math.log(prior.median)

    def but(self, **changes: Any) -> "Problem":
        changed = copy(self)
        vars(changed).update(changes)
        return changed

    def holds(self, name: str) -> bool:
        """Whether a quantity is a parameter that is not estimated."""
        held = dict(zip(self.parameters.names, ~self.free, strict=True))
        return bool(held.get("n" if name == "Bmsy/K" else name))

    def by_series(self, values: Floats) -> Floats:
        return np.bincount(self.series, values, len(self.counts))

    def normalised(self, weights: Floats) -> Floats:
        """Series weights whose mean over the observations is 1."""
        total = weights @ self.counts
        return weights * (self.counts.sum() / total if total else 0.0)

    @property
    def _prior_weight(self) -> Floats:
        return self.weights[self.series] * self._yearly_weight

    @property
    def weight(self) -> Floats:
        """Of each observation's squared or absolute error."""
        return self._prior_weight / self.sd**2 if self.likelihood else self._prior_weight

    def squares(self, end: Ends) -> Floats:
        """By series, the sum of squared errors under the yearly weights alone."""
        return self.by_series(self._yearly_weight * (self.observed - end.predicted) ** 2)

    def likeliest_sd(self, end: Ends) -> Floats:
        """By observation: the sd that was given, or else its series' estimate."""
        counts = np.maximum(self.by_series(self._yearly_weight > 0), 1)
        estimate = np.maximum(np.sqrt(self.squares(end) / counts), _LEAST_SD)
        return np.where(np.isnan(self.known_sd), estimate[self.series], self.known_sd)

    def objective(self, ends: Ends) -> Any:
        if not self.likelihood:
            return ends.cost
        weight = self.weights[self.series] * (self._yearly_weight > 0)
        sd = self.sd / np.sqrt(np.where(weight > 0, self._yearly_weight, 1.0))
        priors = 1 / self.precision[self.precision > 0]
        root = math.sqrt(2 * math.pi)
        return ends.cost / 2 + weight @ np.log(sd * root) + np.log(priors * root).sum()

    def values(self, ends: Ends) -> dict[str, Floats]:
        """`quantities`, on the natural scale."""
        position = ends.position.T
        with np.errstate(divide="ignore"):
            final = np.log(ends.biomass[..., -1]), np.log(ends.fishing[..., -1])
        logs = dynamics.log_quantities(position, self.parameters.form, *final)
        return dict(zip(self.quantities, np.exp([*logs, *position[CATCHABILITY:]]), strict=True))

    def on_bound(self, ends: Ends) -> Flags:
        return self.free & (np.minimum(ends.position - self.low, self.high - ends.position) < 1e-6)

    @property
    def most_fishing(self) -> Floats:
        """Under yield and under effort."""
        limits = self.model.max_f, _MOST_FISHING
        return np.array([dynamics.most_fishing(one, self.steps) for one in limits], float)

    def solve(
        self,
        starts: Floats,
        tolerance: float = 1e-8,
        most: int = 400,
        skip: int = 0,
        **targets: Any,
    ) -> Ends:
        """Descend from each start. ``observed``, ``centre`` and ``aim`` may be given for each.

        Absolute values are smoothed less and less, in stages of which ``skip`` are left out.
        """
        if self.model._criterion != "lav":
            return self._run(starts, tolerance, most, 0.0, **targets)
        for smoothing in _SMOOTHING[skip:] if most else ():
            stop = max(tolerance, smoothing / 1000)
            ends = self._run(starts, stop, most, smoothing, **targets)
            starts = ends.position
        exact = self._run(starts, tolerance, 0, 1e-14, **targets)
        exact.settled[:] = ends.settled if most else False
        return exact

    def linearised(self, end: Ends) -> Floats:
        """J'J of the plain weighted errors, whatever the objective."""
        return self._run(end.position[None], 0.0, 0, 0.0).curvature[0]

    def _size(self) -> tuple[int, ...]:
        needed = self.data.years + 1, len(self.observed), len(self.counts)
        beyond = tuple(2 ** math.ceil(math.log2(count)) for count in needed)
        return next((size for size in _SIZES if np.less_equal(needed, size).all()), beyond)

    def _inputs(self, smoothing: float) -> Inputs:
        data, (years, count, series) = self.data, self._size()
        quantities = len(QUANTITIES) + series
        row, column, member, weight = (
            _padded(one, count) for one in (*self._places, self.series, self.weight)
        )
        return Inputs(
            data.years,
            _padded(np.nan_to_num(data.catch), years),
            _padded(np.nan_to_num(data.effort), years, series),
            _padded(data.by_effort, years),
            self.steps,
            self.most_fishing,
            self.parameters.form,
            row,
            column,
            member,
            weight,
            self.model.penalty * (2.0 if self.likelihood else 1.0),
            float(self.weight.mean()) if self.likelihood else 1.0,
            smoothing,
            *(_padded(one, quantities) for one in (self.precision, self.natural, self.pull)),
        )

    def _run(
        self, starts: Floats, tolerance: float, most: int, smoothing: float, **given: Floats
    ) -> Ends:
        (years, count, series), used = self._size(), len(self.free)
        width = CATCHABILITY + series
        targets = np.zeros((len(starts), count + len(QUANTITIES) + series + 1))
        targets[:, : len(self.observed)] = given.get("observed", self.observed)
        targets[:, count : count + len(self.centre)] = given.get("centre", self.centre)
        targets[:, -1] = given.get("aim", 0.0)
        limits = (_padded(one, width) for one in (self.low, self.high, self.free))
        shared = [*limits, tolerance, most, *self._inputs(smoothing)]

        def batch(first: int) -> list[Floats]:
            part = slice(first, first + _LANES)
            lanes = (
                _padded(starts[part], _LANES, width),
                _padded(targets[part], _LANES, len(targets.T)),
            )
            arguments = list(map(np.asarray, (len(starts[part]), *lanes, *shared)))
            results = solver.program(arguments)(*arguments)
            return [np.asarray(result)[: len(starts[part])] for result in results]

        batches = each(batch, range(0, len(starts), _LANES))
        position, cost, settled, curvature, rest = map(np.concatenate, zip(*batches, strict=True))
        span = self.data.years
        return Ends(
            position[:, :used],
            cost,
            settled,
            curvature[:, :used, :used],
            rest[:, : span + 1],
            rest[:, years : years + span],
            rest[:, 2 * years : 2 * years + span],
            rest[:, 3 * years : 3 * years + len(self.observed)],
        )


def _known_sd(signal: Signal) -> Floats:
    """Standard errors, with their mean where one is missing; NaN if the series has none."""
    se = signal.series.se
    return np.where(se > 0, se, se[se > 0].mean() if (se > 0).any() else np.nan)
