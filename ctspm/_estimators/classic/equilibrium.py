"""The equilibrium estimator: catch rate as a function of recent effort.

In equilibrium, ``U ** (n - 1)`` is a straight line in effort. Errors are normal on that Box-Cox
scale, which gives the textbook regressions: of U for Schaefer, and of log U for Fox.
"""

from dataclasses import replace

import numpy as np

from ctspm._core import production
from ctspm._core.annual import annual, position
from ctspm._core.fit import Fit
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.classic.models import Equilibrium, fixed_shape
from ctspm._estimators.classic.problem import SHAPE_RANGE, SHAPE_STARTS, Outcome, Problem, Values
from ctspm._estimators.classic.signals import chosen, signals
from ctspm._util.types import Floats

_BIAS = Check(
    "equilibrium",
    False,
    "The equilibrium method overstates MSY on a declining stock, since it counts the fishing down "
    "of biomass as production. Do not advise from it: compare it with a dynamic method.",
    group="fit",
)


def averaged(effort: Floats, years: int) -> Floats:
    """Fox's (1975) mean, with weights ``years``, ..., 2, 1 into the past. NaN if any is unknown."""
    weights = np.arange(years, 0, -1.0)
    padded = np.append(np.full(years - 1, np.nan), effort)
    return np.convolve(padded, weights / weights.sum(), "valid")


def catch_rate(effort: Floats, msy: Floats, emsy: Floats, n: Floats) -> Floats:
    """In equilibrium; 0 where that effort would leave no stock."""
    p = production.exponent(np.log(n))
    lost = p / n * effort / emsy
    left = np.exp(np.log(np.where(lost.real < 1, 1 - lost, 1)) / p) * (lost.real < 1)
    return msy / emsy * np.exp(-production.log_peak(np.log(n))) * left


class EquilibriumProblem(Problem):
    standing_checks = (_BIAS,)

    def __init__(self, stock: Stock, model: Equilibrium) -> None:
        self.data = data = annual(stock, model.method)
        self.notes = list(data.notes)
        found = signals(data, model.method, None, self.notes)
        self.whole = one = chosen(found, model.series, model.method, self.notes)
        self.year = position(one.series.middle, data.years)
        self.times = data.years[self.year] + 0.5
        effort = averaged(one.effort, model.averaging)[self.year]
        used = np.isfinite(effort)
        self.effort, self.rate = effort[used], one.value[used]
        self.signals = [replace(one, series=one.series.select(used), value=self.rate)]
        self.emsy_name, most = f"Emsy[{one.name}]", data.catch.value.max()
        usual = most / one.value.mean()
        self.ranges = {
            "MSY": (1e-4 * most, 1e4 * most),
            self.emsy_name: (1e-4 * usual, 1e4 * usual),
            "n": SHAPE_RANGE,
        }
        self.held, self.sd_names = fixed_shape(model), ["residual_sd"]
        self.advice = "Use" if self.held else "Fix the shape, or use"
        self.advice += " a dynamic method, such as observation-error."
        self.group = np.zeros(len(self.rate), int)
        self.require(
            f"years in which {one.name} gives a catch rate and {model.averaging} years of effort",
            "Lower the averaging, or add data.",
        )
        self.level = np.exp(np.log(self.rate).mean())
        self.constant = len(self.rate) * np.log(self.level)
        if lost := int((~used).sum()) if (~used[model.averaging - 1 :]).any() else 0:
            self.notes.append(f"{one.name}: {lost} years lack earlier effort and are not fitted.")
        if np.ptp(one.relative_sd) > 1e-9:
            self.notes.append(f"{one.name}: years count equally; its uncertainties are not used.")

    def fitted_rate(self, fit: Fit, effort: Floats) -> Floats:
        """The equilibrium catch rate at each effort, under the estimates of a fit."""
        return catch_rate(effort, *(np.array(fit.estimate(name)) for name in self.ranges))

    def _straightened(self, rate: Floats, p: Floats) -> Floats:
        return -production.relative_growth(np.log(rate / self.level), p)

    def outcome(self, values: Values) -> Outcome:
        msy, emsy, n = (values[name] for name in self.ranges)
        p, peak = production.exponent(np.log(n)), np.exp(production.log_peak(np.log(n)))
        unfished, effort = msy / emsy / peak, self.effort[:, None]
        line = self._straightened(unfished, p) - (unfished / self.level) ** p * effort / (n * emsy)
        status = {
            "B/Bmsy": self.whole.value[:, None] * emsy / msy,
            "F/Fmsy": self.whole.effort[self.year, None] / emsy,
        }
        quantities = {**values, "Bmsy/K": peak, f"unfished_index[{self.whole.name}]": unfished}
        return Outcome(
            self._straightened(self.rate[:, None], p) - line,
            quantities | {name: path[-1] for name, path in status.items()},
            dict.fromkeys("BF", status["B/Bmsy"] * np.nan) | status,
            [catch_rate(effort, msy, emsy, n)],
        )

    def starts(self) -> Floats:
        n = np.array([self.held["n"]] if self.held else SHAPE_STARTS)
        p, scale = production.exponent(np.log(n)), self.effort.max() or 1.0
        design = np.column_stack([np.ones(len(self.effort)), -self.effort / scale])
        intercept, slope = np.linalg.lstsq(design, self._straightened(self.rate[:, None], p))[0]
        with np.errstate(all="ignore"):
            emsy = np.where(slope > 1e-12, (1 + p * intercept) * scale / (n * slope), np.nan)
            log_rate = np.log1p(p * intercept) / p + production.log_peak(np.log(n))
        msy = emsy * self.level * np.exp(log_rate)
        return self.position({"MSY": msy, self.emsy_name: emsy, "n": n})

    def impossible(self) -> str:
        return (
            "The catch rate does not fall as effort rises, so the yield curve has no peak. "
            "Use a dynamic method such as observation-error."
        )
