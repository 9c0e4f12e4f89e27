"""Fits of the classic estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ctspm._core import production
from ctspm._core.annual import year_after
from ctspm._core.fit import Fit
from ctspm._core.forecast import Ensemble, Forecaster, Period
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Verdict
from ctspm._estimators.classic import equilibrium, search
from ctspm._estimators.classic.models import (
    Classic,
    Equilibrium,
    ObservationError,
    OfOneSeries,
    Regression,
)
from ctspm._estimators.classic.observation_error import ObservationErrorProblem
from ctspm._estimators.classic.regression import RegressionProblem
from ctspm._estimators.classic.signals import moments
from ctspm._util.errors import NotApplicable, choice
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FUTURES = 4000


def _normals(rows: int, count: int, seed: Any) -> Floats:
    """In opposite pairs, so that the median of a quantity's draws is its estimate."""
    half = np.random.default_rng(seed).standard_normal((rows, (count + 1) // 2))
    return np.hstack([half, -half])[:, :count]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ClassicFit(Fit):
    model: Classic
    _position: Floats
    """The logs of the free parameters."""
    _spread: Mapping[str, Floats]
    """How the logs of the summary's rows move with independent standard normals."""

    _fishing_label = "Harvest ratio"
    _problem_class: ClassVar[Any]
    _linear: ClassVar[bool] = True

    @classmethod
    def _of(cls, stock: Stock, model: Classic, brief: bool = False) -> "ClassicFit":
        from ctspm._estimators.classic.fitting import estimate

        problem = cls._problem_class(stock, model)
        found = estimate(problem, linear=cls._linear, profiled=not (cls._linear or brief))
        return cls(stock=stock, model=model, **found)

    @cached_property
    def _problem(self) -> Any:
        return self._problem_class(self.stock, self.model)

    def _details(self) -> dict[str, Any]:
        n = self.model._held().get("n")
        names = {value: name for name, value in production.SHAPES.items()}
        return {"shape": "estimated" if n is None else names.get(n, n)}

    def _refit(self, stock: Stock) -> Fit:
        model: Any = self.model._for_part(self.stock, stock)
        if isinstance(model, OfOneSeries):
            model = replace(model, series=self._problem.signals[0].name)
        return self._of(stock, model, brief=True)

    def _errors(self) -> Floats:
        """The residuals over their sd."""
        residuals = self._problem.at(self._position[:, None]).residuals
        return (residuals / np.sqrt(self._problem.variances(residuals)[self._problem.group]))[:, 0]

    def _residuals(self) -> pd.DataFrame:
        """More effort than expected is a lower catch rate, so its sign is the opposite."""
        signs = np.where(self._fitted["kind"] == "effort", -1, 1)
        return self._fitted[["series", "time"]].assign(residual=signs * self._errors())

    def _restarts(self, count: int, seed: int) -> pd.DataFrame:
        problem, names = self._problem, ["MSY", *STATUS]
        if not count:
            return pd.DataFrame(columns=["converged", "objective", *names])
        scatter = np.random.default_rng(seed).standard_normal((len(self._position), 50 * count))
        starts = np.clip(self._position[:, None] + scatter, *problem.bounds)
        collapses = ~np.isfinite(problem.cost(problem.at(starts).residuals))
        ends = search.minimise(problem, starts[:, np.argsort(collapses, kind="stable")[:count]])
        found = problem.at(ends.position.T).quantities
        columns = {"converged": ends.settled, "objective": ends.cost}
        return pd.DataFrame(columns | {name: found[name] for name in names})

    def _require_convergence(self, what: str) -> None:
        if not self.converged:
            raise NotApplicable(f"a fit that did not converge has no {what}.")

    def _aic(self) -> float:
        self._require_convergence("AIC")
        return 2 * self.objective + 2 * (len(self._position) + len(self._problem.sd_names))

    def _profile(self, name: str) -> pd.DataFrame:
        varying = [key for key, moves in self._spread.items() if moves.any()]
        sd = float(np.linalg.norm(self._spread[choice("quantity to profile:", name, varying)]))
        return search.profiles(self._problem, self._position, {name: sd}, reach=2.8)[name]

    def _draws(self, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        self._require_convergence("joint uncertainty")
        normal = _normals(len(self._position), count, seed)
        moves = {name: self._spread[choice("quantity", name, self._spread)] for name in names}
        logs = {name: np.clip(row @ normal, -50, 50) for name, row in moves.items()}
        return pd.DataFrame({name: self.estimate(name) * np.exp(x) for name, x in logs.items()})

    def _predict_index(self, index: Series) -> Floats:
        years, table = self._problem.data.years, self._trajectory
        time = years[0] + moments(index, years, getattr(self.model, "timing", None))
        biomass = np.interp(time, table.index, table["B"], right=np.nan)
        return self.estimate(f"catchability[{index.name}]") * biomass

    def _advice_interval(self) -> tuple[float, float]:
        return year_after(self.stock, float(self._problem.data.edges[-1]))

    def _forecaster(self, period: Period) -> Forecaster:
        self._require_convergence("forecast")
        draws = self._draws(["r", "K", "n", "B", "F", "Bmsy", "Fmsy"], _FUTURES, 0)
        r, k, n, now, fishing, bmsy, fmsy = draws.to_numpy().T
        sd = np.nan_to_num(self.estimate("process_sd"))

        def step(biomass: Floats, ratio: Floats, year: int) -> tuple[Floats, Floats]:
            with np.errstate(over="ignore"):
                grown = np.maximum(biomass + production.surplus(biomass, r, k, n), 0)
            catch = np.minimum(ratio * biomass, grown)
            noise = np.exp(sd * _normals(1, _FUTURES, [1, year])[0] - sd**2 / 2) if sd else 1
            return np.maximum((grown - catch) * noise, 1e-9 * k), catch

        stock = Ensemble(step, now, fishing, bmsy, fmsy, most_fishing=3.0)
        return stock.until(period, self.final_time)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ObservationErrorFit(ClassicFit):
    """A fit of `ObservationError`. Its objective is the negative log likelihood.

    The summary's intervals are profile intervals, and reach 0 or infinity where the data set no
    limit. Those of the trajectory come from the delta method.
    """

    model: ObservationError

    _problem_class = ObservationErrorProblem
    _linear = False
    _definitions = (
        "B is start-of-year biomass and F the harvest ratio, the year's catch over B. Final status "
        "is B after the last catch, and F in the last year. Reference points are deterministic."
    )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RegressionFit(ClassicFit):
    """A fit of `Regression`. Its objective is the negative log likelihood of the changes."""

    model: Regression

    _problem_class = RegressionProblem
    _definitions = (
        "B is start-of-year biomass, carried on from the latest index value over q as if that were "
        "exact, and F the harvest ratio, the year's catch over B. Final status is B after the last "
        "catch, and F in the last year. Reference points are deterministic."
    )

    def _residuals(self) -> pd.DataFrame:
        ends = self._fitted[["series", "time"]].iloc[self._problem.steps + 1]
        return ends.assign(residual=self._errors()).reset_index(drop=True)

    def _process_residuals(self) -> pd.DataFrame:
        return self._residuals().assign(series="biomass")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EquilibriumFit(ClassicFit):
    """A fit of `Equilibrium`. Its objective is the negative log likelihood of the catch rates.

    The method cannot tell biomass from catchability, so B and F in the trajectory are NaN.
    """

    model: Equilibrium

    _problem_class = equilibrium.EquilibriumProblem
    _definitions = (
        "There is no biomass or F. B/Bmsy is the year's catch rate over that at MSY, and F/Fmsy "
        "its effort over Emsy, both shown at mid-year. Final status is in the last year with both."
    )

    @classmethod
    def _of(cls, stock: Stock, model: Classic, brief: bool = False) -> ClassicFit:
        fit = super()._of(stock, model, brief)
        return replace(fit, verdict=Verdict((*fit.verdict.checks, equilibrium.WARNING)))

    def plot(self) -> "Figure":
        """Catch rate and yield against averaged effort, and relative status, on one page."""
        from ctspm._plots.classic import equilibrium_page

        return equilibrium_page(self)

    def _curve(self, effort: Floats) -> Floats:
        """The equilibrium catch rate."""
        msy, emsy, n = (np.array(self.estimate(name)) for name in self._problem.ranges)
        return equilibrium.catch_rate(effort, msy, emsy, n)

    def _predict_index(self, index: Series) -> Floats:
        """The catch rate if effort stays at its latest average."""
        fitted = index.name == self._problem.whole.name
        return np.full(len(index), self._curve(self._problem.effort[-1]) if fitted else np.nan)

    def _forecaster(self, period: Period) -> Forecaster:
        raise NotApplicable(
            "the equilibrium method has neither biomass nor dynamics, so it cannot forecast. "
            "Advise from a dynamic method, such as state-space or observation-error."
        )


RESULTS: dict[str, type[ClassicFit]] = {
    Equilibrium.method: EquilibriumFit,
    Regression.method: RegressionFit,
    ObservationError.method: ObservationErrorFit,
}
