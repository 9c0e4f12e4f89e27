"""The settings of a closed loop, and what its result must say about them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ctspm._analysis.advice.rules import Rule
from ctspm._analysis.simulation import held, monitoring
from ctspm._analysis.simulation.age_structured import AgeStructured
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._core.protocols import HasOperatingModel
from ctspm._core.series import SAME_TIME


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
    implementation_sd: float
    min_catch: float
    seed: int

    @property
    def start(self) -> float:
        truth = self.truth
        if isinstance(truth, AgeStructured):
            return float(truth.first_year + len(truth.fishing or truth.catch))
        start, last = (
            estimator_for(truth).advice_interval(truth)[0],
            float(truth.stock.catch.end[-1]),
        )
        if isinstance(estimator_for(truth), HasOperatingModel):
            return start
        return last + math.ceil(start - last - SAME_TIME)  # such a stock moves in whole years


def assumptions(plan: Plan) -> list[str]:
    truth = plan.truth
    found = [
        f"Each true stock is a draw from the {truth.method} fit to {truth.stock.name}."
        if isinstance(truth, Fit)
        else "The true stock is age-structured."
    ]
    often = "year" if plan.every == 1 else f"{plan.every} years"
    if plan.model is None:
        found.append(f"Every {often} the rule is applied, with no lag, to the true state.")
    else:
        before = "a year" if plan.lag == 1 else f"{plan.lag} years"
        late = f", on data that end {before} earlier" if plan.lag else ""
        found += [
            f"The {plan.model.method} method is refitted every {often}{late}.",
            f"If an assessment fails, the advice is the last quota times {plan.fallback:g}.",
        ]
    sd = plan.implementation_sd
    how = f"with an unbiased lognormal error of sd {sd:g}" if sd else "exactly"
    found.append(
        f"The advice is caught {how}, if the stock can give it. At least "
        f"{100 * plan.min_catch:g}% of the mean past catch is taken, also in a closure."
    )
    if isinstance(truth, Fit) and (over := monitoring.ended(truth.stock)):
        found.append(f"These series have ended and get no new values: {', '.join(over)}.")
    return found


def doubts(truth: Fit | AgeStructured, model: Model | None) -> list[str]:
    if isinstance(truth, AgeStructured):
        return []
    found = (
        [] if not truth.verdict.failed else [f"The fit that is the truth: {truth.verdict.headline}"]
    )
    if (
        not isinstance(estimator_for(truth), HasOperatingModel)
        and len(held.drawn_world(truth, 0, 0).draws.biomass) < 2
    ):
        found.append(
            "The fit has no draws or bootstrap trials, so every true stock is its point estimate "
            "and the risks are too low."
        )
    stock = truth.stock
    if model and len(monitoring.ended(stock)) == len(stock.indices) + len(stock.effort):
        found.append("No index or effort series goes on, so the refits get new catches only.")
    return found
