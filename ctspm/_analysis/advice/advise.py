"""The table of catch scenarios."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ctspm._analysis.advice import setting, support
from ctspm._analysis.advice.risk import Risk, default_catches, project_catches
from ctspm._analysis.advice.rules import STANDARD, Rule, apply, as_rule, biomass_limit
from ctspm._analysis.advice.setting import Setting, status_row
from ctspm._analysis.advice.support import Advised
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster
from ctspm._core.projection import project
from ctspm._core.status import QUANTITIES, RISKS, describe
from ctspm._core.tables import LIMITS, STATUS, marked
from ctspm._util.display import Displayed, View, figure, percent
from ctspm._util.errors import InputError, brief, choice, items, located, number
from ctspm._util.frozen import FrozenMap


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Displayed):
    """The catch and the stock's status under each scenario. `ctspm.advise` returns it.

    Attributes:
        fit: The fit that the advice comes from.
        interval: The start and end of management.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        rules: The rule of each scenario.
        advised: The advice itself: its ``scenario`` and ``catch``, whether it is ``supported`` by
            the data, and the ``reasons`` if it is not.
        assumptions: What is assumed to happen before management, and the status that follows.
        warnings: The warnings of the fit, and then those of the scenarios.

    Example:
        ```python
        advice = ctspm.advise(fit)
        print(advice.advised.catch, advice.advised.supported)
        print(advice.table().loc["Fmsy", "catch"])
        ```
    """

    fit: Fit
    interval: tuple[float, float]
    limit: float
    rules: Mapping[str, Rule]
    advised: Advised
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _setting: Setting
    _total: pd.DataFrame
    _yearly: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By scenario: the interval's total catch, and status at its end, with 95% intervals."""
        return self._marked(self._total)

    def by_year(self) -> pd.DataFrame:
        """The columns of `table`, for each scenario and each year of the interval."""
        return self._marked(self._yearly)

    def status_at_start(self) -> pd.DataFrame:
        """B/Bmsy and F/Fmsy when management starts, with 95% intervals."""
        now = self._setting.stock.now
        rows = [(now[k].estimate, now[k].quantile(0.025), now[k].quantile(0.975)) for k in STATUS]
        table = pd.DataFrame(rows, pd.Index(STATUS, name="quantity"), LIMITS)
        return marked(table, self.fit.converged)

    def risk(self) -> Risk:
        """The default table of `ctspm.risk`, with the start, limit and quotas of this advice."""
        quotas = [rule.catch for rule in self.rules.values() if rule.catch is not None]
        ten_years = replace(self._setting, end=self.interval[0] + 10)
        return project_catches(ten_years, default_catches(self.fit) + quotas, self.limit)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.fit.converged and not self.advised.supported:
            return table.copy().rename_axis(columns="NOT SUPPORTED")
        return marked(table, self.fit.converged)

    def _printed_table(self) -> pd.DataFrame:
        """The table as text, with each interval in brackets after its estimate."""
        columns: dict[str, Any] = {}
        for name in ("catch", *STATUS):
            rows = self._total[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            columns[name] = [_with_interval(row, name in STATUS) for row in rows]
        risks = {name: self._total[name].map(percent) for name in RISKS}
        return pd.DataFrame(columns | risks, index=self._total.index)

    def _view(self) -> View:
        stock, advised = self.fit.stock, self.advised
        unit = f" ({stock.unit})" if stock.unit else ""
        period = setting.during(*self.interval)
        heading = f"Catch{unit} {period}, and status at the end, with 95% intervals"
        yearly = self._yearly[["scenario", "start", "catch", *STATUS]]
        limit = f"The biomass limit is {self.limit:g} Bmsy."
        sections = {
            "advised": ("", support.statement(advised, stock.unit)),
            "reasons": ("", advised.reasons),
            "scenarios": (heading, self._printed_table()),
            "years": ("By year", yearly if len(yearly) > len(self._total) else ()),
            "assumptions": ("Assumptions", (*self.assumptions, limit)),
        }
        headline = support.with_support(self.fit.verdict, advised).headline
        title = f"{stock.name}: advice from the {self.fit.method} fit"
        return View(title, headline, sections, self.warnings)


def _with_interval(limits: Sequence[float], is_ratio: bool) -> str:
    estimate, lower, upper = (
        f"{value:.2f}" if is_ratio and value < 1e3 else "0" if value < 1e-4 else figure(value)
        for value in limits
    )
    return estimate if math.isnan(limits[1]) else f"{estimate} ({lower}-{upper})"


def named_rules(rules: Any) -> dict[str, Rule]:
    """Check the ``rules`` argument of `advise`, and give each rule a name."""
    if rules is None:
        return dict(STANDARD)
    if not isinstance(rules, Mapping):
        listed = enumerate([rules] if isinstance(rules, Rule) else items("rules", rules), start=1)
        rules = {rule if isinstance(rule, str) else f"rule {at}": rule for at, rule in listed}
    if not rules:
        raise InputError("rules is empty. Name a scenario, or leave it out for the standard ones.")
    checked = {}
    for name, value in rules.items():
        with located(f"scenario {name!r}"):
            checked[str(name)] = as_rule(value)
    return checked


def _follow_rule(
    rule: Rule, start: Setting, current_catch: float, limit: float
) -> tuple[list[dict[str, float]], dict[str, float], list[str]]:
    """Apply a rule in every year. Return a row for each year, a row for the total, and notes."""
    multiplier, notes, rows = 1.0, [], list[dict[str, float]]()

    def policy(stock: Forecaster, _: int, years: float) -> Forecaster:
        nonlocal multiplier
        outcome = apply(rule, stock, years, current_catch * years, multiplier)
        multiplier *= outcome.multiplier
        notes.append(outcome.note)
        return outcome.after

    for year in project(start.stock, start.period.start, start.end, policy):
        times = {"start": year.start, "end": year.end}
        if not math.isfinite(multiplier):
            columns = describe(dict.fromkeys(QUANTITIES, year.before.now["B"]), limit)
            blank = dict.fromkeys(columns, math.nan)
            return [*rows, times | blank], blank, notes
        rows.append(times | status_row(year.after, limit))
    return rows, status_row(year.after, limit, "total_catch"), notes


def advise(
    fit: Fit,
    rules: Mapping[str, Rule | str | Mapping[str, Any]] | Sequence[Rule | str] | None = None,
    *,
    interval: Sequence[float] | None = None,
    interim_catch: float | None = None,
    limit: float = 0.3,
) -> Advice:
    """Forecast the catch and the stock's status under each of several harvest rules.

    The parameters are not estimated again.

    Args:
        fit: A fit of any method that can forecast.
        rules: Rules by name, or names of standard scenarios. The default is all eight of those.
        interval: The start and end of management. The default is the model's own interval, or the
            first whole year after the data. The rule is applied again in each year of it.
        interim_catch: The total catch between the last observed catch and the start. Without it,
            F carries on.
        limit: The biomass limit, as B/Bmsy.

    Example:
        ```python
        print(ctspm.advise(fit, ["ices", "Fmsy"], interval=(2026, 2027), interim_catch=1500))
        ```
    """
    rules, limit = named_rules(rules), biomass_limit(limit)
    start = setting.begin(fit, interval, interim_catch)
    current_catch, source = start.current_catch()
    warnings, totals, years = list(start.warnings), {}, []
    for name, rule in rules.items():
        rows, totals[name], notes = _follow_rule(rule, start, current_catch, limit)
        years += [{"scenario": name, **row} for row in rows]
        warnings += [f"Scenario {name}: {note}" for note in notes if note]
    assumptions = start.assumptions
    if any(rule.current_catch for rule in rules.values()):
        assumptions.append(f"The current catch is {figure(current_catch)} a year ({source}).")
    yearly, scenario = pd.DataFrame(years), support.advised_scenario(rules)
    catches = yearly.loc[yearly["scenario"] == scenario, "catch"]
    advised = support.judge(fit, scenario, totals[scenario]["catch"], catches)
    if not advised.supported:
        warnings.insert(0, support.statement(advised, fit.stock.unit))
    return Advice(
        fit,
        (start.period.start, start.end),
        limit,
        FrozenMap(rules),
        advised,
        tuple(assumptions),
        tuple(dict.fromkeys([*fit.warnings, *warnings])),
        start,
        pd.DataFrame.from_dict(totals, orient="index").rename_axis("scenario"),
        yearly,
    )


def arguments_for(function: Any, name: str, value: Any, example: str) -> dict[str, Any]:
    """Check an argument, called ``name``, that holds keyword arguments for another function."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name} takes a mapping of arguments for ctspm.{function.__name__}, not "
            f"{brief(value)}. Write, for example, {name}={example}."
        )
    known = list(inspect.signature(function).parameters)[1:]
    return {choice(f"setting in {name}:", key, known): entry for key, entry in value.items()}


def advice_arguments(value: Any) -> dict[str, Any]:
    """Check the ``advice`` argument of `assess` or `compare`, before any work is done."""
    arguments = arguments_for(advise, "advice", value, '{"rules": ["ices"]}')
    if arguments.get("interval") is not None:
        setting.checked_interval(arguments["interval"])
    if arguments.get("interim_catch") is not None:
        number("interim_catch", arguments["interim_catch"], least=0)
    if "limit" in arguments:
        biomass_limit(arguments["limit"])
    return arguments | {"rules": named_rules(arguments.get("rules"))}
