"""A fit of ASPIC's model."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctspm._core.annual import year_after
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, LIMITS, Densities
from ctspm._estimators.aspic import priors, projection
from ctspm._estimators.aspic.data import START, Data
from ctspm._estimators.aspic.limits import limits
from ctspm._estimators.aspic.model import Aspic, catchability
from ctspm._util.display import Section
from ctspm._util.errors import InputError, NotApplicable, choice, flag, number
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from ctspm._estimators.aspic.search import Optimum

_TRIALS_FOR_ADVICE = 500


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AspicFit(Fit):
    """A fit of `Aspic`. Its intervals are the bootstrap's, bias-corrected.

    Attributes:
        replaced: How many bootstrap trials failed or ended on a bound, and were drawn again.
    """

    model: Aspic
    replaced: int
    _trials: pd.DataFrame
    _series: pd.DataFrame
    _shapes: pd.DataFrame
    _steps: int
    _state: Mapping[str, Floats]
    """The position, and the bounds, weights and sds in force there."""

    _definitions = (
        "B is biomass at the start of a year, and F an instantaneous rate that holds through the "
        "year. Final status is B after the last year of catches, with that year's F."
    )

    def trials(self) -> pd.DataFrame:
        """The rows of the summary in each bootstrap trial. Trial 0 is the fit itself."""
        return self._marked(self._trials)

    def intervals(self, level: float = 80.0) -> pd.DataFrame:
        """Bias-corrected limits at ``level`` percent, with the bias and the interquartile range."""
        values = self._bootstrapped().to_numpy()
        found = limits(values, number("level, in percent,", level, least=1, below=100))
        table = pd.DataFrame(found.T, self._trials.columns.rename("quantity"), LIMITS)
        table["bias"] = values.mean(axis=0) - values[0]
        table["interquartile_range"] = np.diff(limits(values, 50)[1:], axis=0)[0]
        return self._marked(table)

    def goodness(self) -> pd.DataFrame:
        """By series: type, count, normalised weight, weighted SSE and MSE, and R² in CPUE."""
        return self._marked(self._series)

    def shapes(self) -> pd.DataFrame:
        """The logistic fit beside each other shape that was fitted; empty for the logistic."""
        return self._marked(self._shapes)

    def project(
        self,
        plan: Any,
        *,
        limit: float = 0.3,
        level: float = 95.0,
        bias_corrected: bool | None = None,
    ) -> projection.Projection:
        """Carry every bootstrap trial forward from the end of the data.

        Args:
            plan: The path of an ASPICP ``.ctl`` file, or one entry a year: a catch, or
                ``{"f_multiplier": x}`` for x times each trial's F of the last data year.
            limit: The biomass limit, as B/Bmsy.
            level: Of the intervals, in percent.
            bias_corrected: ``False`` gives plain percentiles. By default, what the file says.
        """
        corrected, notes = True, list[str]()
        if isinstance(plan, str | os.PathLike):
            from ctspm._io.aspic.control import read_control

            plan, corrected, notes = read_control(plan)
        if bias_corrected is not None:
            corrected = flag("bias_corrected", bias_corrected)
        return projection.project(
            self,
            self._futures(),
            projection.checked_plan(plan),
            limit=number("limit", limit, above=0),
            level=number("level, in percent,", level, least=1, below=100),
            corrected=corrected,
            notes=[*self._forecast_notes(), *notes],
        )

    def _bootstrapped(self) -> pd.DataFrame:
        if len(self._trials) < 2:
            raise NotApplicable(
                "this fit has no bootstrap. It needs to converge, with trials above 0 (BOT mode)."
            )
        return self._trials

    def _details(self) -> dict[str, Any]:
        return {"criterion": self.model._criterion.upper(), "conditioning": self.model.conditioning}

    def _sections(self) -> list[Section]:
        *lead, beliefs, warnings = super()._sections()
        further: list[Section] = [("Series", self._series), ("Shapes", self._shapes)]
        if len(self._trials) > 1:
            columns = {
                f"{level:g}% {side}": self.intervals(level)[side]
                for level in (80, self.model.level)
                for side in LIMITS[1:]
            }
            table = pd.DataFrame(columns | {"bias": self.intervals()["bias"]}).loc[list(HEADLINE)]
            further.insert(
                0, (f"Bootstrap: {len(self._trials)} trials, {self.replaced} replaced", table)
            )
        elif self.converged:
            further.insert(0, ("Bootstrap", "None. For intervals, set trials, or BOT in the file."))
        return [*lead, *further, beliefs, warnings]

    # The engine is imported only where it is needed, so a saved fit opens and plots without JAX.

    @cached_property
    def _optimum(self) -> "Optimum":
        from ctspm._estimators.aspic.fitting import restored

        return restored(self)

    @cached_property
    def _members(self) -> tuple[pd.DataFrame, list[str]]:
        """The trials to project, and notes. Risks need some, so missing ones are made here."""
        if self.model.trials > 1 or not self.converged:
            return self._trials, []
        from ctspm._estimators.aspic.bootstrap import bootstrap
        from ctspm._estimators.aspic.checks import of_trials
        from ctspm._estimators.aspic.fitting import trial_table

        trials = bootstrap(self._optimum, _TRIALS_FOR_ADVICE, self.model.seed)
        note = f"The fit had no bootstrap, so one was made for this. {of_trials(trials).detail}"
        return trial_table(self._optimum.problem, trials.ends), [note]

    def _forecast_notes(self) -> list[str]:
        return self._members[1]

    def _futures(self) -> projection.Futures:
        last = self._trajectory.iloc[-2]
        caught = last["F"] * last["B_mean"]
        return projection.futures(self._members[0], self._steps, self.model.max_f, caught)

    def _forecaster(self, period: Period) -> Forecaster:
        """Management may follow catches of part of a year, which the fit did not use."""
        catch, stock, given = self.stock.catch, self._futures(), period.interim_catch
        ahead = float(catch.end[-1]) - self.final_time
        if given is not None and ahead < -SAME_TIME:
            raise InputError(
                f"the fit runs on effort alone from {catch.end[-1]:.7g} to {self.final_time:g}, "
                "so it cannot take an interim catch. Add the catches of those years to the data."
            )
        gap = period.start - self.final_time
        if ahead < SAME_TIME or gap < SAME_TIME:
            return stock.until(period, self.final_time)
        if given is None:
            given = stock.fish(1.0, gap).now["catch"].estimate * max(1 - ahead / gap, 0)
        seen = float(catch.value[catch.time > self.final_time - SAME_TIME].sum())
        moved = stock.until(period._replace(interim_catch=seen + given), self.final_time)
        return replace(
            moved, catches=(*moved.catches[:-1], np.maximum(moved.catches[-1] - seen, 0))
        )

    def _advice_interval(self) -> tuple[float, float]:
        return year_after(self.stock, self.final_time)

    def _refit(self, stock: Stock) -> Fit:
        return replace(self.model._for_part(self.stock, stock), trials=0)._fit(stock)

    def _residuals(self) -> pd.DataFrame:
        """Weighted as in the fit. Catches are exact, or their errors repeat those of the effort."""
        table, parts = super()._residuals(), []
        for signal in Data(self.stock, self.model).signals:
            root = np.sqrt(np.where(signal.yearly_weight > 0, signal.yearly_weight, np.nan))
            if self.model._criterion in ("mle", "map"):
                root /= np.nan_to_num(signal.known_sd, nan=1.0)
            if len(own := table[table["series"] == signal.name]):
                errors = own["residual"] * root
                parts.append(own.assign(residual=errors / np.sqrt((errors**2).mean())).dropna())
        return pd.concat(parts, ignore_index=True) if parts else table.iloc[:0]

    def _predict_index(self, index: Series) -> Floats:
        if catchability(index.name) not in self._summary.index:
            return np.full(len(index), np.nan)
        code = self.model.series_types.get(index.name, "")
        row, column = Data(self.stock, self.model).place(index, code)
        path = self._trajectory.reset_index().reindex(column)
        biomass = np.where(row == START, path["B"], path["B_mean"])
        return self.estimate(catchability(index.name)) * biomass

    def _restarts(self, count: int, seed: int) -> pd.DataFrame:
        from ctspm._estimators.aspic.profiles import restarts

        return restarts(self._optimum, count, seed)

    def _near_objective(self) -> float:
        """Two units of log likelihood."""
        share = {"sse": 4.0, "lav": 2.0}.get(self.model._criterion)
        return self.objective * math.expm1(share / self._series["count"].sum()) if share else 2.0

    def _aic(self) -> float:
        if self.model._criterion != "mle":
            raise NotApplicable('AIC needs objective = "mle".')
        return 2 * self.objective + 2 * self._optimum.problem.estimated

    def _profile(self, name: str) -> pd.DataFrame:
        from ctspm._estimators.aspic.profiles import profile

        return profile(self._optimum, name)

    def _draws(self, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        trials = self._bootstrapped()
        chosen = trials[[choice("quantity", name, list(trials)) for name in names]]
        if count >= len(chosen):
            return chosen.copy()
        return chosen.sample(count, random_state=np.random.default_rng(seed))

    def _densities(self) -> dict[str, Densities]:
        beliefs = self.model._beliefs.items()
        return {name: priors.densities(prior, self._trials[name]) for name, prior in beliefs}
