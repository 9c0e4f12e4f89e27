"""One replicate of a closed loop: assess, advise, fish, and again."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctspm._analysis.advice import setting
from ctspm._analysis.advice.rules import Rule, apply
from ctspm._analysis.simulation.age_structured import AgeStructured, history
from ctspm._analysis.simulation.held import drawn_world
from ctspm._analysis.simulation.monitoring import Monitoring
from ctspm._analysis.simulation.plan import Plan
from ctspm._analysis.simulation.refits import failure_of
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import update
from ctspm._core.forecast import SEASON_FREE, Forecaster
from ctspm._core.model import Model
from ctspm._core.protocols import HasOperatingModel
from ctspm._core.series import SAME_TIME, last_years_weights
from ctspm._core.simulation import stream
from ctspm._core.stock import Stock
from ctspm._core.world import World
from ctspm._estimators.statespace.model import StateSpace
from ctspm._util.child import Failure
from ctspm._util.errors import InputError, NotApplicable


class Year(NamedTuple):
    """What one rule did in one year. Biomass, at its end, and F are relative to those of MSY."""

    rule: str
    replicate: int
    year: float
    advice: float
    catch: float
    biomass: float
    fishing: float
    assessed: bool
    failure: str
    short: bool
    """Whether the stock could not give the catch."""
    doubtful: bool
    """Whether the advice came from a fit that converged but failed some check."""


def _beginning(plan: Plan, replicate: int) -> tuple[World, Stock]:
    truth = plan.truth
    if isinstance(truth, AgeStructured):
        world, simulated = history(truth, plan.seed, replicate)
        return world, simulated.stock
    if isinstance(estimator := estimator_for(truth), HasOperatingModel):
        until = plan.start + plan.years
        return estimator.operating_model(truth, until, plan.seed, replicate), truth.stock
    return drawn_world(truth, plan.seed, replicate), truth.stock


def _assessed(model: Model, stock: Stock, near: Fit | None) -> Fit | Failure:
    try:
        fit = update(stock, model, near)
    except Exception as error:
        return Failure.of(error)
    return fit if fit.converged else Failure(failure_of(fit))


class Replicate:
    """One true stock, with the luck that every rule meets."""

    def __init__(self, plan: Plan, number: int) -> None:
        self.plan, self.number = plan, number
        world, stock = _beginning(plan, number)
        self.monitoring = Monitoring(stock, world, plan.start + plan.years, plan.seed, number)
        gap = plan.start - world.time
        self.world = world.fish(1.0, gap) if gap > SAME_TIME else world
        catch = stock.catch
        self.least = plan.min_catch * catch.value.sum() / catch.interval.sum()
        self.current = float(last_years_weights(catch, 1) @ catch.value)
        sd, random = plan.implementation_sd, stream(plan.seed, number, "implementation")
        self.slips = random.lognormal(-(sd**2) / 2, sd, plan.years)
        self.first = self._assess(self.world, plan.truth if isinstance(plan.truth, Fit) else None)
        if isinstance(self.first, Failure) and self.first.bad_input:
            raise InputError(self.first.reason)

    def _assess(self, world: World, near: Fit | None) -> Fit | Failure | None:
        if self.plan.model is None:
            return None
        data = self.monitoring.data(world, world.time - self.plan.lag)
        return _assessed(self.plan.model, data, near)

    def _unreported(self, fit: Fit, quotas: list[float]) -> float | None:
        """The catch since the fit's data, by the quotas. Before the first, F carries on."""
        reported = fit.stock.catch.end[-1]
        edges = np.maximum([reported, *(self.plan.start + np.arange(len(quotas) + 1))], reported)
        if not quotas or edges[-1] < reported + SAME_TIME:
            return None
        return float(np.diff(edges) @ [self.current, *quotas])

    def _advice(self, rule: Rule, fit: Fit | None, world: World, quotas: list[float]) -> float:
        """The catch of the coming year."""
        if fit is None:
            known: Forecaster = world
            fishing = self.world.fishing
        else:
            coming = world.time, world.time + 1
            try:
                known = setting.begin(fit, coming, self._unreported(fit, quotas)).stock
            except InputError:  # by this fit the quotas cannot have been caught, so F carries on
                known = setting.begin(fit, coming, None).stock
            before = fit.trajectory()["F"].loc[: self.plan.start - SAME_TIME]
            fishing = float(before.dropna().iloc[-1])
            if SEASON_FREE in known.now:  # the rules then set the F of the season
                fishing *= known.now["F/Fmsy"].estimate / known.now[SEASON_FREE].estimate
        # "Current" means at the start of the loop, or a reduction would be made again every year.
        if rule.current_catch:
            rule = replace(rule, current_catch=False, catch=self.current)
        elif rule.f_multiplier is not None:
            rule = replace(rule, f_multiplier=None, f=rule.f_multiplier * fishing)
        outcome = apply(rule, known, 1.0, self.current)
        return (
            outcome.after.now["catch"].estimate if math.isfinite(outcome.multiplier) else math.nan
        )

    def _quota(
        self, rule: Rule, fit: Fit | Failure | None, world: World, quotas: list[float]
    ) -> tuple[float, str]:
        """The quota, and why the fallback set it if it did."""
        if isinstance(fit, Failure):
            reason = fit.reason
        else:
            try:
                with np.errstate(all="ignore"):
                    advised = self._advice(rule, fit, world, quotas)
                if math.isfinite(advised):
                    return advised, ""
                reason = "the rule gave no catch; it may need intervals that the fit lacks."
            except (InputError, ArithmeticError, ValueError) as error:
                if isinstance(error, NotApplicable) and not isinstance(self.plan.model, StateSpace):
                    raise
                reason = Failure.of(error).reason
        return self.plan.fallback * (quotas[-1] if quotas else self.current), reason

    def managed(self, name: str, rule: Rule) -> list[Year]:
        world, fit, near, rows, quotas = self.world, self.first, None, [], list[float]()
        for year in range(self.plan.years):
            assessed, failure = year % self.plan.every == 0, ""
            if assessed:
                near = fit if isinstance(fit, Fit) else near
                fit = self._assess(world, near) if year else fit
                quota, failure = self._quota(rule, fit, world, quotas)
            quotas.append(max(quota, self.least))
            wanted = max(quota * self.slips[year], self.least)
            world = world.take(wanted, 1.0)
            which = name, self.number, self.plan.start + year
            status = world.biomass / world.bmsy, world.fishing / world.fmsy
            short = bool(world.catch < 0.99 * wanted)
            doubtful = (
                assessed and not failure and isinstance(fit, Fit) and bool(fit.verdict.failed)
            )
            outcome = quota, world.catch, *status
            rows.append(Year(*which, *outcome, assessed, failure, short, doubtful))
        return rows


def run_replicate(plan: Plan, number: int) -> list[Year]:
    replicate = Replicate(plan, number)
    return [row for name, rule in plan.rules.items() for row in replicate.managed(name, rule)]
