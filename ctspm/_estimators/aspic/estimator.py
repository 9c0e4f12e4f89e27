"""The aspic method."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ctspm._core.annual import year_after
from ctspm._core.estimator import Estimator
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.index_tests import standardised_errors
from ctspm._core.model import Model, configured
from ctspm._core.prior_conflict import densities
from ctspm._core.productivity import Productivity
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._estimators.aspic import fitting, profiles, projection
from ctspm._estimators.aspic.data import START, Data
from ctspm._estimators.aspic.model import ABSOLUTE, Aspic, catchability, criterion, priors_in_use
from ctspm._estimators.aspic.result import AspicFit
from ctspm._estimators.aspic.trials import bootstrap_trials, optimum_of, trials_to_project
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.files import PathLike
from ctspm._util.types import Floats


class AspicEstimator(Estimator[AspicFit]):
    model = Aspic
    result = AspicFit
    productivity = Productivity(("Fmsy", "n"))

    def fit(self, stock: Stock, model: Aspic) -> AspicFit:
        return fitting.estimate(stock, model)

    def refit(self, fit: AspicFit, part: Stock) -> AspicFit:
        return self.fit(part, replace(fit.model.for_subset(fit.stock, part), trials=0))

    def forecast_warnings(self, fit: AspicFit, period: Period, stock: Forecaster) -> list[str]:
        return trials_to_project(fit)[1]

    def forecast(self, fit: AspicFit, period: Period) -> Forecaster:
        """The data may end with the catches of part of a year. They count as interim catch."""
        catch, stock, interim = fit.stock.catch, projection.final_stock(fit), period.interim_catch
        recorded_years = float(catch.end[-1]) - fit.final_time
        if interim is not None and recorded_years < -SAME_TIME:
            raise InputError(
                f"the fit runs on effort alone from {catch.end[-1]:.7g} to {fit.final_time:g}, "
                "so it cannot take an interim catch. Add the catches of those years to the data."
            )
        gap = period.start - fit.final_time
        if recorded_years < SAME_TIME or gap < SAME_TIME:
            return stock.until(period, fit.final_time)
        if interim is None:
            interim = stock.fish(1.0, gap).now["catch"].estimate * max(1 - recorded_years / gap, 0)
        recorded = float(catch.value[catch.time > fit.final_time - SAME_TIME].sum())
        moved = stock.until(period._replace(interim_catch=recorded + interim), fit.final_time)
        return replace(
            moved, catches=(*moved.catches[:-1], np.maximum(moved.catches[-1] - recorded, 0))
        )

    def project_control_file(
        self, fit: AspicFit, path: PathLike, limit: float
    ) -> projection.Projection:
        return fit.project(path, limit=limit)

    def advice_interval(self, fit: AspicFit) -> tuple[float, float]:
        return year_after(fit.stock, fit.final_time)

    def residuals(self, fit: AspicFit) -> pd.DataFrame:
        """Residuals weighted as in the fit. Catches have none that would add information."""
        table, parts = standardised_errors(fit.fitted()), []
        for abundance in Data(fit.stock, fit.model).abundances:
            root = np.sqrt(np.where(abundance.yearly_weight > 0, abundance.yearly_weight, np.nan))
            if criterion(fit.model) in ("mle", "map"):
                root /= np.nan_to_num(abundance.known_sd, nan=1.0)
            if len(rows := table[table["series"] == abundance.name]):
                errors = rows["residual"] * root
                parts.append(rows.assign(residual=errors / np.sqrt((errors**2).mean())).dropna())
        return pd.concat(parts, ignore_index=True) if parts else table.iloc[:0]

    def predict_index(self, fit: AspicFit, index: Series) -> Floats:
        if catchability(index.name) not in fit.summary().index:
            return np.full(len(index), np.nan)
        code = fit.model.series_types.get(index.name, "")
        row, column = Data(fit.stock, fit.model).timing(index, code)
        path = fit.trajectory().reset_index().reindex(column)
        biomass = np.where(row == START, path["B"], path["B_mean"])
        return fit.estimate(catchability(index.name)) * biomass

    def restarts(self, fit: AspicFit, count: int, seed: int) -> pd.DataFrame:
        return profiles.restarts(optimum_of(fit), count, seed)

    def aic(self, fit: AspicFit) -> float:
        if criterion(fit.model) != "mle":
            raise NotApplicable('AIC needs objective = "mle".')
        return 2 * fit.objective + 2 * optimum_of(fit).problem.estimated

    def profile(self, fit: AspicFit, name: str) -> pd.DataFrame:
        return profiles.profile(optimum_of(fit), name)

    def draws(self, fit: AspicFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        trials = bootstrap_trials(fit)
        chosen = trials[[choice("quantity", name, list(trials)) for name in names]]
        if count >= len(chosen):
            return chosen.copy()
        return chosen.sample(count, random_state=np.random.default_rng(seed))

    def prior_densities(self, fit: AspicFit) -> dict[str, Densities]:
        priors, trials = priors_in_use(fit.model), fit.state["trials"]
        return {name: densities(prior, trials[name].to_numpy()) for name, prior in priors.items()}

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
