"""Projections under constant catches or paths of catches, and their risks by year."""

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.advice import strategy
from ctspm._analysis.advice.policies import (
    Interim,
    Policies,
    catch_label,
    checked_interim,
    checked_policies,
    follow,
    interim_period,
)
from ctspm._analysis.advice.rules import biomass_limit
from ctspm._analysis.advice.setting import Setting, status_row
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster
from ctspm._core.projection import MOST_YEARS
from ctspm._core.series import SAME_TIME
from ctspm._core.status import RISKS
from ctspm._core.tables import STATUS, marked
from ctspm._util.display import Displayed, View, amount, at_moment, during, ratio
from ctspm._util.errors import NotApplicable, choice, expect, flag, number, whole
from ctspm._util.frozen import named

_CHANCES = [f"{event} {time}" for time in strategy.BIOMASS_TIMES for event in strategy.EVENTS]


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Displayed):
    """The stock's future under each of several catches. `ctspm.risk` returns it.

    Attributes:
        fit: The fit that was projected.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        assumptions: What is assumed to happen before management, and the status that follows.
        warnings: The warnings of the fit, and then those of the forecast.
        biomass: Whether `matrix` uses the biomass at the ``"end"`` or the ``"start"`` of a year.

    Example:
        ```python
        risks = ctspm.risk(fit, [1000, 2000], years=5)
        print(risks.table()[["tac", "start", "P(B<limit)"]], risks.matrix(), risks.rebuilding())
        ```
    """

    fit: Fit
    limit: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    biomass: str
    _table: pd.DataFrame
    _interim: pd.DataFrame
    _first_biomass: float

    def table(self) -> pd.DataFrame:
        """By catch (``tac``) and year: the catch taken, status at the year's end, and risks.

        If there are paths or names among the catches, a first column names the ``policy``.
        """
        return marked(self._table.drop(columns=_CHANCES), self.fit.converged)

    def interim(self) -> pd.DataFrame:
        """The columns of `table` for the time before the policies start.

        ``tac`` is the catch that was assumed, or NaN if F carries on.
        """
        return marked(self._interim.drop(columns=_CHANCES), self.fit.converged)

    def matrix(
        self, event: str = "green", *, biomass: str | None = None, interim: bool = False
    ) -> pd.DataFrame:
        """The Kobe II strategy matrix: a probability for each catch (row) and year (column).

        Args:
            event: ``"green"`` for B ≥ Bmsy and F ≤ Fmsy at once, ``"biomass"`` for B ≥ Bmsy, or
                ``"fishing"`` for F ≤ Fmsy.
            biomass: As in `ctspm.risk`. The default is what was given there.
            interim: Whether to add columns for the interim years, which all rows share.
        """
        time = self.biomass if biomass is None else biomass
        name = f"{choice('event', event, strategy.EVENTS)} {_biomass_time(time)}"
        matrix = self._by_policy_and_year(name)
        for at, row in enumerate(self._interim.to_dict("records") * flag("interim", interim)):
            matrix.insert(at, row["start"], row[name])
        years = matrix.columns.to_numpy(float).round(6)
        whole_years = years if (years % 1).any() else years.astype(int)
        return matrix.set_axis(pd.Index(whole_years, name="year"), axis=1)

    def rebuilding(self) -> pd.Series:
        """By catch, the number of years until the median biomass is above Bmsy and stays there.

        It is 0 if the stock starts above Bmsy and stays there, and NaN if it ends below Bmsy.
        """

        def years(biomass: pd.Series) -> float:
            below = np.flatnonzero(~(np.append(self._first_biomass, biomass) >= 1))
            count = below[-1] + 1 if len(below) else 0
            return float(count) if count <= len(biomass) else math.nan

        return self._by_policy_and_year("B/Bmsy").apply(years, axis=1).rename("years to Bmsy")

    def _by_policy_and_year(self, name: str) -> pd.DataFrame:
        key = "policy" if "policy" in self._table else "tac"
        wide = self._table.pivot(index=key, columns="start", values=name)
        return wide.reindex(self._table[key].unique())

    def _printed_interim(self) -> pd.DataFrame:
        rows = [
            {"period": during(row["start"], row["end"]).removeprefix("in ")}
            | {"catch": amount(row["catch"])}
            | {name: ratio(row[name]) for name in STATUS}
            for row in self._interim.to_dict("records")
        ]
        return pd.DataFrame(rows)

    def _view(self) -> View:
        low_biomass, overfishing = (strategy.as_percent(self._by_policy_and_year(x)) for x in RISKS)
        low_biomass["years to Bmsy"] = [
            "-" if math.isnan(years) else f"{years:.0f}" for years in self.rebuilding()
        ]
        heading = f"Probability that a year ends with biomass below {self.limit:g} Bmsy"
        constant = "policy" not in self._table
        meaning = "Each row is a separate policy"
        meaning += ", which takes its catch in every year." if constant else "."
        green = strategy.as_percent(self.matrix())
        sections = {
            "meaning": ("", meaning),
            "low biomass": (heading, low_biomass),
            "overfishing": ("Probability that F is above Fmsy", overfishing),
            "green": (strategy.heading("green", self.biomass), green),
            "interim": ("Interim years (B at the end of each)", self._printed_interim()),
            "assumptions": ("Assumptions", self.assumptions),
        }
        title = f"{self.fit.stock.name}: risks under {'constant' if constant else 'given'} catches"
        return View(title, self.fit.verdict.headline, sections, self.warnings)


