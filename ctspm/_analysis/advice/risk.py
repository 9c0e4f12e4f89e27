"""Projections under constant catches, and their risks by year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctspm._analysis.advice import setting
from ctspm._analysis.advice.rules import biomass_limit
from ctspm._analysis.advice.setting import Setting, status_row
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster
from ctspm._core.projection import MOST_YEARS, project
from ctspm._core.status import RISKS
from ctspm._core.tables import marked
from ctspm._util.display import Displayed, View, percent
from ctspm._util.errors import InputError, NotApplicable, expect, items, number, whole

_MOST_CATCHES = 500
_MOST_ROWS = 10_000


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Displayed):
    """The stock's future under each of several constant catches. `ctspm.risk` returns it.

    Attributes:
        fit: The fit that was projected.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        assumptions: What is assumed to happen before management, and the status that follows.
        warnings: The warnings of the fit, and then those of the forecast.

    Example:
        ```python
        risks = ctspm.risk(fit, [1000, 2000], years=5)
        print(risks.table()[["tac", "start", "P(B<limit)"]], risks.rebuilding())
        ```
    """

    fit: Fit
    limit: float
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    _table: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """By constant catch (``tac``) and year: the catch taken, status at its end, and risks."""
        return marked(self._table, self.fit.converged)

    def rebuilding(self) -> pd.Series:
        """By catch, the number of years until the median biomass is above Bmsy and stays there.

        It is 1 if that holds from the first year on, and NaN if it does not hold in the last year.
        """

        def years(rows: pd.DataFrame) -> float:
            below = np.flatnonzero(~(rows["B/Bmsy"].to_numpy() >= 1))
            count = below[-1] + 2 if len(below) else 1
            return float(count) if count <= len(rows) else math.nan

        by_catch = {tac: years(rows) for tac, rows in self._table.groupby("tac")}
        return pd.Series(by_catch, name="years to Bmsy").rename_axis("tac")

    def _by_catch_and_year(self, name: str) -> pd.DataFrame:
        wide = self._table.pivot(index="tac", columns="start", values=name).map(percent)
        wide = wide.rename(index="{:.10g}".format, columns="{:.7g}".format)
        return wide.rename_axis(index="catch", columns=None)

    def _view(self) -> View:
        low_biomass, overfishing = map(self._by_catch_and_year, RISKS)
        low_biomass["years to Bmsy"] = [
            "-" if math.isnan(years) else f"{years:.0f}" for years in self.rebuilding()
        ]
        heading = f"Probability that a year ends with biomass below {self.limit:g} Bmsy"
        sections = {
            "meaning": ("", "Each row is a separate policy, which takes its catch in every year."),
            "low biomass": (heading, low_biomass),
            "overfishing": ("Probability that F is above Fmsy", overfishing),
            "assumptions": ("Assumptions", self.assumptions),
        }
        title = f"{self.fit.stock.name}: risks under constant catches"
        return View(title, self.fit.verdict.headline, sections, self.warnings)


def default_catches(fit: Fit) -> list[float]:
    """Round catches from 0 to 1.25 MSY."""
    return [float(f"{share * fit.estimate('MSY'):.2g}") for share in (0, 0.25, 0.5, 0.75, 1, 1.25)]


def project_catches(start: Setting, catches: Sequence[float], limit: float, seed: int = 0) -> Risk:
    """Project draws of the stock under each catch, to the end of the management interval."""
    if not start.fit.converged:
        raise NotApplicable("a fit that did not converge has no probabilities.")
    rows, draws = [], start.stock.sampled(seed)
    for tac in sorted({number("each catch", catch, least=0) for catch in catches}):

        def policy(stock: Forecaster, _: int, years: float, tac: float = tac) -> Forecaster:
            return stock.take(tac, round(years))

        rows += [
            {"tac": tac, "start": year.start, "end": year.end} | status_row(year.after, limit)
            for year in project(draws, start.period.start, start.end, policy)
        ]
    table = pd.DataFrame(rows)
    first_shortfall = table[table["catch"] < 0.99 * table["tac"]].groupby("tac")["start"].first()
    assumptions = start.assumptions + [
        f"In {year:.7g} the median stock can no longer give {tac:.10g}, so less is taken."
        for tac, year in first_shortfall.items()
    ]
    warnings = (*start.fit.warnings, *start.warnings)
    return Risk(start.fit, limit, tuple(assumptions), warnings, table)


def risk(
    fit: Fit,
    catches: Sequence[float] | None = None,
    *,
    years: int = 10,
    start: float | None = None,
    interim_catch: float | None = None,
    limit: float = 0.3,
    seed: int = 0,
) -> Risk:
    """Project the stock under constant catches, with the risks of low biomass and of overfishing.

    This projection has the same meaning for every method.

    Args:
        fit: A fit of any method that can forecast.
        catches: Yearly catches. Each is a separate policy, and is taken in every year whatever the
            stock's true size. The default is six catches from 0 to 1.25 MSY.
        years: How many years to project.
        start: When management starts. The default is as in `advise`.
        interim_catch: As in `advise`.
        limit: The biomass limit, as B/Bmsy.
        seed: The seed of the simulated futures.

    Example:
        ```python
        print(ctspm.risk(fit, [0, 1000, 2000], years=5))
        ```
    """
    expect("risk", fit, Fit, "ctspm.fit")
    years = whole("years", years, least=1, most=MOST_YEARS)
    limit, seed = biomass_limit(limit), whole("seed", seed)
    most = min(_MOST_CATCHES, _MOST_ROWS // years)
    catches = default_catches(fit) if catches is None else items("catches", catches)
    if not 1 <= len(catches) <= most:
        raise InputError(
            f"risk takes 1 to {most} catches for {years} years, not {len(catches)}. Give a "
            "few catches that span the range of interest, or leave them out for 0 to 1.25 MSY."
        )
    start = estimator_for(fit).advice_interval(fit)[0] if start is None else number("start", start)
    beginning = setting.begin(fit, (start, start + years), interim_catch)
    return project_catches(beginning, catches, limit, seed)
