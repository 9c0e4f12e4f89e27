"""Bootstrap trials carried into the future, without process noise, as ASPICP does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.forecast import StockDraws, Uncertain
from ctspm._core.status import QUANTITIES, RISKS, risks
from ctspm._core.tables import STATUS, limit_columns, marked
from ctspm._estimators.aspic import dynamics
from ctspm._estimators.aspic.limits import Bootstrapped, limits
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.types import Floats

_MOST_YEARS = 200
_KINDS = ("catch", "f_multiplier")


@dataclass(frozen=True)
class Futures(StockDraws):
    """An ensemble whose first member is the fit itself, and gives the estimates."""

    @property
    def draws(self) -> dict[str, Floats]:
        found: Mapping[str, Any] = super().now
        return {name: sampled.draws for name, sampled in found.items()}

    @property
    def now(self) -> Mapping[str, Uncertain]:
        return {name: Bootstrapped(draws) for name, draws in self.draws.items()}


def futures(trials: pd.DataFrame, steps: int, max_f: float, last_catch: float) -> Futures:
    """The trials at the end of the data."""
    r, k, n, biomass, fishing, bmsy, fmsy = (
        trials[name].to_numpy() for name in ("r", "K", "n", "B", "F", "Bmsy", "Fmsy")
    )

    def step(biomass: Floats, fishing: Floats, _: int) -> tuple[Floats, Floats]:
        end, mean = dynamics.year(biomass, fishing, r, k, n, steps)
        return end, fishing * mean

    most, caught = dynamics.most_fishing(max_f, steps), (np.full(len(r), last_catch),)
    return Futures(step, biomass, fishing, bmsy, fmsy, most, catches=caught, managed_from=1)


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Displayed):
    """The stock under a plan of catches and F multiples. `AspicFit.project` returns it.

    Attributes:
        fit: The fit behind it.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        level: Of the intervals, in percent.
        warnings: Those of the fit, then those of the plan.
    """

    fit: Fit
    limit: float
    level: float
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By year: the plan, the catch taken, status at the year's end with limits, and risks."""
        return marked(self._table, self.fit.converged)

    def _sections(self) -> list[Section]:
        status = [name + end for name in STATUS for end in ("", "_lower", "_upper")]
        brief = self._table[["start", "plan", "catch", *status, *RISKS]]
        short = {name: name.rpartition("_")[2] for name in status}
        return [
            (f"{self.fit.stock.name}: projection of the aspic fit", self.fit.verdict.headline),
            (
                f"Status at each year's end, with {self.level:g}% intervals; the biomass limit is "
                f"{self.limit:g} Bmsy",
                brief.rename(columns=short),
            ),
            ("Warnings", self.warnings),
        ]


def checked_plan(plan: Any) -> list[tuple[str, float]]:
    """Each year's kind and amount."""
    years = []
    for at, entry in enumerate([plan] if isinstance(plan, Mapping) else items("plan", plan), 1):
        with located(f"year {at} of the plan"):
            given = entry if isinstance(entry, Mapping) else {"catch": entry}
            if len(given) != 1:
                raise InputError("give one of {'catch': ...} and {'f_multiplier': ...}.")
            ((kind, amount),) = given.items()
            years.append((choice("kind", kind, _KINDS), number(kind, amount, least=0)))
    if not 0 < len(years) <= _MOST_YEARS:
        raise InputError(f"a plan needs 1 to {_MOST_YEARS} years, not {len(years)}.")
    return years


def project(
    fit: Fit,
    stock: Futures,
    plan: Sequence[tuple[str, float]],
    *,
    limit: float,
    level: float,
    corrected: bool,
    notes: Sequence[str],
) -> Projection:
    last, rows, warnings = stock.fishing, [], [*fit.warnings, *notes]
    for start, (kind, amount) in zip(fit.final_time + np.arange(len(plan)), plan, strict=True):
        now: Any = (
            stock.take(amount, 1)
            if kind == "catch"
            else replace(stock, fishing=last).fish(amount, 1)
        )
        stock, draws = now, now.draws
        if kind == "catch" and (short := np.mean(draws["catch"] < 0.999 * amount)):
            warnings.append(
                f"In {start:g}, {100 * short:.3g}% of the trials cannot give a catch of "
                f"{amount:g}, and are fished at the highest F."
            )
        found: dict[str, Any] = {name: limits(draws[name], level, corrected) for name in QUANTITIES}
        label = f"catch {amount:g}" if kind == "catch" else f"F x {amount:g}"
        row = {"start": start, "end": start + 1, "plan": label}
        rows.append(row | limit_columns(found) | risks(stock.now, limit))
    return Projection(fit, limit, level, tuple(warnings), pd.DataFrame(rows))
