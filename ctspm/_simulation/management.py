"""One replicate of a closed loop: assess, advise, fish, and again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctspm._advice import setting
from ctspm._advice.rules import Rule, apply
from ctspm._errors import InputError
from ctspm._forecast import Forecaster
from ctspm._model import Model
from ctspm._result import Fit, NotApplicable
from ctspm._series import SAME_TIME
from ctspm._simulation.age_structured import AgeStructured, history
from ctspm._simulation.child import Failure
from ctspm._simulation.held import drawn_world
from ctspm._simulation.monitoring import Monitoring
from ctspm._simulation.self_test import failure_of
from ctspm._simulation.world import World
from ctspm._statespace.model import StateSpace
from ctspm._statespace.result import StateSpaceFit
from ctspm._stock import Stock


@dataclass(frozen=True)
class Plan:
    """The arguments of `ctspm.closed_loop`, checked. No model stands for perfect knowledge."""

    truth: Fit | AgeStructured
    rules: Mapping[str, Rule]
    model: Model | None
    years: int
    every: int
    lag: int
    fallback: float
    min_catch: float
    seed: int

    @property
    def start(self) -> float:
        truth = self.truth
        if isinstance(truth, Fit):
            return truth._advice_interval()[0]
        return float(truth.first_year + len(truth.fishing or truth.catch))


def _beginning(plan: Plan, replicate: int) -> tuple[World, Stock]:
    truth = plan.truth
    if isinstance(truth, AgeStructured):
        world, simulated = history(truth, plan.seed, replicate)
        return world, simulated.stock
    if isinstance(truth, StateSpaceFit):
        from ctspm._simulation.continuous import continuous_world

        return continuous_world(truth, plan.start + plan.years, plan.seed, replicate), truth.stock
    return drawn_world(truth, plan.seed, replicate), truth.stock


def _assessed(model: Model, stock: Stock, near: Fit | None) -> Fit | Failure:
    try:
        if isinstance(model, StateSpace):
            from ctspm._statespace.estimator import estimate

            model = replace(model, management_interval=None, evaluation_time=None)
            fit: Fit = estimate(stock, model, near if isinstance(near, StateSpaceFit) else None)
        else:
            fit = model._fit(stock)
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
        overlap = np.clip(catch._end - np.maximum(catch.time, catch._end[-1] - 1), 0, None)
        self.current = float(overlap / catch.interval @ catch.value / overlap.sum())
        self.first = self._assess(self.world, plan.truth if isinstance(plan.truth, Fit) else None)
        if isinstance(self.first, Failure) and self.first.bad_input:
            raise InputError(self.first.reason)

    def _assess(self, world: World, near: Fit | None) -> Fit | Failure | None:
        if self.plan.model is None:
            return None
        data = self.monitoring.data(world, world.time - self.plan.lag)
        return _assessed(self.plan.model, data, near)

    def _advice(self, rule: Rule, fit: Fit | None, world: World, quotas: list[float]) -> float:
        """The catch of the coming year. Quotas stand in for catches that are not reported yet."""
        if fit is None:
            known: Forecaster = world
            fishing = self.world.fishing
        else:
            unseen = world.time - fit.stock.catch._end[-1]
            whole = abs(unseen - round(unseen)) < SAME_TIME and 0 < round(unseen) <= len(quotas)
            interim = sum(quotas[-round(unseen) :]) if whole else None
            known = setting.begin(fit, (world.time, world.time + 1), interim).stock
            before = fit._trajectory["F"].loc[: self.plan.start - SAME_TIME]
            fishing = float(before.dropna().iloc[-1])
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

    def managed(self, name: str, rule: Rule) -> list[tuple[Any, ...]]:
        """A row for each year, in the order of `closed_loop.COLUMNS`."""
        world, fit, near, rows, quotas = self.world, self.first, None, [], list[float]()
        for year in range(self.plan.years):
            assessed, failure = year % self.plan.every == 0, ""
            if assessed:
                near = fit if isinstance(fit, Fit) else near
                fit = self._assess(world, near) if year else fit
                quota, failure = self._quota(rule, fit, world, quotas)
            quotas.append(max(quota, self.least))
            start, world = self.plan.start + year, world.take(quotas[-1], 1.0)
            status = world.biomass / world.bmsy, world.fishing / world.fmsy
            rows.append((name, self.number, start, quota, world.catch, *status, assessed, failure))
        return rows


def run_replicate(plan: Plan, number: int) -> list[tuple[Any, ...]]:
    replicate = Replicate(plan, number)
    return [row for name, rule in plan.rules.items() for row in replicate.managed(name, rule)]
