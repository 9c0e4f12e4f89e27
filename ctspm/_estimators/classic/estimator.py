"""The three classic methods."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ctspm._core import production
from ctspm._core.annual import year_after
from ctspm._core.estimator import Estimator
from ctspm._core.forecast import Forecaster, Period, StockDraws
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS
from ctspm._estimators.classic import search
from ctspm._estimators.classic.abundance import observation_times
from ctspm._estimators.classic.equilibrium import EquilibriumProblem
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
from ctspm._util.errors import NotApplicable, choice
from ctspm._util.types import Floats

_FORECAST_DRAWS = 4000
_MOST_HARVEST_RATIO = 3.0


def _normals(rows: int, count: int, seed: Any) -> Floats:
    """Standard normals in opposite pairs, so that the median of the draws is the estimate."""
    half = np.random.default_rng(seed).standard_normal((rows, (count + 1) // 2))
    return np.hstack([half, -half])[:, :count]


def _require_convergence(fit: ClassicFit, what: str) -> None:
    if not fit.converged:
        raise NotApplicable(f"a fit that did not converge has no {what}.")


class ClassicEstimator(Estimator[ClassicFit]):
    result: ClassVar[type[ClassicFit]]
    problem: ClassVar[Any]
    """The subclass of `Problem` that holds the method's equations."""

    def fit(self, stock: Stock, model: Classic, with_profiles: bool = True) -> ClassicFit:
        results = estimate(self.problem(stock, model), with_profiles)
        return self.result(stock=stock, model=model, **results)

    def refit(self, fit: ClassicFit, part: Stock) -> ClassicFit:
        """Keep the full fit's series, which may not be the longest in ``part``."""
        model: Any = fit.model.for_subset(fit.stock, part)
        if isinstance(model, OfOneSeries):
            model = replace(model, series=self.problem.of(fit).abundances[0].name)
        return self.fit(part, model, with_profiles=False)

    def _standardised_errors(self, fit: ClassicFit) -> Floats:
        problem = self.problem.of(fit)
        residuals = problem.at(fit.state["position"][:, None]).residuals
        return (residuals / np.sqrt(problem.variances(residuals)[problem.group]))[:, 0]

    def residuals(self, fit: ClassicFit) -> pd.DataFrame:
        """More effort than expected means a lower catch rate, so effort has the opposite sign."""
        table = fit.fitted()
        errors = np.where(table["kind"] == "effort", -1, 1) * self._standardised_errors(fit)
        return table[["series", "time"]].assign(residual=errors)

    def restarts(self, fit: ClassicFit, count: int, seed: int) -> pd.DataFrame:
        """Draw many more starts than needed, and prefer those at which the stock survives."""
        problem, best, names = self.problem.of(fit), fit.state["position"], ["MSY", *STATUS]
        if not count:
            return pd.DataFrame(columns=["converged", "objective", "deviance", *names])
        scatter = np.random.default_rng(seed).standard_normal((len(best), 50 * count))
        starts = np.clip(best[:, None] + scatter, *problem.bounds)
        collapses = ~np.isfinite(problem.cost(problem.at(starts).residuals))
        ends = search.minimise(problem, starts[:, np.argsort(collapses, kind="stable")[:count]])
        quantities = problem.at(ends.position.T).quantities
        columns = {"converged": ends.converged, "objective": ends.cost}
        columns["deviance"] = 2 * (ends.cost - fit.objective)
        return pd.DataFrame(columns | {name: quantities[name] for name in names})

    def aic(self, fit: ClassicFit) -> float:
        _require_convergence(fit, "AIC")
        parameter_count = len(fit.state["position"]) + len(self.problem.of(fit).sd_names)
        return 2 * fit.objective + 2 * parameter_count

    def profile(self, fit: ClassicFit, name: str) -> pd.DataFrame:
        sds = search.log_sds(fit.state["spread"])
        chosen = {name: sds[choice("quantity to profile:", name, sds)]}
        curves = search.profiles(self.problem.of(fit), fit.state["position"], chosen, end=2.8)
        return pd.DataFrame(dict(zip(("value", "deviance"), curves[name], strict=True)))

    def draws(self, fit: ClassicFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        _require_convergence(fit, "joint uncertainty")
        spread, normal = fit.state["spread"], _normals(len(fit.state["position"]), count, seed)
        logs = {k: np.clip(spread[choice("quantity", k, spread)] @ normal, -50, 50) for k in names}
        return pd.DataFrame({name: fit.estimate(name) * np.exp(x) for name, x in logs.items()})

    def predict_index(self, fit: ClassicFit, index: Series) -> Floats:
        years, table = self.problem.of(fit).data.years, fit.trajectory()
        time = years[0] + observation_times(index, years, getattr(fit.model, "timing", None))
        biomass = np.interp(time, table.index, table["B"], right=np.nan)
        return fit.estimate(f"catchability[{index.name}]") * biomass

    def advice_interval(self, fit: ClassicFit) -> tuple[float, float]:
        return year_after(fit.stock, float(self.problem.of(fit).data.edges[-1]))

    def forecast(self, fit: ClassicFit, period: Period) -> Forecaster:
        _require_convergence(fit, "forecast")
        draws = self.draws(fit, ["r", "K", "n", "B", "F", "Bmsy", "Fmsy"], _FORECAST_DRAWS, 0)
        r, k, n, final_biomass, fishing, bmsy, fmsy = draws.to_numpy().T
        sd = np.nan_to_num(fit.estimate("process_sd"))

        def step(biomass: Floats, ratio: Floats, year: int) -> tuple[Floats, Floats]:
            with np.errstate(over="ignore"):
                grown = np.maximum(biomass + production.surplus(biomass, r, k, n), 0)
            catch = np.minimum(ratio * biomass, grown)
            noise = np.exp(sd * _normals(1, len(k), [1, year])[0] - sd**2 / 2) if sd else 1
            return np.maximum((grown - catch) * noise, 1e-9 * k), catch

        stock = StockDraws(step, final_biomass, fishing, bmsy, fmsy, _MOST_HARVEST_RATIO)
        return stock.until(period, fit.final_time)


class ObservationErrorEstimator(ClassicEstimator):
    model = ObservationError
    result = ObservationErrorFit
    problem = ObservationErrorProblem


class WithoutHistory(ClassicEstimator):
    """A method that fits no history of biomass, so that nothing can be simulated from its fits."""

    def simulator(self, *_: Any, **__: Any) -> Any:
        raise NotApplicable(
            f"the {self.model.method} method fits no history of biomass, so nothing can be "
            "simulated from it. To test it, simulate from a fit of another method, and give this "
            "method as the model."
        )

    operating_model = simulator


class RegressionEstimator(WithoutHistory):
    model = Regression
    result = RegressionFit
    problem = RegressionProblem

    def residuals(self, fit: ClassicFit) -> pd.DataFrame:
        """The error of each yearly change, dated at the second of its two index values."""
        ends = fit.fitted()[["series", "time"]].iloc[self.problem.of(fit).steps + 1]
        return ends.assign(residual=self._standardised_errors(fit)).reset_index(drop=True)

    def process_residuals(self, fit: ClassicFit) -> pd.DataFrame:
        return self.residuals(fit).assign(series="biomass")


class EquilibriumEstimator(WithoutHistory):
    model = Equilibrium
    result = EquilibriumFit
    problem = EquilibriumProblem

    def predict_index(self, fit: ClassicFit, index: Series) -> Floats:
        """The catch rate if effort stays at its latest average."""
        problem = EquilibriumProblem.of(fit)
        rate = problem.fitted_rate(fit, problem.effort[-1])
        return np.full(len(index), rate if index.name == problem.all_years.name else np.nan)

    def forecast(self, fit: ClassicFit, period: Period) -> Forecaster:
        raise NotApplicable(
            "the equilibrium method has neither biomass nor dynamics, so it cannot forecast. "
            "Advise from a dynamic method, such as state-space or observation-error."
        )
