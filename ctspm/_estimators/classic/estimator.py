"""The three classic methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ctspm._core import production
from ctspm._core.annual import year_after
from ctspm._core.estimator import Estimator
from ctspm._core.fit import cached_work
from ctspm._core.forecast import Forecaster, Period, StockDraws
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Verdict
from ctspm._estimators.classic import equilibrium, search
from ctspm._estimators.classic.fitting import estimate
from ctspm._estimators.classic.models import (
    Classic,
    Equilibrium,
    ObservationError,
    OfOneSeries,
    Regression,
)
from ctspm._estimators.classic.observation_error import ObservationErrorProblem
from ctspm._estimators.classic.regression import RegressionProblem
from ctspm._estimators.classic.results import (
    ClassicFit,
    EquilibriumFit,
    ObservationErrorFit,
    RegressionFit,
)
from ctspm._estimators.classic.signals import moments
from ctspm._util.errors import NotApplicable, choice
from ctspm._util.types import Floats

_FUTURES = 4000


def _normals(rows: int, count: int, seed: Any) -> Floats:
    """In opposite pairs, so that the median of a quantity's draws is its estimate."""
    half = np.random.default_rng(seed).standard_normal((rows, (count + 1) // 2))
    return np.hstack([half, -half])[:, :count]


def _require_convergence(fit: ClassicFit, what: str) -> None:
    if not fit.converged:
        raise NotApplicable(f"a fit that did not converge has no {what}.")


class ClassicEstimator(Estimator[ClassicFit]):
    result: ClassVar[type[ClassicFit]]
    problem: ClassVar[Any]
    linear: ClassVar[bool] = True

    def fit(self, stock: Stock, model: Classic, brief: bool = False) -> ClassicFit:
        profiled = not (self.linear or brief)
        results = estimate(self.problem(stock, model), linear=self.linear, profiled=profiled)
        return self.result(stock=stock, model=model, **results)

    def problem_of(self, fit: ClassicFit) -> Any:
        cache = cached_work(fit)
        if "problem" not in cache:
            cache["problem"] = self.problem(fit.stock, fit.model)
        return cache["problem"]

    def refit(self, fit: ClassicFit, part: Stock) -> ClassicFit:
        model: Any = fit.model.for_subset(fit.stock, part)
        if isinstance(model, OfOneSeries):
            model = replace(model, series=self.problem_of(fit).signals[0].name)
        return self.fit(part, model, brief=True)

    def errors(self, fit: ClassicFit) -> Floats:
        """The residuals over their sd."""
        residuals = self.problem_of(fit).at(fit.state["position"][:, None]).residuals
        return (
            residuals
            / np.sqrt(self.problem_of(fit).variances(residuals)[self.problem_of(fit).group])
        )[:, 0]

    def residuals(self, fit: ClassicFit) -> pd.DataFrame:
        """More effort than expected is a lower catch rate, so its sign is the opposite."""
        signs = np.where(fit.fitted()["kind"] == "effort", -1, 1)
        return fit.fitted()[["series", "time"]].assign(residual=signs * self.errors(fit))

    def restarts(self, fit: ClassicFit, count: int, seed: int) -> pd.DataFrame:
        problem, names = self.problem_of(fit), ["MSY", *STATUS]
        if not count:
            return pd.DataFrame(columns=["converged", "objective", "deviance", *names])
        scatter = np.random.default_rng(seed).standard_normal(
            (len(fit.state["position"]), 50 * count)
        )
        starts = np.clip(fit.state["position"][:, None] + scatter, *problem.bounds)
        collapses = ~np.isfinite(problem.cost(problem.at(starts).residuals))
        ends = search.minimise(problem, starts[:, np.argsort(collapses, kind="stable")[:count]])
        found = problem.at(ends.position.T).quantities
        columns = {"converged": ends.settled, "objective": ends.cost}
        columns["deviance"] = 2 * (ends.cost - fit.objective)
        return pd.DataFrame(columns | {name: found[name] for name in names})

    def aic(self, fit: ClassicFit) -> float:
        _require_convergence(fit, "AIC")
        return 2 * fit.objective + 2 * (
            len(fit.state["position"]) + len(self.problem_of(fit).sd_names)
        )

    def profile(self, fit: ClassicFit, name: str) -> pd.DataFrame:
        varying = [key for key, moves in fit.state["spread"].items() if moves.any()]
        sd = float(
            np.linalg.norm(fit.state["spread"][choice("quantity to profile:", name, varying)])
        )
        curves = search.profiles(self.problem_of(fit), fit.state["position"], {name: sd}, end=2.8)
        return pd.DataFrame(dict(zip(("value", "deviance"), curves[name], strict=True)))

    def draws(self, fit: ClassicFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        _require_convergence(fit, "joint uncertainty")
        normal = _normals(len(fit.state["position"]), count, seed)
        moves = {
            name: fit.state["spread"][choice("quantity", name, fit.state["spread"])]
            for name in names
        }
        logs = {name: np.clip(row @ normal, -50, 50) for name, row in moves.items()}
        return pd.DataFrame({name: fit.estimate(name) * np.exp(x) for name, x in logs.items()})

    def predict_index(self, fit: ClassicFit, index: Series) -> Floats:
        years, table = self.problem_of(fit).data.years, fit.trajectory()
        time = years[0] + moments(index, years, getattr(fit.model, "timing", None))
        biomass = np.interp(time, table.index, table["B"], right=np.nan)
        return fit.estimate(f"catchability[{index.name}]") * biomass

    def advice_interval(self, fit: ClassicFit) -> tuple[float, float]:
        return year_after(fit.stock, float(self.problem_of(fit).data.edges[-1]))

    def forecast(self, fit: ClassicFit, period: Period) -> Forecaster:
        _require_convergence(fit, "forecast")
        draws = self.draws(fit, ["r", "K", "n", "B", "F", "Bmsy", "Fmsy"], _FUTURES, 0)
        r, k, n, now, fishing, bmsy, fmsy = draws.to_numpy().T
        sd = np.nan_to_num(fit.estimate("process_sd"))

        def step(biomass: Floats, ratio: Floats, year: int) -> tuple[Floats, Floats]:
            with np.errstate(over="ignore"):
                grown = np.maximum(biomass + production.surplus(biomass, r, k, n), 0)
            catch = np.minimum(ratio * biomass, grown)
            noise = np.exp(sd * _normals(1, _FUTURES, [1, year])[0] - sd**2 / 2) if sd else 1
            return np.maximum((grown - catch) * noise, 1e-9 * k), catch

        stock = StockDraws(step, now, fishing, bmsy, fmsy, most_fishing=3.0)
        return stock.until(period, fit.final_time)


class ObservationErrorEstimator(ClassicEstimator):
    model = ObservationError
    result = ObservationErrorFit
    problem = ObservationErrorProblem
    linear = False


class WithoutHistory(ClassicEstimator):
    """A method that fits no history of biomass, so that nothing can be simulated from its fits."""

    def simulator(self, *_: Any, **__: Any) -> Any:
        raise NotApplicable(
            f"the {self.model.method} method fits no history of biomass, so nothing can be "
            "simulated from it. To test it, simulate from a fit of another method and give it as "
            "the model."
        )

    operating_model = simulator


class RegressionEstimator(WithoutHistory):
    model = Regression
    result = RegressionFit
    problem = RegressionProblem

    def residuals(self, fit: ClassicFit) -> pd.DataFrame:
        ends = fit.fitted()[["series", "time"]].iloc[self.problem_of(fit).steps + 1]
        return ends.assign(residual=self.errors(fit)).reset_index(drop=True)

    def process_residuals(self, fit: ClassicFit) -> pd.DataFrame:
        return self.residuals(fit).assign(series="biomass")


class EquilibriumEstimator(WithoutHistory):
    model = Equilibrium
    result = EquilibriumFit
    problem = equilibrium.EquilibriumProblem

    def fit(self, stock: Stock, model: Classic, brief: bool = False) -> ClassicFit:
        fit = super().fit(stock, model, brief)
        return replace(fit, verdict=Verdict((*fit.verdict.checks, equilibrium.WARNING)))

    def curve(self, fit: ClassicFit, effort: Floats) -> Floats:
        """The equilibrium catch rate."""
        msy, emsy, n = (np.array(fit.estimate(name)) for name in self.problem_of(fit).ranges)
        return equilibrium.catch_rate(effort, msy, emsy, n)

    def predict_index(self, fit: ClassicFit, index: Series) -> Floats:
        """The catch rate if effort stays at its latest average."""
        fitted = index.name == self.problem_of(fit).whole.name
        return np.full(
            len(index), self.curve(fit, self.problem_of(fit).effort[-1]) if fitted else np.nan
        )

    def forecast(self, fit: ClassicFit, period: Period) -> Forecaster:
        raise NotApplicable(
            "the equilibrium method has neither biomass nor dynamics, so it cannot forecast. "
            "Advise from a dynamic method, such as state-space or observation-error."
        )
