"""The table of catch scenarios."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import pandas as pd

from ctspm._analysis.advice import future, setting, support
from ctspm._analysis.advice.risk import Risk, default_catches, project_catches
from ctspm._analysis.advice.rules import NAMED, STANDARD, Rule, apply, as_rule, biomass_limit, label
from ctspm._analysis.advice.setting import Setting, status_row
from ctspm._analysis.advice.support import Advised
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster
from ctspm._core.projection import project
from ctspm._core.status import QUANTITIES, RISKS, describe
from ctspm._core.tables import LIMITS, STATUS, marked
from ctspm._util.display import Displayed, View, amount, during, percent, ratio, with_interval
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

    @property
    def interim_catch(self) -> float | None:
        """The catch before management, if it was given. Otherwise F carries on."""
        return self._setting.period.interim_catch

    @property
    def hold_f(self) -> bool:
        """Whether "current F" is that of the last year of data, in spite of an interim catch."""
        return self._setting.hold_f

    def table(self) -> pd.DataFrame:
        """By scenario: the interval's total catch, and status at its end, with 95% intervals."""
        return self._marked(self._total)

    def by_year(self) -> pd.DataFrame:
        """The columns of `table`, for each scenario and each year of the interval."""
        return self._marked(self._yearly)

    def forecast(self, scenario: str | None = None) -> pd.DataFrame:
        """The way from the last catch to the end of management, by default as advised.

        The columns are those of `by_year`. ``period`` is ``"interim"`` in the one row for any time
        before management, and ``"advice"`` in the row for each year of it.

        Args:
            scenario: One of the rules, or the name of any standard scenario.
        """
        known = {**NAMED, **self.rules}
        name = choice("scenario", self.advised.scenario if scenario is None else scenario, known)
        rows = self._yearly[self._yearly["scenario"] == name].drop(columns="scenario")
        if rows.empty:
            rows = pd.DataFrame(_follow_rule(known[name], self._setting, self.limit)[0])
        return self._marked(future.periods(self._setting, rows, self.limit))

    def history(self, scenario: str | None = None) -> pd.DataFrame:
        """The fit's trajectory to the end of the data, continued by `forecast`.

        A row of the forecast has the biomass at its time, and the F from that time on.
        """
        return self._marked(future.history(self._setting, self.forecast(scenario)))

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

    def _view(self) -> View:
        stock, advised, names = self.fit.stock, self.advised, labels(self)
        unit = f" ({stock.unit})" if stock.unit else ""
        heading = f"Catch{unit} {during(*self.interval)}, and status at the end, with 95% intervals"
        order = list(names)
        totals = _as_printed(self._total.loc[order]).assign(key=order).rename(index=names)
        yearly = self._yearly.set_index("scenario").loc[order]
        years = _as_printed(yearly).rename(index=names)
        years.insert(0, "year", future.period_names(yearly))
        limit = f"The biomass limit is {self.limit:g} Bmsy."
        sections = {
            "advised": ("", support.statement(advised, stock.unit, names[advised.scenario])),
            "reasons": ("", advised.reasons),
            "scenarios": (heading, totals),
            "years": ("By year", years if len(years) > len(totals) else ()),
            "assumptions": ("Assumptions", (*self.assumptions, limit)),
        }
        headline = support.with_support(self.fit.verdict, advised).headline
        title = f"{stock.name}: advice from the {self.fit.method} fit"
        return View(title, headline, sections, self.warnings)


def current_f_total(advice: Advice) -> dict[str, float]:
    """The row of `Advice.table` for the current F, whether or not that is among the scenarios."""
    return _follow_rule(STANDARD["currentF"], advice._setting, advice.limit)[1]


def tables_only(advice: Advice) -> Advice:
    """A copy that cannot forecast, and so is light enough to send to a process that draws it."""
    return replace(advice, _setting=cast(Setting, None))


def labels(advice: Advice) -> dict[str, str]:
    """The plain label of each scenario, by its key. The advised one comes first."""
    names = sorted(advice.rules, key=lambda name: name != advice.advised.scenario)
    return {name: label(name, advice.rules[name]) for name in names}


def _as_printed(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of scenarios as text, with each interval in brackets after its estimate."""
    columns: dict[str, Any] = {}
    for name in ("catch", *STATUS):
        rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        columns[name] = [with_interval(row, ratio if name in STATUS else amount) for row in rows]
    risks = {name: list(map(percent, table[name])) for name in RISKS}
    return pd.DataFrame(columns | risks, index=table.index)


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


def _with_advised(rules: Any, advised: Any) -> tuple[dict[str, Rule], str]:
    """Check ``rules`` and ``advised``. Return the rules by name, and the advised one's name."""
    rules = named_rules(rules)
    if advised is None:
        return rules, "ices" if "ices" in rules else next(iter(rules))
    known = {**NAMED, **rules}
    name = choice("advised scenario", advised, known)
    return rules | {name: known[name]}, name


def _follow_rule(
    rule: Rule, start: Setting, limit: float
) -> tuple[list[dict[str, float]], dict[str, float], list[str]]:
    """Apply a rule in every year. Return a row for each year, a row for the total, and notes."""
    multiplier, notes, rows = 1.0, [], list[dict[str, float]]()
    current_catch = start.current_catch()[0] if rule.current_catch else math.nan

    def policy(stock: Forecaster, _: int, years: float) -> Forecaster:
        nonlocal multiplier
        outcome = apply(
            rule, stock, years, current_catch * years, multiplier, start.current_multiplier
        )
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
    advised: str | None = None,
    hold_f: bool = False,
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
        advised: The scenario that gives the advised catch. A standard one, such as ``"ices15"``,
            is added to the rules if they lack it. The default is ``"ices"`` if that is among the
            rules, and otherwise the first.
        hold_f: Whether "current F" means the F of the last year of data. By default it means the
            F that takes the interim catch.

    Example:
        ```python
        print(ctspm.advise(fit, ["ices", "Fmsy"], interval=(2026, 2027), interim_catch=1500))
        ```
    """
    (rules, scenario), limit = _with_advised(rules, advised), biomass_limit(limit)
    start = setting.begin(fit, interval, interim_catch, hold_f)
    warnings, totals, years = list(start.warnings), {}, []
    for name, rule in rules.items():
        rows, totals[name], notes = _follow_rule(rule, start, limit)
        years += [{"scenario": name, **row} for row in rows]
        warnings += [f"Scenario {name}: {note}" for note in notes if note]
    assumptions = start.assumptions
    if any(rule.current_catch for rule in rules.values()):
        current_catch, source = start.current_catch()
        assumptions.append(f"The current catch is {amount(current_catch)} a year ({source}).")
    yearly = pd.DataFrame(years)
    catches = yearly.loc[yearly["scenario"] == scenario, "catch"]
    judged = support.judge(fit, scenario, totals[scenario]["catch"], catches)
    if not judged.supported:
        warnings.insert(
            0, support.statement(judged, fit.stock.unit, label(scenario, rules[scenario]))
        )
    return Advice(
        fit,
        (start.period.start, start.end),
        limit,
        FrozenMap(rules),
        judged,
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
    setting.check_hold_f(arguments.get("hold_f", False), arguments.get("interim_catch"))
    rules, advised = _with_advised(arguments.get("rules"), arguments.get("advised"))
    return arguments | {"rules": rules, "advised": advised}
