"""The process-error estimator: a linear regression of the index's relative change."""

from collections.abc import Mapping

import numpy as np

from ctspm._core import production
from ctspm._core.annual import annual, position
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.classic.abundance import abundance_series, chosen
from ctspm._estimators.classic.models import Regression, fixed_shape
from ctspm._estimators.classic.problem import (
    SHAPE_RANGE,
    SHAPE_STARTS,
    Outcome,
    Problem,
    Values,
    nan_if_collapsed,
    stock_status,
)
from ctspm._util.types import Floats


class RegressionProblem(Problem):
    """A step runs from one index value to the next year's, and removes the catch between them."""

    cure = "Use the observation-error or the state-space method, which allow for a noisy index."

    def __init__(self, stock: Stock, model: Regression) -> None:
        self.data = data = annual(stock, model.method, closing=True)
        self.notes = list(data.notes)
        candidates = abundance_series(data, model.method, model.timing, self.notes)
        self.abundance = abundance = chosen(candidates, model.series, model.method, self.notes)
        self.abundances, self.q_name = [abundance], f"catchability[{abundance.name}]"
        self.first_year = min(int(np.ceil(abundance.time[0] - SAME_TIME)), len(data.years) - 1)
        self.times = data.edges[self.first_year :]
        apart = np.diff(position(abundance.series.middle, data.years))
        self.steps = steps = np.flatnonzero((apart == 1) & (np.diff(abundance.time) > SAME_TIME))
        self.before, self.span = abundance.value[steps], np.diff(abundance.time)[steps]
        self.change = abundance.value[steps + 1] / self.before - 1
        self.effort = np.diff(self._caught(abundance.time))[steps] / self.before
        largest_catch, level = data.catch.value.max(), abundance.value.mean()
        self.ranges = {
            "r": (1e-6, 1e3),
            "K": (1e-3 * largest_catch, 1e7 * largest_catch),
            "n": SHAPE_RANGE,
            self.q_name: (1e-7 * level / largest_catch, 1e3 * level / largest_catch),
        }
        self.fixed, self.sd_names = fixed_shape(model), ["process_sd"]
        self.group = np.zeros(len(steps), int)
        self.require(f"pairs of consecutive years in {abundance.name}", self.cure)
        if len(steps) < len(apart):
            self.notes.append(
                f"{abundance.name}: changes across years without a value are not used."
            )
        if (beyond := len(data.years) - abundance.time[-1]) > 1 + SAME_TIME:
            self.notes.append(
                f"Final status is projected {beyond:.3g} years beyond {abundance.name} without "
                "process error, so its interval is too narrow."
            )
        if np.ptp(abundance.relative_sd) > 1e-9:
            self.notes.append(
                f"{abundance.name}: taken as exact, so its uncertainties are not used."
            )

    def _caught(self, time: Floats) -> Floats:
        """The total catch up to each time, if each year's catch is taken at an even rate."""
        totals = np.append(0, self.data.catch.value.cumsum())
        return np.interp(time, np.arange(len(totals)), totals)

    def outcome(self, values: Values) -> Outcome:
        r, k, n, q = (values[name] for name in self.ranges)
        before = self.before[:, None] / q
        growth = self.span[:, None] * production.surplus(before, r, k, n) / before
        residuals = self.change[:, None] - growth + q * self.effort[:, None]
        catch = self.data.catch.value[self.first_year :]
        quantities, history = stock_status(values, self._biomass(r, k, n, q), catch)
        more = {self.q_name: q, f"Emsy[{self.abundance.name}]": quantities["Fmsy"] / q}
        exact = self.abundance.value[:, None] + 0 * q
        return Outcome(residuals, {**quantities, **more}, history, [exact])

    def _biomass(self, r: Floats, k: Floats, n: Floats, q: Floats) -> Floats:
        """The biomass at the start of each year, projected from the latest index value."""
        abundance, edges = self.abundance, np.arange(self.first_year, len(self.data.edges))
        latest = np.searchsorted(abundance.time, edges + SAME_TIME) - 1
        path: list[Floats] = []
        for edge, at in zip(edges, latest, strict=True):
            from_index = not path or abundance.time[at] > edge - 1
            time, biomass = (
                (abundance.time[at], abundance.value[at] / q)
                if from_index
                else (edge - 1, path[-1])
            )
            growth = (edge - time) * production.surplus(biomass, r, k, n)
            path.append(
                nan_if_collapsed(biomass + growth - np.diff(self._caught(np.array([time, edge]))))
            )
        return np.array(path)

    def _least_squares(self, n: float) -> dict[str, float]:
        level, p = self.before.mean(), production.exponent(np.log(n))
        crowding = production.relative_growth(np.log(self.before / level), p)
        scale = self.effort.max() or 1.0
        design = np.column_stack([self.span, self.span * crowding, -self.effort / scale])
        intercept, slope, q = np.linalg.lstsq(design, self.change)[0] / [1, 1, scale]
        r = slope + p * intercept
        with np.errstate(all="ignore"):
            k = level * np.exp(np.log1p(p * intercept / slope) / p) / q
        return {"r": r, "K": k, "n": n, self.q_name: q}

    def starts(self) -> Floats:
        shapes = [self.fixed["n"]] if self.fixed else SHAPE_STARTS
        fits = [self._least_squares(n) for n in shapes]
        return self.position({name: [fit[name] for fit in fits] for name in self.ranges})

    def why_no_start(self) -> str:
        fit = self._least_squares(self.fixed.get("n", 2.0))
        k = "no K" if np.isnan(fit["K"]) else f"K = {fit['K']:.4g}"
        return (
            f"The regression gives r = {fit['r']:.4g}, q = {fit[self.q_name]:.4g} and {k}, where "
            f"all must be positive. {self.cure}"
        )

    def checks(self, estimates: Mapping[str, float]) -> list[Check]:
        survives = np.isfinite(estimates["B"]) and np.isfinite(estimates["F"])
        detail = "The stock survives the last catches."
        if not survives:
            detail = f"The last catches exceed the estimated stock. {self.cure}"
        stable = f"r is {estimates['r']:.3g}; above 2, yearly steps oscillate without fishing."
        return [
            Check("final biomass", survives, detail, essential=True, group="fit"),
            Check("stability", estimates["r"] <= 2, stable, group="fit"),
        ]
