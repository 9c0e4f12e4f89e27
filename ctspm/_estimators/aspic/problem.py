"""A stock and a model as a least-squares problem."""

import math
from copy import copy
from typing import Any

import numpy as np

from ctspm._core.annual import OWN_SD
from ctspm._core.distributions import Normal
from ctspm._core.stock import Stock
from ctspm._estimators.aspic import dynamics
from ctspm._estimators.aspic.batches import SearchEnds, minimise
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
    """In each array of observations, the series follow one another."""

    def __init__(self, stock: Stock, model: Aspic) -> None:
        self.model, self.data = model, Data(stock, model)
        self.parameters = parameters = Parameters(self.data, model)
        self.low, self.high = parameters.low, parameters.high
        self.steps = 0 if parameters.logistic else steps_a_year(model)
        self.likelihood = criterion(model) in ("mle", "map")
        self.quantities = [*QUANTITIES, *parameters.names[CATCHABILITY:]]
        self.profile_weight = np.zeros(len(self.quantities))
        abundances = self.data.abundances
        self.counts = np.array([abundance.count for abundance in abundances])
        self.series = np.repeat(
            np.arange(len(abundances)), [len(abundance.value) for abundance in abundances]
        )
        self.observed = np.log(self._joined("value"))
        self._yearly_weight = self._joined("yearly_weight")
        self.row = self._joined("row")
        self.column = self._joined("column")
        names = [abundance.name for abundance in abundances]
        for name in model.weights:
            choice("series in weights", name, names)
        self.weights = self.normalised(np.array([model.weights.get(k, 1.0) for k in names]))
        self._set_sds()
        informed = self.by_series(self.weight > 0) > 0
        informed |= np.nan_to_num(self.data.effort[self.data.by_effort]).any(axis=0)
        self.free = parameters.free & np.append(np.ones(CATCHABILITY, bool), informed)
        self._set_priors()
        if (used := int((self.weight > 0).sum())) <= self.free.sum():
            raise InputError(
                f"{used} index values cannot determine {self.free.sum()} parameters. Give more "
                "data, or fix a parameter such as initial_depletion."
            )

    def _joined(self, attribute: str) -> Floats:
        return np.concatenate([getattr(abundance, attribute) for abundance in self.data.abundances])

    def _set_sds(self) -> None:
        """Short series share an sd, because with its own sd a short series can fit perfectly."""
        self.known_sd = self._joined("known_sd")
        self.sd_group = self.series
        unknown, used = np.isnan(self.known_sd), self._prior_weight > 0
        counts = self.by_series(unknown & used)
        short = [
            abundance.name
            for abundance, n in zip(self.data.abundances, counts, strict=True)
            if 0 < n < OWN_SD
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

    def changed(self, **changes: Any) -> "Problem":
        """A copy with other values of some attributes."""
        problem = copy(self)
        vars(problem).update(changes)
        return problem

    def is_fixed(self, name: str) -> bool:
        """Whether a quantity is a parameter that is not estimated."""
        fixed = dict(zip(self.parameters.names, ~self.free, strict=True))
        return bool(fixed.get("n" if name == "Bmsy/K" else name))

    def by_series(self, values: Floats) -> Floats:
        """Sum a value of each observation by series."""
        return np.bincount(self.series, values, len(self.counts))

    def normalised(self, weights: Floats) -> Floats:
        """Scale the weights of the series so that their mean over the observations is 1."""
        total = weights @ self.counts
        return weights * (self.counts.sum() / total if total else 0.0)

    @property
    def _prior_weight(self) -> Floats:
        return self.weights[self.series] * self._yearly_weight

    @property
    def weight(self) -> Floats:
        """The weight of each observation's squared or absolute error."""
        return self._prior_weight / self.sd**2 if self.likelihood else self._prior_weight

    def squares(self, end: SearchEnds) -> Floats:
        """The sum of squared errors of each series, with the yearly weights only."""
        return self.by_series(self._yearly_weight * (self.observed - end.predicted) ** 2)

    def likeliest_sd(self, end: SearchEnds) -> Floats:
        """For each observation, the known sd, or else the estimate for its group of series."""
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
        """The number of parameters for AIC, including the sds and a shape from a grid."""
        sds = set(self.sd_group[np.isnan(self.known_sd) & (self.weight > 0)])
        chosen = self.model.shape == "grid" and len(self.model.grid) > 1
        return int(self.free.sum()) + len(sds) + chosen

    def objective(self, ends: SearchEnds) -> Any:
        if not self.likelihood:
            return ends.cost
        weight = self.weights[self.series] * (self._yearly_weight > 0)
        sd = self.sd / np.sqrt(np.where(weight > 0, self._yearly_weight, 1.0))
        priors = 1 / self.precision[self.precision > 0]
        root = math.sqrt(2 * math.pi)
        return ends.cost / 2 + weight @ np.log(sd * root) + np.log(priors * root).sum()

    def values(self, ends: SearchEnds) -> dict[str, Floats]:
        """Each of the `quantities`, on the natural scale."""
        position = ends.position.T
        with np.errstate(divide="ignore"):
            final = np.log(ends.biomass[..., -1]), np.log(ends.fishing[..., -1])
        logs = dynamics.log_quantities(position, self.parameters.form, *final)
        return dict(zip(self.quantities, np.exp([*logs, *position[CATCHABILITY:]]), strict=True))

    def on_bound(self, ends: SearchEnds) -> Flags:
        return self.free & (np.minimum(ends.position - self.low, self.high - ends.position) < 1e-6)

    @property
    def most_fishing(self) -> Floats:
        """The highest F in a year conditioned on catch, and in one conditioned on effort."""
        limits = self.model.max_f, _MOST_FISHING
        return np.array(
            [dynamics.most_fishing(abundance, self.steps) for abundance in limits], float
        )

    def solve(
        self,
        starts: Floats,
        tolerance: float = 1e-8,
        most: int = 400,
        skip: int = 0,
        **targets: Any,
    ) -> SearchEnds:
        """Search from each start, for at most ``most`` steps.

        ``targets`` may hold ``observed``, ``centre`` and ``profile_target``, with a row for each
        start. Under LAV the search runs in stages, which smooth the absolute value less and less.
        The first ``skip`` stages are left out.
        """
        if criterion(self.model) != "lav":
            return self._minimise(starts, tolerance, most, 0.0, **targets)
        for smoothing in _SMOOTHING[skip:] if most else ():
            stop = max(tolerance, smoothing / 1000)
            ends = self._minimise(starts, stop, most, smoothing, **targets)
            starts = ends.position
        exact = self._minimise(starts, tolerance, 0, 1e-14, **targets)
        exact.converged[:] = ends.converged if most else False
        return exact

    def linearised(self, end: SearchEnds) -> Floats:
        """J'J of the weighted errors, as under least squares, whatever the objective is."""
        return self._minimise(end.position[None], 0.0, 0, 0.0).curvature[0]

    def _minimise(
        self, starts: Floats, tolerance: float, most: int, smoothing: float, **targets: Any
    ) -> SearchEnds:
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
            profile_weight=self.profile_weight,
        )
        observed, centre = (
            targets.get("observed", self.observed),
            targets.get("centre", self.centre),
        )
        all_targets = observed, centre, targets.get("profile_target", 0.0)
        bounds = self.low, self.high, self.free
        return minimise(inputs, bounds, starts, all_targets, tolerance, most)
