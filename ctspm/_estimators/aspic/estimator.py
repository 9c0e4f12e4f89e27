"""The aspic method. The engine is imported late, so a saved fit opens without JAX."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.annual import year_after
from ctspm._core.estimator import Estimator
from ctspm._core.fit import cached_work
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.index_tests import standardised_errors
from ctspm._core.model import Model, configured
from ctspm._core.productivity import Productivity
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._estimators.aspic import priors, projection
from ctspm._estimators.aspic.data import START, Data
from ctspm._estimators.aspic.model import ABSOLUTE, Aspic, catchability
from ctspm._estimators.aspic.result import AspicFit, bootstrap_trials
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.types import Floats

_TRIALS_FOR_ADVICE = 500


def optimum_of(fit: AspicFit) -> Any:
    """The optimum that a fit was made from."""
    from ctspm._estimators.aspic.fitting import restored

    cache = cached_work(fit)
    if "optimum" not in cache:
        cache["optimum"] = restored(fit)
    return cache["optimum"]


class AspicEstimator(Estimator[AspicFit]):
    model = Aspic
    result = AspicFit
    productivity = Productivity(("Fmsy", "n"))

    def fit(self, stock: Stock, model: Aspic) -> AspicFit:
        from ctspm._estimators.aspic.fitting import estimate

        return estimate(stock, model)

    def refit(self, fit: AspicFit, part: Stock) -> AspicFit:
        return self.fit(part, replace(fit.model.for_subset(fit.stock, part), trials=0))

    def trials_to_project(self, fit: AspicFit) -> tuple[pd.DataFrame, list[str]]:
        """The trials, and warnings. Risks need trials, so a fit without any gets some here."""
        if fit.model.trials > 1 or not fit.converged:
            return fit.state["trials"], []
        from ctspm._estimators.aspic.bootstrap import bootstrap
        from ctspm._estimators.aspic.checks import of_trials
        from ctspm._estimators.aspic.fitting import trial_table

        cache, best = cached_work(fit), optimum_of(fit)
        if "trials" not in cache:
            trials = bootstrap(best, _TRIALS_FOR_ADVICE, fit.model.seed)
            note = f"The fit had no bootstrap, so one was made for this. {of_trials(trials).detail}"
            cache["trials"] = trial_table(best.problem, trials.ends), [note]
        return cache["trials"]

    def futures(self, fit: AspicFit) -> projection.Futures:
        last, trials = fit.trajectory().iloc[-2], self.trials_to_project(fit)[0]
        caught = last["F"] * last["B_mean"]
        return projection.futures(trials, fit.state["steps"], fit.model.max_f, caught)

    def forecast_warnings(self, fit: AspicFit, period: Period, stock: Forecaster) -> list[str]:
        return self.trials_to_project(fit)[1]

    def forecast(self, fit: AspicFit, period: Period) -> Forecaster:
        """Management may follow catches of part of a year, which the fit did not use."""
        catch, stock, given = fit.stock.catch, self.futures(fit), period.interim_catch
        ahead = float(catch.end[-1]) - fit.final_time
        if given is not None and ahead < -SAME_TIME:
            raise InputError(
                f"the fit runs on effort alone from {catch.end[-1]:.7g} to {fit.final_time:g}, "
                "so it cannot take an interim catch. Add the catches of those years to the data."
            )
        gap = period.start - fit.final_time
        if ahead < SAME_TIME or gap < SAME_TIME:
            return stock.until(period, fit.final_time)
        if given is None:
            given = stock.fish(1.0, gap).now["catch"].estimate * max(1 - ahead / gap, 0)
        seen = float(catch.value[catch.time > fit.final_time - SAME_TIME].sum())
        moved = stock.until(period._replace(interim_catch=seen + given), fit.final_time)
        return replace(
            moved, catches=(*moved.catches[:-1], np.maximum(moved.catches[-1] - seen, 0))
        )

    def advice_interval(self, fit: AspicFit) -> tuple[float, float]:
        return year_after(fit.stock, fit.final_time)

    def residuals(self, fit: AspicFit) -> pd.DataFrame:
        """Weighted as in the fit. Catches are exact, or their errors repeat those of the effort."""
        table, parts = standardised_errors(fit.fitted()), []
        for signal in Data(fit.stock, fit.model).signals:
            root = np.sqrt(np.where(signal.yearly_weight > 0, signal.yearly_weight, np.nan))
            if fit.model._criterion in ("mle", "map"):
                root /= np.nan_to_num(signal.known_sd, nan=1.0)
            if len(own := table[table["series"] == signal.name]):
                errors = own["residual"] * root
                parts.append(own.assign(residual=errors / np.sqrt((errors**2).mean())).dropna())
        return pd.concat(parts, ignore_index=True) if parts else table.iloc[:0]

    def predict_index(self, fit: AspicFit, index: Series) -> Floats:
        if catchability(index.name) not in fit.summary().index:
            return np.full(len(index), np.nan)
        code = fit.model.series_types.get(index.name, "")
        row, column = Data(fit.stock, fit.model).place(index, code)
        path = fit.trajectory().reset_index().reindex(column)
        biomass = np.where(row == START, path["B"], path["B_mean"])
        return fit.estimate(catchability(index.name)) * biomass

    def restarts(self, fit: AspicFit, count: int, seed: int) -> pd.DataFrame:
        from ctspm._estimators.aspic.profiles import restarts

        return restarts(optimum_of(fit), count, seed)

    def aic(self, fit: AspicFit) -> float:
        if fit.model._criterion != "mle":
            raise NotApplicable('AIC needs objective = "mle".')
        return 2 * fit.objective + 2 * optimum_of(fit).problem.estimated

    def profile(self, fit: AspicFit, name: str) -> pd.DataFrame:
        from ctspm._estimators.aspic.profiles import profile

        return profile(optimum_of(fit), name)

    def draws(self, fit: AspicFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        trials = bootstrap_trials(fit)
        chosen = trials[[choice("quantity", name, list(trials)) for name in names]]
        if count >= len(chosen):
            return chosen.copy()
        return chosen.sample(count, random_state=np.random.default_rng(seed))

    def prior_densities(self, fit: AspicFit) -> dict[str, Densities]:
        beliefs = fit.model._beliefs.items()
        return {name: priors.densities(prior, fit.state["trials"][name]) for name, prior in beliefs}

    def copy_data_settings(self, model: Aspic, target: Model) -> tuple[Model, list[str]]:
        notes = [
            f"{name} has a weight of 0 under aspic, but {target.method} does not leave it out."
            for name, weight in model.weights.items()
            if not weight
        ]
        for name, code in model.series_types.items():
            if code in ABSOLUTE:
                try:
                    target = configured(target, {"fixed": {catchability(name): 1.0}})
                except InputError:
                    notes.append(
                        f"The {target.method} method cannot fix a catchability, so it takes {name} "
                        "as a relative index and not as absolute biomass."
                    )
        return target, notes
