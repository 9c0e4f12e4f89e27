"""Risks by year under constant catches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ctspm._analysis.advice import setting
from ctspm._analysis.advice.advise import Advice, percent
from ctspm._analysis.advice.rules import MOST_RATIO
from ctspm._analysis.advice.setting import Setting
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.status import RISKS, describe
from ctspm._core.tables import marked
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import InputError, NotApplicable, expect, items, number, whole


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Displayed):
    """The risk table. `ctspm.risk` returns it.

    Attributes:
        fit: The fit behind it.
        limit: The B/Bmsy that ``P(B<limit)`` refers to.
        assumptions: What is taken to happen before management, and the status it leads to.
        warnings: Those of the fit, then those of the forecast.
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
        """By catch, the years until biomass is more likely than not above Bmsy and stays there.

        It is 1 if that holds from the first year on, and NaN if not within the table.
        """

        def years(rows: pd.DataFrame) -> float:
            below = np.flatnonzero(~(rows["B/Bmsy"].to_numpy() >= 1))
            count = below[-1] + 2 if len(below) else 1
            return float(count) if count <= len(rows) else math.nan

        found = {tac: years(rows) for tac, rows in self._table.groupby("tac")}
        return pd.Series(found, name="years to Bmsy").rename_axis("tac")

    def _wide(self, name: str) -> pd.DataFrame:
        wide = self._table.pivot(index="tac", columns="start", values=name).map(percent)
        return wide.rename(index="{:.10g}".format, columns="{:.7g}".format).rename_axis(
            index="catch", columns=None
        )

    def _sections(self) -> list[Section]:
        low = self._wide(RISKS[0])
        low["years to Bmsy"] = ["-" if x != x else f"{x:.0f}" for x in self.rebuilding()]
        return [
            (f"{self.fit.stock.name}: risks under constant catches", self.fit.verdict.headline),
            (f"Probability that a year ends with biomass below {self.limit:g} Bmsy", low),
            ("Probability that F is above Fmsy", self._wide(RISKS[1])),
            ("Assumptions", self.assumptions),
            ("Warnings", self.warnings),
        ]


def _usual(fit: Fit) -> list[float]:
    return [float(f"{share * fit.estimate('MSY'):.2g}") for share in (0, 0.25, 0.5, 0.75, 1, 1.25)]


def _tabulate(given: Setting, catches: Sequence[float] | None, limit: float, seed: int = 0) -> Risk:
    catches = _usual(given.fit) if catches is None else catches
    amounts = sorted({number("each catch", one, least=0) for one in items("catches", catches)})
    if not amounts:
        raise InputError("catches is empty. Give some, or leave it out for a range around MSY.")
    if not given.fit.converged:
        raise NotApplicable("a fit that did not converge has no probabilities.")
    rows, draws = [], given.stock.sampled(seed)
    for tac in amounts:
        stock = draws
        for start in given.edges[:-1]:
            stock = stock.take(tac, 1.0)
            rows.append({"tac": tac, "start": start, "end": start + 1} | describe(stock.now, limit))
    table = pd.DataFrame(rows)
    short = table[table["catch"] < 0.99 * table["tac"]].groupby("tac")["start"].first()
    assumptions = given.assumptions + [
        f"In {start:.7g} the median stock can no longer give {tac:.10g}, so less is taken."
        for tac, start in short.items()
    ]
    warnings = (*given.fit.warnings, *given.warnings)
    return Risk(given.fit, limit, tuple(assumptions), warnings, table)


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
    """The probabilities of low biomass and of overfishing, by year, under constant catches.

    Args:
        fit: A fit of any method that can forecast.
        catches: Yearly catches, each taken whatever the stock's true size. By default from none to
            1.25 MSY.
        years: How far to look.
        start: Of management, as in `advise`.
        interim_catch: As in `advise`.
        limit: The biomass limit, as B/Bmsy.
        seed: Of the simulated futures.
    """
    expect("risk", fit, Fit, "ctspm.fit")
    start = estimator_for(fit).advice_interval(fit)[0] if start is None else number("start", start)
    interval = start, start + whole("years", years, least=1)
    given = setting.begin(fit, interval, interim_catch)
    return _tabulate(
        given,
        catches,
        number("limit, as B/Bmsy,", limit, above=0, most=MOST_RATIO),
        whole("seed", seed),
    )


def risk_beside(advice: Advice) -> Risk:
    """The default risk table, from the same starting point as some advice, with its quotas."""
    quotas = [rule.catch for rule in advice.rules.values() if rule.catch is not None]
    return _tabulate(
        replace(advice._setting, end=advice.interval[0] + 10),
        _usual(advice.fit) + quotas,
        advice.limit,
    )
