"""The scenario table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from ctspm._analysis.advice import setting
from ctspm._analysis.advice.rules import MOST_RATIO, STANDARD, Rule, apply, as_rule
from ctspm._analysis.advice.setting import Setting
from ctspm._core.fit import Fit
from ctspm._core.status import QUANTITIES, RISKS, describe
from ctspm._core.tables import marked
from ctspm._util.display import Displayed, Section, figure
from ctspm._util.errors import InputError, items, located, number
from ctspm._util.frozen import FrozenMap


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Displayed):
    """What each scenario would catch and leave. `ctspm.advise` returns it.

    Attributes:
        fit: The fit behind it.
        interval: Start and end of management.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        rules: By scenario.
        assumptions: What is taken to happen before management, and the status it leads to.
        warnings: Those of the fit, then those of the scenarios.
    """

    fit: Fit
    interval: tuple[float, float]
    limit: float
    rules: Mapping[str, Rule]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _setting: Setting
    _total: pd.DataFrame
    _yearly: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By scenario: the interval's total catch, and status at its end, with 95% intervals."""
        return marked(self._total, self.fit.converged)

    def by_year(self) -> pd.DataFrame:
        """The same for each year of the interval."""
        return marked(self._yearly, self.fit.converged)

    def _brief(self) -> pd.DataFrame:
        """The table with each interval as text beside its estimate."""
        columns: dict[str, Any] = {}
        for name in QUANTITIES[:3]:
            limits = zip(
                *(self._total[name + end] for end in ("", "_lower", "_upper")), strict=True
            )
            columns[name] = [with_interval(row, name != "catch") for row in limits]
        risks = {name: [percent(p) for p in self._total[name]] for name in RISKS}
        return pd.DataFrame(columns | risks, index=self._total.index)

    def _sections(self) -> list[Section]:
        start, end = self.interval
        unit = f" ({self.fit.stock.unit})" if self.fit.stock.unit else ""
        title = (
            f"Catch{unit} {setting.during(start, end)}, and status at the end, with 95% intervals"
        )
        yearly = self._yearly[["scenario", "start", *QUANTITIES[:3]]]
        return [
            (
                f"{self.fit.stock.name}: advice from the {self.fit.method} fit",
                self.fit.verdict.headline,
            ),
            (title, self._brief()),
            ("By year", yearly if len(yearly) > len(self._total) else ()),
            ("Assumptions", (*self.assumptions, f"The biomass limit is {self.limit:g} Bmsy.")),
            ("Warnings", self.warnings),
        ]


def percent(probability: float) -> str:
    return "n/a" if math.isnan(probability) else f"{probability:.0%}"


def with_interval(limits: Sequence[float], ratio: bool) -> str:
    estimate, lower, upper = limits

    def shown(value: float) -> str:
        return f"{value:.2f}" if ratio and value < 1e3 else "0" if value < 1e-4 else figure(value)

    return (
        f"{shown(estimate)} ({shown(lower)}-{shown(upper)})" if lower == lower else shown(estimate)
    )


def named_rules(rules: Any) -> dict[str, Rule]:
    if not isinstance(rules, Mapping):
        listed = [rules] if isinstance(rules, Rule) else items("rules", rules)
        rules = {
            one if isinstance(one, str) else f"rule {k + 1}": one for k, one in enumerate(listed)
        }
    if not rules:
        raise InputError("rules is empty. Name a scenario, or leave it out for the standard ones.")
    found = {}
    for name, value in rules.items():
        with located(f"scenario {name!r}"):
            found[str(name)] = as_rule(value)
    return found


def advise(
    fit: Fit,
    rules: Mapping[str, Rule | str | Mapping[str, Any]] | Sequence[Rule | str] | None = None,
    *,
    interval: Sequence[float] | None = None,
    interim_catch: float | None = None,
    limit: float = 0.3,
) -> Advice:
    """Catch and status under each of several harvest rules. Parameters are not refitted.

    Args:
        fit: A fit of any method that can forecast.
        rules: Rules by name, or names of standard scenarios. By default all eight of those.
        interval: Start and end of management; by default the model's, or the first whole year
            after the data. Over several years, the rule is applied anew in each.
        interim_catch: The total catch between the last one observed and the start. Without it,
            F carries on.
        limit: The biomass limit, as B/Bmsy.
    """
    chosen = named_rules(STANDARD if rules is None else rules)
    limit = number("limit, as B/Bmsy,", limit, above=0, most=MOST_RATIO)
    given = setting.begin(fit, interval, interim_catch)
    current, source = given.current_catch()
    warnings, totals, years = [*fit.warnings, *given.warnings], {}, []
    blank = dict.fromkeys(
        describe(dict.fromkeys(QUANTITIES, given.stock.now["B"]), limit), math.nan
    )
    for name, rule in chosen.items():
        stock, done = given.stock, 1.0
        for start, end in pairwise(given.edges):
            outcome = apply(rule, stock, end - start, current * (end - start), done)
            stock, done = outcome.after, done * outcome.multiplier
            warnings += [f"Scenario {name}: {outcome.note}"] if outcome.note else []
            row = describe(stock.now, limit) if math.isfinite(done) else blank
            years.append({"scenario": name, "start": start, "end": end} | row)
            if not math.isfinite(done):
                break
        totals[name] = describe(stock.now, limit, "total_catch") if math.isfinite(done) else blank
    assumptions = given.assumptions
    if any(rule.current_catch for rule in chosen.values()):
        assumptions.append(f"The current catch is {figure(current)} a year ({source}).")
    return Advice(
        fit,
        (given.period.start, given.end),
        limit,
        FrozenMap(chosen),
        tuple(assumptions),
        tuple(dict.fromkeys(warnings)),
        given,
        pd.DataFrame.from_dict(totals, orient="index").rename_axis("scenario"),
        pd.DataFrame(years),
    )