def _biomass_time(value: Any) -> str:
    return choice("time of biomass", value, strategy.BIOMASS_TIMES)


def default_catches(fit: Fit) -> list[float]:
    """Round catches from 0 to 1.25 MSY."""
    return [float(f"{share * fit.estimate('MSY'):.2g}") for share in (0, 0.25, 0.5, 0.75, 1, 1.25)]


def project_catches(start: Setting, catches: Sequence[float], limit: float, seed: int = 0) -> Risk:
    """Project draws of the stock under each catch, to the end of the management interval."""
    _require_convergence(start.fit)
    return _project(Interim(start), checked_policies(catches, 1), limit, seed, "end")


def _require_convergence(fit: Fit) -> None:
    if not fit.converged:
        raise NotApplicable("a fit that did not converge has no probabilities.")


def _project(interim: Interim, policies: Policies, limit: float, seed: int, biomass: str) -> Risk:
    def row(
        tac: float, start: float, end: float, before: Forecaster, after: Forecaster
    ) -> dict[str, Any]:
        times = {"tac": tac, "start": start, "end": end}
        return times | status_row(after, limit) | strategy.chances(before, after)

    begun, earlier = interim.setting, []
    fit, (start, given) = begun.fit, begun.period
    stock, last = begun.stock.sampled(seed), float(fit.stock.catch.end[-1])
    if start > last + SAME_TIME:
        times = {"tac": math.nan if given is None else given, "start": last, "end": start}
        earlier.append(times | status_row(begun.stock, limit) | strategy.chances(None, stock))
    for tac, year in follow(stock, start, start + len(interim.catches), interim.catches):
        earlier.append(row(tac, *year))
        stock, start = year.after, year.end
    table = pd.DataFrame(
        ({"policy": name} if isinstance(name, str) else {}) | row(tac, *year)
        for name, path in policies.items()
        for tac, year in follow(stock, start, begun.end, path)
    )
    before = pd.DataFrame(earlier, columns=table.columns.drop("policy", errors="ignore"))
    # No policy here is a multiple of the current F, so its definition does not matter.
    assumptions = [line for line in begun.assumptions if not line.startswith("The current F")]
    if interim.assumptions:
        status = " and ".join(f"{x} is {ratio(round(stock.now[x].estimate, 5))}" for x in STATUS)
        assumptions = [*interim.assumptions, f"Then, {at_moment(start)}, {status}."]
    assumptions += [
        f"The policy {name} takes {', '.join(map(catch_label, path))}."
        for name, path in policies.items()
        if isinstance(name, str) and name != ", ".join(map(catch_label, path))
    ]
    if any(len(path) > 1 for path in policies.values()):
        assumptions.append("Several catches are taken one year after another; the last carries on.")
    assumptions += [*_shortfalls(before), *_shortfalls(table)]
    warnings = (*fit.warnings, *begun.warnings)
    first_biomass = stock.now["B/Bmsy"].estimate
    return Risk(fit, limit, tuple(assumptions), warnings, biomass, table, before, first_biomass)


