"""The equilibrium estimator: the catch rate U as a function of recent effort.

In equilibrium, ``U ** (n - 1)`` is a straight line in effort. The errors are normal on that Box-Cox
scale. This gives the textbook regressions: of U for Schaefer, and of log U for Fox.
"""

from dataclasses import replace

import numpy as np

from ctspm._core import production
from ctspm._core.annual import annual, position
from ctspm._core.fit import Fit
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.classic.abundance import abundance_series, chosen
from ctspm._estimators.classic.models import Equilibrium, fixed_shape
from ctspm._estimators.classic.problem import SHAPE_RANGE, SHAPE_STARTS, Outcome, Problem, Values
from ctspm._util.types import Floats

_BIAS = Check(
    "equilibrium",
    False,
    "The equilibrium method overstates MSY on a declining stock, because it counts the fall in "
    "biomass as production. Do not advise from it: compare it with a dynamic method.",
    group="fit",
)


def averaged(effort: Floats, years: int) -> Floats:
    """Fox's (1975) mean, with weights ``years``, ..., 2, 1 into the past. A gap gives NaN."""
    weights = np.arange(years, 0, -1.0)
    padded = np.append(np.full(years - 1, np.nan), effort)
    return np.convolve(padded, weights / weights.sum(), "valid")


def catch_rate(effort: Floats, msy: Floats, emsy: Floats, n: Floats) -> Floats:
    """The equilibrium catch rate at each effort. It is 0 where the stock would collapse."""
    p = production.exponent(np.log(n))
    lost = p / n * effort / emsy
    left = np.exp(np.log(np.where(lost.real < 1, 1 - lost, 1)) / p) * (lost.real < 1)
    return msy / emsy * np.exp(-production.log_peak(np.log(n))) * left


class EquilibriumProblem(Problem):
    standing_checks = (_BIAS,)

    def __init__(self, stock: Stock, model: Equilibrium) -> None:
        self.data = data = annual(stock, model.method)
        self.notes = list(data.notes)
        candidates = abundance_series(data, model.method, None, self.notes)
        self.all_years = abundance = chosen(candidates, model.series, model.method, self.notes)
        self.year = position(abundance.series.middle, data.years)
        self.times = data.years[self.year] + 0.5
        effort = averaged(abundance.effort, model.averaging)[self.year]
        used = np.isfinite(effort)
        self.effort, self.rate = effort[used], abundance.value[used]
        self.abundances = [
            replace(abundance, series=abundance.series.select(used), value=self.rate)
        ]
        self.emsy_name, largest_catch = f"Emsy[{abundance.name}]", data.catch.value.max()
        typical_effort = largest_catch / abundance.value.mean()
        self.ranges = {
            "MSY": (1e-4 * largest_catch, 1e4 * largest_catch),
            self.emsy_name: (1e-4 * typical_effort, 1e4 * typical_effort),
            "n": SHAPE_RANGE,
        }
        self.fixed, self.sd_names = fixed_shape(model), ["residual_sd"]
        self.cure = "Use" if self.fixed else "Fix the shape, or use"
        self.cure += " a dynamic method, such as observation-error."
        self.group = np.zeros(len(self.rate), int)
        self.require(
            f"years of {abundance.name} with a catch rate and {model.averaging} years of effort",
            "Lower the averaging, or add data.",
        )
        self.level = np.exp(np.log(self.rate).mean())
        self.constant = len(self.rate) * np.log(self.level)
        if skipped := int((~used).sum()) if (~used[model.averaging - 1 :]).any() else 0:
            self.notes.append(
                f"{abundance.name}: {skipped} years lack earlier effort and are not fitted."
            )
        if np.ptp(abundance.relative_sd) > 1e-9:
            self.notes.append(f"{abundance.name}: its uncertainties are not used.")

    def fitted_rate(self, fit: Fit, effort: Floats) -> Floats:
        """The equilibrium catch rate at each effort, under the estimates of a fit."""
        return catch_rate(effort, *(np.array(fit.estimate(name)) for name in self.ranges))

    def _box_cox(self, rate: Floats, p: Floats) -> Floats:
        return -production.relative_growth(np.log(rate / self.level), p)

    def outcome(self, values: Values) -> Outcome:
        msy, emsy, n = (values[name] for name in self.ranges)
        p, peak = production.exponent(np.log(n)), np.exp(production.log_peak(np.log(n)))
        unfished, effort = msy / emsy / peak, self.effort[:, None]
        line = self._box_cox(unfished, p) - (unfished / self.level) ** p * effort / (n * emsy)
        status = {
            "B/Bmsy": self.all_years.value[:, None] * emsy / msy,
            "F/Fmsy": self.all_years.effort[self.year, None] / emsy,
        }
        quantities = {**values, "Bmsy/K": peak, f"unfished_index[{self.all_years.name}]": unfished}
        return Outcome(
            self._box_cox(self.rate[:, None], p) - line,
            quantities | {name: path[-1] for name, path in status.items()},
            dict.fromkeys("BF", status["B/Bmsy"] * np.nan) | status,
            [catch_rate(effort, msy, emsy, n)],
        )

    def starts(self) -> Floats:
        n = np.array([self.fixed["n"]] if self.fixed else SHAPE_STARTS)
        p, scale = production.exponent(np.log(n)), self.effort.max() or 1.0
        design = np.column_stack([np.ones(len(self.effort)), -self.effort / scale])
        intercept, slope = np.linalg.lstsq(design, self._box_cox(self.rate[:, None], p))[0]
        with np.errstate(all="ignore"):
            emsy = np.where(slope > 1e-12, (1 + p * intercept) * scale / (n * slope), np.nan)
            log_rate = np.log1p(p * intercept) / p + production.log_peak(np.log(n))
        msy = emsy * self.level * np.exp(log_rate)
        return self.position({"MSY": msy, self.emsy_name: emsy, "n": n})

    def why_no_start(self) -> str:
        return (
            "The catch rate does not fall as effort rises, so the yield curve has no peak. "
            "Use a dynamic method such as observation-error."
        )
