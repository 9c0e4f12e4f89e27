"""The management procedure of a closed loop: assess the stock, set the quota, and fish it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctspm._analysis.advice import setting
from ctspm._analysis.advice.rules import Rule, apply
from ctspm._analysis.simulation.age_structured import AgeStructured, history
from ctspm._analysis.simulation.from_fit import drawn_operating_model
from ctspm._analysis.simulation.loop_settings import LoopSettings
from ctspm._analysis.simulation.observation import ObservationModel
from ctspm._analysis.simulation.refits import convergence_failure, failed_checks
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import update
from ctspm._core.forecast import SEASON_FREE, Forecaster
from ctspm._core.model import Model
from ctspm._core.operating_model import OperatingModel
from ctspm._core.protocols import HasOperatingModel
from ctspm._core.series import SAME_TIME, last_years_weights
from ctspm._core.simulation import stream
from ctspm._core.stock import Stock
from ctspm._util.child import Failure
from ctspm._util.errors import InputError, NotApplicable


class Year(NamedTuple):
    """The result of one rule in one year. ``biomass`` is B/Bmsy at its end, ``fishing`` F/Fmsy."""

    rule: str
    replicate: int
    year: float
    advice: float
    catch: float
    biomass: float
    fishing: float
    assessed: bool
    failure: str
    quota_not_taken: bool
    """Whether the stock was too small to supply the catch."""
    failed_checks: tuple[str, ...]
    """The checks that the fit failed, if it converged and set this year's quota."""


def _initial_stock(settings: LoopSettings, replicate: int) -> tuple[OperatingModel, Stock]:
    truth = settings.truth
    if isinstance(truth, AgeStructured):
        true_stock, simulated = history(truth, settings.seed, replicate)
        return true_stock, simulated.stock
    if isinstance(estimator := estimator_for(truth), HasOperatingModel):
        until = settings.start + settings.years
        return estimator.operating_model(truth, until, settings.seed, replicate), truth.stock
    return drawn_operating_model(truth, settings.seed, replicate), truth.stock


def _assessment(model: Model, stock: Stock, previous: Fit | None) -> Fit | Failure:
    try:
        fit = update(stock, model, previous)
    except Exception as error:
        return Failure.of(error)
    return fit if fit.converged else convergence_failure(fit)