def _shortfalls(table: pd.DataFrame) -> list[str]:
    short = table[table["catch"] < 0.99 * table["tac"]]
    return [
        f"In {row['start']:.7g} the median stock can no longer give {catch_label(row['tac'])}"
        + f" under the policy {row.get('policy')}" * ("policy" in row)
        + ", so less is taken."
        for row in short.drop_duplicates(table.columns[0]).to_dict("records")
    ]


def risk_arguments(settings: Any) -> dict[str, Any]:
    """Check arguments for `risk` as far as that is possible without a fit, and return them."""
    parameters = dict(list(inspect.signature(risk).parameters.items())[1:])
    for name in named("the settings of risk", settings):
        choice("setting of risk:", name, parameters)
    values = {name: settings.get(name, entry.default) for name, entry in parameters.items()}
    years = whole("years", values["years"], least=1, most=MOST_YEARS)
    checked = {
        "years": years,
        "interim_catch": checked_interim(values["interim_catch"]),
        "limit": biomass_limit(values["limit"]),
        "seed": whole("seed", values["seed"]),
        "biomass": _biomass_time(values["biomass"]),
        "start": None if values["start"] is None else number("start", values["start"]),
        "catches": values["catches"],
    }
    if values["catches"] is not None:
        policies = checked_policies(values["catches"], years)
        checked["catches"] = policies if isinstance(next(iter(policies)), str) else [*policies]
    return {name: checked[name] for name in settings}


def risk(
    fit: Fit,
    catches: Sequence[float | Sequence[float]] | Mapping[str, Any] | None = None,
    *,
    years: int = 10,
    start: float | None = None,
    interim_catch: float | Sequence[float] | None = None,
    limit: float = 0.3,
    seed: int = 0,
    biomass: str = "end",
) -> Risk:
    """Project the stock under several catches, for its risks and the Kobe II strategy matrix.

    This projection has the same meaning for every method.

    Args:
        fit: A fit of any method that can forecast, or an ensemble.
        catches: Yearly catches. Each is a separate policy, and is taken in every year whatever the
            stock's true size. The default is six catches from 0 to 1.25 MSY. A policy may also be
            a path, such as ``[900, 1000, 1100]``, whose last catch carries on. To name the
            policies, give a mapping.
        years: How many years to project.
        start: When management starts. The default is as in `advise`, or else right after the
            years that ``interim_catch`` lists.
        interim_catch: The total catch between the last observed catch and the start, as in
            `advise`; or a list with the catch of each of those years. Without it, F carries on.
        limit: The biomass limit, as B/Bmsy.
        seed: The seed of the simulated futures.
        biomass: Which biomass a year's column of `Risk.matrix` refers to: that at the ``"end"`` of
            the year, after its catch, or that at its ``"start"``, as in JABBA.

    Example:
        ```python
        risks = ctspm.risk(fit, [0, 1000, 2000], years=5, interim_catch=[1300, 1400])
        print(risks.matrix())
        ```
    """
    expect("risk", fit, Fit, "ctspm.fit")
    years = whole("years", years, least=1, most=MOST_YEARS)
    limit, seed, biomass = biomass_limit(limit), whole("seed", seed), _biomass_time(biomass)
    policies = None if catches is None else checked_policies(catches, years)
    start = None if start is None else number("start", start)
    _require_convergence(fit)
    interim = interim_period(fit, start, years, checked_interim(interim_catch))
    policies = policies or checked_policies(default_catches(fit), years)
    return _project(interim, policies, limit, seed, biomass)
