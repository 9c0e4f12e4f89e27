"""The process-error estimator: a linear regression of the index's relative change."""

from collections.abc import Mapping

import numpy as np

from ctspm._core import production
from ctspm._core.annual import annual, position
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.classic.models import Regression, fixed_shape
from ctspm._estimators.classic.problem import (
    SHAPE_RANGE,
    SHAPE_STARTS,
    Outcome,
    Problem,
    Values,
    alive,
    stock_status,
)
from ctspm._estimators.classic.signals import chosen, signals
from ctspm._util.types import Floats


class RegressionProblem(Problem):
    """Each step runs from one index value to the next year's, and loses the catch between them."""

    advice = "Use the observation-error or the state-space method, which allow for a noisy index."

    def __init__(self, stock: Stock, model: Regression) -> None:
        self.data = data = annual(stock, model.method, closing=True)
        self.notes = list(data.notes)
        found = signals(data, model.method, model.timing, self.notes)
        self.signal = one = chosen(found, model.series, model.method, self.notes)
        self.signals, self.q_name = [one], f"catchability[{one.name}]"
        self.first_year = min(int(np.ceil(one.time[0] - SAME_TIME)), len(data.years) - 1)
        self.times = data.edges[self.first_year :]
        apart = np.diff(position(one.series.middle, data.years))
        self.steps = steps = np.flatnonzero((apart == 1) & (np.diff(one.time) > SAME_TIME))
        self.before, self.span = one.value[steps], np.diff(one.time)[steps]
        self.change = one.value[steps + 1] / self.before - 1
        self.effort = np.diff(self._caught(one.time))[steps] / self.before
        most, level = data.catch.value.max(), one.value.mean()
        self.ranges = {
            "r": (1e-6, 1e3),
            "K": (1e-3 * most, 1e7 * most),
            "n": SHAPE_RANGE,
            self.q_name: (1e-7 * level / most, 1e3 * level / most),
        }
        self.held, self.sd_names = fixed_shape(model), ["process_sd"]
        self.group = np.zeros(len(steps), int)
        self.require(f"pairs of consecutive years in {one.name}", self.advice)
        if len(steps) < len(apart):
            self.notes.append(f"{one.name}: changes across years without a value are not used.")
        if (beyond := len(data.years) - one.time[-1]) > 1 + SAME_TIME:
            self.notes.append(
                f"Final status is carried {beyond:.3g} years beyond {one.name} without process "
                "error, so its interval is too narrow."
            )
        if np.ptp(one.relative_sd) > 1e-9:
            self.notes.append(f"{one.name}: taken as exact, so its uncertainties are not used.")

    def _caught(self, time: Floats) -> Floats:
        """The total catch by each time, taking each year's as even."""
        totals = np.append(0, self.data.catch.value.cumsum())
        return np.interp(time, np.arange(len(totals)), totals)

    def outcome(self, values: Values) -> Outcome:
        r, k, n, q = (values[name] for name in self.ranges)
        before = self.before[:, None] / q
        growth = self.span[:, None] * production.surplus(before, r, k, n) / before
        residuals = self.change[:, None] - growth + q * self.effort[:, None]
        catch = self.data.catch.value[self.first_year :]
        quantities, history = stock_status(values, self._biomass(r, k, n, q), catch)
        more = {self.q_name: q, f"Emsy[{self.signal.name}]": quantities["Fmsy"] / q}
        exact = self.signal.value[:, None] + 0 * q
        return Outcome(residuals, {**quantities, **more}, history, [exact])

    def _biomass(self, r: Floats, k: Floats, n: Floats, q: Floats) -> Floats:
        """At the start of each year: the model's step from the latest index value or year."""
        one, edges = self.signal, np.arange(self.first_year, len(self.data.edges))
        latest = np.searchsorted(one.time, edges + SAME_TIME) - 1
        path: list[Floats] = []
        for edge, at in zip(edges, latest, strict=True):
            fresh = not path or one.time[at] > edge - 1
            time, biomass = (one.time[at], one.value[at] / q) if fresh else (edge - 1, path[-1])
            growth = (edge - time) * production.surplus(biomass, r, k, n)
            path.append(alive(biomass + growth - np.diff(self._caught(np.array([time, edge])))))
        return np.array(path)

    def _least_squares(self, n: float) -> dict[str, float]:
        level, p = self.before.mean(), production.exponent(np.log(n))
        crowding = production.relative_growth(np.log(self.before / level), p)
        scale = self.effort.max() or 1.0
        design = np.column_stack([self.span, self.span * crowding, -self.effort / scale])
        usual, slope, q = np.linalg.lstsq(design, self.change)[0] / [1, 1, scale]
        r = slope + p * usual
        with np.errstate(all="ignore"):
            k = level * np.exp(np.log1p(p * usual / slope) / p) / q
        return {"r": r, "K": k, "n": n, self.q_name: q}

    def starts(self) -> Floats:
        shapes = [self.held["n"]] if self.held else SHAPE_STARTS
        fits = [self._least_squares(n) for n in shapes]
        return self.position({name: [fit[name] for fit in fits] for name in self.ranges})

    def impossible(self) -> str:
        fit = self._least_squares(self.held.get("n", 2.0))
        k = "no K" if np.isnan(fit["K"]) else f"K = {fit['K']:.4g}"
        return (
            f"The regression gives r = {fit['r']:.4g}, q = {fit[self.q_name]:.4g} and {k}, where "
            f"all must be positive. {self.advice}"
        )

    def checks(self, estimates: Mapping[str, float]) -> list[Check]:
        standing = np.isfinite(estimates["B"]) and np.isfinite(estimates["F"])
        detail = "The stock survives the last catches."
        if not standing:
            detail = f"The last catches exceed the estimated stock. {self.advice}"
        stable = f"r is {estimates['r']:.3g}; above 2, yearly steps oscillate without fishing."
        return [
            Check("final biomass", standing, detail, essential=True, group="fit"),
            Check("stability", estimates["r"] <= 2, stable, group="fit"),
        ]