class Replicate:
    """One true stock. All rules get the same process, observation and implementation errors."""

    def __init__(self, settings: LoopSettings, number: int) -> None:
        self.settings, self.number = settings, number
        true_stock, stock = _initial_stock(settings, number)
        self.observation_model = ObservationModel(
            stock, true_stock, settings.start + settings.years, settings.seed, number
        )
        gap = settings.start - true_stock.time
        self.true_stock = true_stock.fish(1.0, gap) if gap > SAME_TIME else true_stock
        catch = stock.catch
        self.min_catch = settings.min_catch * catch.value.sum() / catch.interval.sum()
        self.current_catch = float(last_years_weights(catch, 1) @ catch.value)
        sd, random = settings.implementation_sd, stream(settings.seed, number, "implementation")
        self.implementation_errors = random.lognormal(-(sd**2) / 2, sd, settings.years)
        self.first_fit = self._assess(
            self.true_stock, settings.truth if isinstance(settings.truth, Fit) else None
        )
        if isinstance(self.first_fit, Failure) and self.first_fit.bad_input:
            raise InputError(self.first_fit.reason)

    def _assess(self, true_stock: OperatingModel, previous: Fit | None) -> Fit | Failure | None:
        if self.settings.model is None:
            return None
        data = self.observation_model.data(true_stock, true_stock.time - self.settings.lag)
        return _assessment(self.settings.model, data, previous)

    def interim_catch(self, fit: Fit, quotas: list[float]) -> float | None:
        """The catch since the fit's data ended, according to the quotas.

        It is ``None`` before the first quota. The forecast then continues the last F.
        """
        reported = fit.stock.catch.end[-1]
        edges = np.maximum(
            [reported, *(self.settings.start + np.arange(len(quotas) + 1))], reported
        )
        if not quotas or edges[-1] < reported + SAME_TIME:
            return None
        return float(np.diff(edges) @ [self.current_catch, *quotas])

    def _advice(
        self, rule: Rule, fit: Fit | None, true_stock: OperatingModel, quotas: list[float]
    ) -> float:
        """The catch that the rule advises for the coming year."""
        if fit is None:
            perceived: Forecaster = true_stock
            fishing = self.true_stock.fishing
        else:
            coming = true_stock.time, true_stock.time + 1
            try:
                perceived = setting.begin(fit, coming, self.interim_catch(fit, quotas)).stock
            except InputError:  # the fit finds the quotas impossible, so its last F continues
                perceived = setting.begin(fit, coming, None).stock
            before = fit.trajectory()["F"].loc[: self.settings.start - SAME_TIME]
            fishing = float(before.dropna().iloc[-1])
            if SEASON_FREE in perceived.now:  # the rules then work with the seasonal F
                fishing *= perceived.now["F/Fmsy"].estimate / perceived.now[SEASON_FREE].estimate
        # "Current" means at the start of the loop. Otherwise a reduction would repeat every year.
        if rule.current_catch:
            rule = replace(rule, current_catch=False, catch=self.current_catch)
        elif rule.f_multiplier is not None:
            rule = replace(rule, f_multiplier=None, f=rule.f_multiplier * fishing)
        outcome = apply(rule, perceived, 1.0, self.current_catch)
        return (
            outcome.after.now["catch"].estimate if math.isfinite(outcome.multiplier) else math.nan
        )

    def _quota(
        self, rule: Rule, fit: Fit | Failure | None, true_stock: OperatingModel, quotas: list[float]
    ) -> tuple[float, str]:
        """Return the quota. If the fallback rule set it, also return the reason."""
        if isinstance(fit, Failure):
            reason = fit.reason
        else:
            try:
                with np.errstate(all="ignore"):
                    advised = self._advice(rule, fit, true_stock, quotas)
                if math.isfinite(advised):
                    return advised, ""
                reason = "the rule gave no catch. It may need intervals that this fit lacks."
            except (InputError, ArithmeticError, ValueError) as error:
                # The first forecast has no interim catch, so the method itself is at fault.
                if isinstance(error, NotApplicable) and not quotas:
                    raise
                reason = Failure.of(error).reason
        return self.settings.fallback * (quotas[-1] if quotas else self.current_catch), reason

    def manage(self, name: str, rule: Rule) -> list[Year]:
        """Manage the true stock by one rule, for all years of the loop."""
        true_stock, fit, previous = self.true_stock, self.first_fit, None
        rows, quotas = [], list[float]()
        for year in range(self.settings.years):
            assessed, failure = year % self.settings.every == 0, ""
            if assessed:
                previous = fit if isinstance(fit, Fit) else previous
                fit = self._assess(true_stock, previous) if year else fit
                quota, failure = self._quota(rule, fit, true_stock, quotas)
            quotas.append(max(quota, self.min_catch))
            wanted = max(quota * self.implementation_errors[year], self.min_catch)
            true_stock = true_stock.take(wanted, 1.0)
            key = name, self.number, self.settings.start + year
            status = true_stock.biomass / true_stock.bmsy, true_stock.fishing / true_stock.fmsy
            not_taken = bool(true_stock.catch < 0.99 * wanted)
            checks = failed_checks(fit) if assessed and not failure and isinstance(fit, Fit) else ()
            outcome = quota, true_stock.catch, *status
            rows.append(Year(*key, *outcome, assessed, failure, not_taken, checks))
        return rows


def run_replicate(settings: LoopSettings, number: int) -> list[Year] | NotApplicable:
    """Manage one true stock by each rule. A refusal is returned, to keep its type in a worker."""
    try:
        replicate = Replicate(settings, number)
        return [
            row for name, rule in settings.rules.items() for row in replicate.manage(name, rule)
        ]
    except NotApplicable as refusal:
        return refusal
