"""The settings of a closed loop, and the assumptions and warnings that follow from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from ctspm._analysis.advice.rules import Rule
from ctspm._analysis.simulation.age_structured import AgeStructured
from ctspm._analysis.simulation.from_fit import drawn_operating_model
from ctspm._analysis.simulation.observation import ended_series
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._core.protocols import HasOperatingModel
from ctspm._core.series import SAME_TIME


@dataclass(frozen=True)
class LoopSettings:
    """The checked arguments of `ctspm.closed_loop`. ``model`` is ``None`` for perfect knowledge."""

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
        """The time at which management starts."""
        truth = self.truth
        if isinstance(truth, AgeStructured):
            return float(truth.first_year + len(truth.fishing or truth.catch))
        estimator, last = estimator_for(truth), float(truth.stock.catch.end[-1])
        start = estimator.advice_interval(truth)[0]
        if isinstance(estimator, HasOperatingModel):
            return start
        return last + math.ceil(start - last - SAME_TIME)  # a drawn stock moves in whole years

    def assumptions(self) -> list[str]:
        truth = self.truth
        lines = [
            f"Each true stock is a draw from the {truth.method} fit to {truth.stock.name}."
            if isinstance(truth, Fit)
            else "The true stock is age-structured."
        ]
        period = "year" if self.every == 1 else f"{self.every} years"
        if self.model is None:
            lines.append(f"Every {period} the rule is applied, with no lag, to the true state.")
        else:
            years = "a year" if self.lag == 1 else f"{self.lag} years"
            lag = f", on data that end {years} earlier" if self.lag else ""
            lines += [
                f"The {self.model.method} method is refitted every {period}{lag}.",
                f"If an assessment fails, the advice is the last quota times {self.fallback:g}.",
            ]
        sd = self.implementation_sd
        error = f"with an unbiased lognormal error of sd {sd:g}" if sd else "exactly"
        lines.append(
            f"The advised catch is taken {error}, if the stock is large enough. At least "
            f"{100 * self.min_catch:g}% of the mean past catch is taken, even during a closure."
        )
        if isinstance(truth, Fit) and (ended := ended_series(truth.stock)):
            lines.append(f"These series have ended and get no new values: {', '.join(ended)}.")
        return lines

    def warnings(self) -> list[str]:
        truth, lines = self.truth, []
        if self.lag and self.model is None:
            lines.append("The lag has no effect, because perfect knowledge uses no data.")
        if isinstance(truth, AgeStructured):
            return lines
        if truth.verdict.failed:
            lines.append(
                f"The true stocks come from a fit with this verdict: {truth.verdict.headline}"
            )
        if (
            not isinstance(estimator_for(truth), HasOperatingModel)
            and len(drawn_operating_model(truth, 0, 0).draws.biomass) < 2
        ):
            lines.append(
                "The fit has no draws or bootstrap trials, so every true stock is its point "
                "estimate and the risks are too low."
            )
        stock = truth.stock
        if self.model and len(ended_series(stock)) == len(stock.indices) + len(stock.effort):
            lines.append("All index and effort series have ended, so refits get only new catches.")
        return lines
