"""The observation-error estimator: yearly dynamics without noise, and lognormal indices."""

import itertools
from collections.abc import Mapping

import numpy as np

from ctspm._core import production
from ctspm._core.annual import OWN_SD, annual
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.classic.abundance import abundance_series
from ctspm._estimators.classic.models import ObservationError, fixed_shape
from ctspm._estimators.classic.problem import (
    SHAPE_RANGE,
    SHAPE_STARTS,
    Outcome,
    Problem,
    Values,
    nan_if_collapsed,
    stock_status,
)
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats


class ObservationErrorProblem(Problem):
    """Each catchability is its closed-form estimate times a free factor.

    The factor is 1 at the optimum. It lets the intervals include the uncertainty of the
    catchability.
    """

    linear = False

    def __init__(self, stock: Stock, model: ObservationError) -> None:
        self.data = annual(stock, model.method, closing=True)
        self.notes, self.times, self.start = list(self.data.notes), self.data.edges, model.start
        self.abundances = abundance_series(self.data, model.method, model.timing, self.notes)
        self.q_names = [f"catchability[{abundance.name}]" for abundance in self.abundances]
        largest_catch = self.data.catch.value.max()
        self.ranges = {
            "r": (1e-3, 2.0),  # above 2, yearly steps make an unfished stock oscillate
            "K": (0.5 * largest_catch, 1e4 * largest_catch),
            "n": SHAPE_RANGE,
            "initial_depletion": (0.01, 3.0),
        } | dict.fromkeys(self.q_names, (1e-6, 1e6))
        unfished = {} if model.estimate_depletion else {"initial_depletion": 1.0}
        self.fixed = fixed_shape(model) | unfished | dict(model.fixed)
        if "catchability" in self.fixed:
            self.fixed = dict.fromkeys(self.q_names, self.fixed.pop("catchability")) | self.fixed
        for name in self.fixed:
            choice("parameter in fixed:", name, self.ranges)
        if not self.free:
            raise InputError("every parameter is fixed. Leave one to estimate.")
        if unused := [name for name in self.start if name in self.fixed]:
            self.notes.append(f"Not estimated, so the start is not used: {', '.join(unused)}.")
        fixable = " or ".join(k for k in ("r", "n", "initial_depletion") if k in self.free)
        self.cure = f"Fix {fixable}, or use" if fixable else "Use"
        self.cure += " a method that takes priors, such as state-space."
        self._share_variances()
        self.require("index values", "Add data, or fix a parameter.")

    def _share_variances(self) -> None:
        counts = [len(abundance.value) for abundance in self.abundances]
        self.group = np.repeat(np.arange(len(counts)), counts)
        self.sd_names = [f"index_sd[{abundance.name}]" for abundance in self.abundances]
        self.constant = sum(np.log(abundance.relative_sd).sum() for abundance in self.abundances)
        if len(counts) > 1 and min(counts) < OWN_SD:
            self.group, self.sd_names = np.zeros_like(self.group), ["index_sd"]
            self.notes.append(f"The series share one sd, as one has under {OWN_SD} values.")

    def outcome(self, values: Values) -> Outcome:
        r, k, p = values["r"], values["K"], production.exponent(np.log(values["n"]))
        path = [values["initial_depletion"] * k]
        for catch in self.data.catch.value:
            growth = r * production.relative_growth(np.log(path[-1] / k), p)
            path.append(nan_if_collapsed(path[-1] * (1 + growth) - catch))
        biomass = np.array(path) + 0 * path[-1]  # a collapse after the last index counts too
        quantities, history = stock_status(values, biomass, self.data.catch.value)
        quantities = {**quantities, "initial_depletion": values["initial_depletion"]}
        residuals, predictions = [], []
        for abundance, name in zip(self.abundances, self.q_names, strict=True):
            year = np.minimum(abundance.time.astype(int), len(biomass) - 2)
            share = (abundance.time - year)[:, None]
            measured = (1 - share) * biomass[year] + share * biomass[year + 1]
            ratios, weights = np.log(abundance.value[:, None] / measured), abundance.relative_sd**-2
            q = values[name]
            if name not in self.fixed:
                q = q * np.exp(weights @ ratios / weights.sum())
            residuals.append((ratios - np.log(q)) / abundance.relative_sd[:, None])
            predictions.append(q * measured)
            quantities |= {name: q, f"Emsy[{abundance.name}]": quantities["Fmsy"] / q}
        return Outcome(np.concatenate(residuals), quantities, history, predictions)

    def starts(self) -> Floats:
        """For each of several values of r, n and the depletion, take the best K of a fine grid."""
        tried = {
            "r": (0.02, 0.06, 0.15, 0.3, 0.6, 1.2),
            "n": SHAPE_STARTS,
            "initial_depletion": (0.4, 0.9),
        }
        axes = [values if name in self.free else values[:1] for name, values in tried.items()]
        points = [dict(zip(tried, point, strict=True)) for point in itertools.product(*axes)]
        points += [points[len(points) // 2] | dict(self.start)] * bool(self.start)
        sizes = np.geomspace(*self.ranges["K"], 120)
        grid = {name: np.repeat([point[name] for point in points], len(sizes)) for name in tried}
        grid["K"] = np.ravel([np.broadcast_to(point.get("K", sizes), 120) for point in points])
        position = self.position(grid | {name: np.ones(len(grid["K"])) for name in self.q_names})
        cost = self.cost(self.at(position).residuals).reshape(len(points), -1)
        best = cost.argmin(axis=1) + len(sizes) * np.arange(len(points))
        return position[:, best[np.isfinite(cost.min(axis=1))]]

    def why_no_start(self) -> str:
        return (
            "With the fixed values, the stock cannot give these catches. Raise K, or estimate it."
        )

    def checks(self, estimates: Mapping[str, float]) -> list[Check]:
        fixed = {name: np.array([estimates[name]]) for name in self.ranges}
        opposed = [
            abundance.name
            for abundance, predicted in zip(
                self.abundances, self.outcome(fixed).predictions, strict=True
            )
            if len(abundance.value) > 2
            and np.cov(np.log([abundance.value, predicted[:, 0]]))[0, 1] < 0
        ]
        detail = "Every series rises and falls with the estimated biomass."
        if opposed:
            detail = (
                f"The estimated biomass is negatively correlated with {', '.join(opposed)}. Check "
                "that each series measures abundance."
            )
        return [Check("agreement", not opposed, detail, group="fit")]
