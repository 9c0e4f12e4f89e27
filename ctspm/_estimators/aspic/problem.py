"""A stock and a model as a least-squares problem."""

import math
from copy import copy
from typing import Any

import numpy as np

from ctspm._core.annual import OWN_SD
from ctspm._core.distributions import Normal
from ctspm._core.stock import Stock
from ctspm._estimators.aspic import dynamics
from ctspm._estimators.aspic.batches import Ends, minimise
from ctspm._estimators.aspic.data import Data
from ctspm._estimators.aspic.dynamics import CATCHABILITY, QUANTITIES
from ctspm._estimators.aspic.engine.inputs import Inputs
from ctspm._estimators.aspic.model import Aspic, criterion, priors_in_use, steps_a_year
from ctspm._estimators.aspic.parameters import Parameters
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Flags, Floats

_SMOOTHING = (3e-2, 3e-3, 3e-4, 1e-5)
_MOST_FISHING = 20.0
_LEAST_SD = 0.01


class Problem:
    """Observations of all series lie end to end. `but` gives a changed copy."""

    def __init__(self, stock: Stock, model: Aspic) -> None:
        self.model, self.data = model, Data(stock, model)
        self.parameters = found = Parameters(self.data, model)
        self.low, self.high = found.low, found.high
        self.steps = 0 if found.logistic else steps_a_year(model)
        self.likelihood = criterion(model) in ("mle", "map")
        self.quantities = [*QUANTITIES, *found.names[CATCHABILITY:]]
        self.pull = np.zeros(len(self.quantities))
        signals = self.data.signals
        self.counts = np.array([signal.count for signal in signals])
        self.series = np.repeat(np.arange(len(signals)), [len(one.value) for one in signals])
        self.observed = np.log(self._joined(lambda one: one.value))
        self._yearly_weight = self._joined(lambda one: one.yearly_weight)
        self.row = self._joined(lambda one: one.row)
        self.column = self._joined(lambda one: one.column)
        names = [signal.name for signal in signals]
        for name in model.weights:
            choice("series in weights", name, names)
        self.weights = self.normalised(np.array([model.weights.get(k, 1.0) for k in names]))
        self._set_sds()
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

    def _set_sds(self) -> None:
        """The likelihood of a short series with an sd of its own has no finite maximum."""
        self.known_sd = self._joined(lambda one: one.known_sd)
        self.sd_group = self.series
        unknown, used = np.isnan(self.known_sd), self._prior_weight > 0
        counts = self.by_series(unknown & used)
        short = [
            one.name for one, n in zip(self.data.signals, counts, strict=True) if 0 < n < OWN_SD
        ]
        if self.likelihood and short and np.count_nonzero(self.by_series(used)) > 1:
            cure = "the series without standard errors share one"
            self.sd_group = np.zeros_like(self.series)
            if counts.sum() < OWN_SD and (used & ~unknown).any():
                cure = "the mean standard error of the other series is used"
                self.known_sd[unknown] = self.known_sd[used & ~unknown].mean()
            self.data.notes.append(f"{', '.join(short)}: too few values for an sd, so {cure}.")
        self.sd = np.where(np.isnan(self.known_sd), 0.2, self.known_sd)

    def _set_priors(self) -> None:
        self.centre, self.precision = np.zeros((2, len(self.quantities)))
        self.natural = np.zeros(len(self.quantities), bool)
        for name, prior in priors_in_use(self.model).items():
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
        """By observation: the sd that was given, or else its group's estimate."""
        unknown, group = np.isnan(self.known_sd), self.sd_group
        weight = unknown * np.maximum(self.weights, 1e-12)[self.series]
        squares = np.bincount(
            group, weight * self._yearly_weight * (self.observed - end.predicted) ** 2
        )
        counts = np.bincount(group, weight * (self._yearly_weight > 0))
        estimate = np.maximum(np.sqrt(squares / np.where(counts, counts, 1)), _LEAST_SD)
        return np.where(unknown, estimate[group], self.known_sd)

    @property
    def estimated(self) -> int:
        """How many parameters the likelihood has, sds and a shape from a grid included."""
        sds = set(self.sd_group[np.isnan(self.known_sd) & (self.weight > 0)])
        chosen = self.model.shape == "grid" and len(self.model.grid) > 1
        return int(self.free.sum()) + len(sds) + chosen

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
        """Under catch and under effort."""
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
        if criterion(self.model) != "lav":
            return self._minimise(starts, tolerance, most, 0.0, **targets)
        for smoothing in _SMOOTHING[skip:] if most else ():
            stop = max(tolerance, smoothing / 1000)
            ends = self._minimise(starts, stop, most, smoothing, **targets)
            starts = ends.position
        exact = self._minimise(starts, tolerance, 0, 1e-14, **targets)
        exact.settled[:] = ends.settled if most else False
        return exact

    def linearised(self, end: Ends) -> Floats:
        """J'J of the plain weighted errors, whatever the objective."""
        return self._minimise(end.position[None], 0.0, 0, 0.0).curvature[0]

    def _minimise(
        self, starts: Floats, tolerance: float, most: int, smoothing: float, **changed: Any
    ) -> Ends:
        inputs = Inputs(
            years=self.data.years,
            catch=np.nan_to_num(self.data.catch),
            effort=np.nan_to_num(self.data.effort),
            by_effort=self.data.by_effort,
            steps=self.steps,
            most_fishing=self.most_fishing,
            form=self.parameters.form,
            row=self.row,
            column=self.column,
            series=self.series,
            weight=self.weight,
            penalty=self.model.penalty * (2.0 if self.likelihood else 1.0),
            shortfall_weight=float(self.weight.mean()) if self.likelihood else 1.0,
            smoothing=smoothing,
            precision=self.precision,
            natural=self.natural,
            pull=self.pull,
        )
        observed, centre = (
            changed.get("observed", self.observed),
            changed.get("centre", self.centre),
        )
        targets = observed, centre, changed.get("aim", 0.0)
        bounds = self.low, self.high, self.free
        return minimise(inputs, bounds, starts, targets, tolerance, most)
