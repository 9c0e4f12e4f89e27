"""Bootstrap trials projected without process noise, as ASPICP does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core import projection
from ctspm._core.fit import Fit
from ctspm._core.forecast import StockDraws, Uncertain
from ctspm._core.series import SAME_TIME
from ctspm._core.status import QUANTITIES, RISKS, risks
from ctspm._core.tables import STATUS, limit_columns, marked
from ctspm._estimators.aspic import dynamics
from ctspm._estimators.aspic.limits import Bootstrapped, limits
from ctspm._estimators.aspic.trials import trials_to_project
from ctspm._util.display import Displayed, View, figure
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.types import Floats

_KINDS = ("catch", "f_multiplier")

Plan = Sequence[tuple[str, float]]
"""For each year, one of the kinds and its amount."""


@dataclass(frozen=True)
class StockTrials(StockDraws):
    """The stock in each bootstrap trial. The first is the fit itself, and gives the estimates."""

    @property
    def draws(self) -> dict[str, Floats]:
        quantities: Mapping[str, Any] = super().now
        return {name: sampled.draws for name, sampled in quantities.items()}

    @property
    def now(self) -> Mapping[str, Uncertain]:
        return {name: Bootstrapped(draws) for name, draws in self.draws.items()}


def final_stock(fit: Any) -> StockTrials:
    """The stock of an `AspicFit` at the time of final status."""
    trials, steps, last = trials_to_project(fit)[0], fit.state["steps"], fit.trajectory().iloc[-2]
    r, k, n, biomass, fishing, bmsy, fmsy = (
        trials[name].to_numpy() for name in ("r", "K", "n", "B", "F", "Bmsy", "Fmsy")
    )

    def step(biomass: Floats, fishing: Floats, _: int) -> tuple[Floats, Floats]:
        end, mean = dynamics.year(biomass, fishing, r, k, n, steps)
        return end, fishing * mean

    most = dynamics.most_fishing(fit.model.max_f, steps)
    catches = (np.full(len(r), last["F"] * last["B_mean"]),)
    return StockTrials(step, biomass, fishing, bmsy, fmsy, most, catches=catches, managed_from=1)


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Displayed):
    """One path of the stock, with a catch or an F for each year. `AspicFit.project` returns it.

    Attributes:
        fit: The fit that was projected.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        level: The level of the intervals, in percent.
        warnings: The warnings of the fit, and then those of the plan.
        assumptions: How the plan was read, when it starts, and what happens before that.

    Example:
        ```python
        path = ctspm.fit(stock, ctspm.Aspic(trials=200)).project([1400, 1300, 1200])
        print(path.assumptions[0])
        print(path.table()[["start", "catch", "B/Bmsy"]])
        ```
    """

    fit: Fit
    limit: float
    level: float
    warnings: tuple[str, ...]
    _table: pd.DataFrame
    assumptions: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """By year: the plan, the catch taken, status at the year's end with limits, and risks."""
        return marked(self._table, self.fit.converged)

    def _view(self) -> View:
        status = [name + end for name in STATUS for end in ("", "_lower", "_upper")]
        brief = self._table[["start", "plan", "catch", *status, *RISKS]]
        brief = brief.rename(columns={name: name.rpartition("_")[2] for name in status})
        heading = (
            f"One projected path: status at each year's end, with {self.level:g}% intervals "
            f"(the biomass limit is {self.limit:g} Bmsy)"
        )
        sections = {
            "projection": (heading, brief),
            "projection assumptions": ("Assumptions of the projection", self.assumptions),
        }
        title = f"{self.fit.stock.name}: projection of the aspic fit"
        return View(title, self.fit.verdict.headline, sections, self.warnings)


def checked_plan(plan: Any) -> Plan:
    years = []
    for at, entry in enumerate([plan] if isinstance(plan, Mapping) else items("plan", plan), 1):
        with located(f"year {at} of the plan"):
            rule = entry if isinstance(entry, Mapping) else {"catch": entry}
            if len(rule) != 1:
                raise InputError('give either {"catch": ...} or {"f_multiplier": ...}.')
            ((kind, amount),) = rule.items()
            years.append((choice("kind", kind, _KINDS), number(kind, amount, least=0)))
    if not 0 < len(years) <= projection.MOST_YEARS:
        raise InputError(f"a plan needs 1 to {projection.MOST_YEARS} years, not {len(years)}.")
    return years


def _assumptions(fit: Fit, plan: Plan) -> tuple[str, ...]:
    start, catch = fit.final_time, fit.stock.catch
    by_fishing = any(kind != "catch" for kind, _ in plan)
    sentences = [
        f"This is one path, with a catch{' or an F' * by_fishing} for each year from the start of "
        f"{start:.7g} to the start of {start + len(plan):.7g}.",
        f"It starts where the fit ends, with B/Bmsy at {figure(fit.estimate('B/Bmsy'))}, so no "
        "interim catch is assumed before it.",
    ]
    if catch.end[-1] > start + SAME_TIME:
        recorded = catch.value[catch.time > start - SAME_TIME].sum()
        sentences.append(
            f"The data have a catch of {figure(recorded)} after {start:.7g}. It is not added to "
            "the plan, so the plan's first year must include it."
        )
    elif catch.end[-1] < start - SAME_TIME:
        sentences.append(f"From {catch.end[-1]:.7g} to {start:.7g}, F follows the effort.")
    if by_fishing:
        sentences.append(f"A multiplier applies to the F of {start - 1:.7g} in each trial.")
    return (
        *sentences,
        "There is no process noise, so the risks come from the uncertain parameters only.",
        "To compare several constant catches, with any method, use ctspm.risk.",
    )


def project(
    fit: Fit, plan: Plan, *, limit: float, level: float, corrected: bool, notes: Sequence[str]
) -> Projection:
    first, rows = final_stock(fit), []
    warnings = [*fit.warnings, *trials_to_project(fit)[1], *notes]

    def policy(stock: StockTrials, year: int, length: float) -> Any:
        kind, amount = plan[year]
        if kind == "catch":
            return stock.take(amount, length)
        return stock.at_fishing(np.minimum(first.fishing * amount, first.most_fishing), length)

    years = projection.project(first, fit.final_time, fit.final_time + len(plan), policy)
    for (kind, amount), year in zip(plan, years, strict=True):
        draws = year.after.draws
        if kind == "catch" and (short := np.mean(draws["catch"] < 0.999 * amount)):
            warnings.append(
                f"In {year.start:g}, {100 * short:.3g}% of the trials cannot give a catch of "
                f"{amount:g}, and are fished at the highest F."
            )
        columns: Any = {name: limits(draws[name], level, corrected) for name in QUANTITIES}
        label = f"catch {amount:g}" if kind == "catch" else f"F x {amount:g}"
        row = {"start": year.start, "end": year.end, "plan": label}
        rows.append(row | limit_columns(columns) | risks(year.after.now, limit))
    table = pd.DataFrame(rows)
    return Projection(fit, limit, level, tuple(warnings), table, _assumptions(fit, plan))
