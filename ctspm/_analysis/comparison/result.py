"""The tables of a comparison."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from ctspm._analysis.advice.advise import Advice, percent
from ctspm._analysis.comparison import likeness
from ctspm._core.fit import Fit
from ctspm._core.protocols import CanDraw, require
from ctspm._core.status import QUADRANTS, quadrants
from ctspm._core.tables import HEADLINE, LIMITS, STATUS
from ctspm._util.display import Displayed, Section, figure
from ctspm._util.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS = 20_000
_ACROSS = 3
"""Fits that a printed table shows side by side."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """Several fits side by side. `ctspm.compare` returns it.

    Attributes:
        fits: By label, those that did not converge included.
        failures: By label, why an entry gave no fit.
        warnings: The failures, settings that were not applied, and each fit's own warnings.
    """

    fits: Mapping[str, Fit]
    failures: Mapping[str, str]
    warnings: tuple[str, ...]
    _advice: Mapping[str, Advice]
    _seconds: Mapping[str, float]
    _seed: int

    @property
    def definitions(self) -> list[str]:
        """Where the fits mean different things by biomass, F, r or final status."""
        return likeness.definitions(self.fits)

    def runs(self) -> pd.DataFrame:
        """By label: method, convergence, the time of final status, and seconds taken here."""
        rows = {
            label: (fit.method, fit.converged, fit.final_time, seconds)
            if (fit := self.fits.get(label))
            else ("", False, math.nan, seconds)
            for label, seconds in self._seconds.items()
        }
        columns = ["method", "converged", "final_time", "seconds"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("fit")

    def table(self) -> pd.DataFrame:
        """By fit and quantity: every row of each summary, with its 95% interval."""
        return self._stacked(lambda label: self.fits[label].summary(), "quantity")

    def trajectories(self) -> pd.DataFrame:
        """By fit and time: B, F, B/Bmsy and F/Fmsy, with their 95% limits."""
        names = [name + end for name in ("B", "F", *STATUS) for end in ("", "_lower", "_upper")]
        return self._stacked(lambda x: self.fits[x].trajectory().reindex(columns=names), "time")

    def priors(self) -> pd.DataFrame:
        """By fit and quantity: the priors that were used, defaults included."""
        return self._stacked(lambda label: self.fits[label].priors(), "quantity")

    def advice(self) -> pd.DataFrame:
        """By fit and scenario: `Advice.table`, for the converged fits that can forecast."""
        none = pd.DataFrame()
        return self._stacked(
            lambda label: self._advice[label]._total if label in self._advice else none, "scenario"
        )

    def kobe(self) -> pd.DataFrame:
        """By fit: final status, and the probability of each quadrant if the fit can give it.

        Green is B at least Bmsy with F at most Fmsy, and red is neither. Yellow has only low
        biomass, and orange only high F.
        """
        rows = {}
        for label, fit in self.fits.items():
            draws = self._draws[label].reindex(columns=STATUS).dropna()
            shares = (
                quadrants(*draws.to_numpy().T) if len(draws) else dict.fromkeys(QUADRANTS, math.nan)
            )
            rows[label] = {name: fit.estimate(name) for name in STATUS} | shares
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("fit")
        return table.assign(converged=[fit.converged for fit in self.fits.values()])

    def ranking(self) -> pd.DataFrame:
        """AIC within each group of comparable fits; empty if there is no such group.

        Fits are comparable if they maximise the same likelihood of the same data without priors,
        and differ only in the shape or in which parameters are held.
        """
        return likeness.ranking(self.fits)

    def plot(self) -> "Figure":
        """Overlaid trajectories, Kobe points and the densities of MSY and status, on one page."""
        from ctspm._analysis.comparison.figures import overview

        return overview(self)

    @cached_property
    def _draws(self) -> dict[str, pd.DataFrame]:
        """Of the headline quantities. A fit without joint uncertainty has an empty table."""
        return {label: _drawn(fit, self._seed) for label, fit in self.fits.items()}

    def _stacked(self, table_of: Callable[[str], pd.DataFrame], inner: str) -> pd.DataFrame:
        tables = {
            label: table.assign(converged=fit.converged)
            for label, fit in self.fits.items()
            if len(table := table_of(label))
        }
        if not tables:
            return pd.DataFrame(columns=["fit", inner]).set_index(["fit", inner])
        return pd.concat(tables, names=["fit", inner])

    def _name(self, label: str) -> str:
        return label if self.fits[label].converged else f"{label} (NOT CONVERGED)"

    def _across(self, heading: str, tables: Mapping[str, pd.DataFrame]) -> list[Section]:
        """Tables of estimate and limits as columns of text, in blocks that suit a terminal."""
        columns = [
            pd.Series([_cell(*row) for row in table.to_numpy()], table.index, name=self._name(k))
            for k, table in tables.items()
        ]
        return [
            ("" if at else heading, pd.concat(columns[at : at + _ACROSS], axis=1))
            for at in range(0, len(columns), _ACROSS)
        ]

    def _advice_sections(self) -> list[Section]:
        if not self._advice:
            return []
        start, end = next(iter(self._advice.values())).interval
        sections = []
        for name, heading in (
            ("catch", f"Advised catch from {start:.7g} to {end:.7g}"),
            ("B/Bmsy", f"B/Bmsy at {end:.7g} under that advice"),
        ):
            names = [name, f"{name}_lower", f"{name}_upper"]
            sections += self._across(heading, {k: x._total[names] for k, x in self._advice.items()})
        return sections

    def _sections(self) -> list[Section]:
        stocks = [fit.stock for fit in self.fits.values()]
        runs = self.runs().rename(columns={"final_time": "status at"}).drop(columns="converged")
        for name, form in (("status at", ".6g"), ("seconds", ".2f")):
            runs[name] = ["-" if math.isnan(x) else format(x, form) for x in runs[name]]
        runs["verdict"] = [
            self.fits[label].verdict.headline if label in self.fits else "FAILED: see the warnings."
            for label in runs.index
        ]
        units = {stock.unit for stock in stocks}
        unit = f" (biomass and catch in {stocks[0].unit})" if len(units) == 1 and any(units) else ""
        estimates = {k: fit.summary().reindex(HEADLINE)[LIMITS] for k, fit in self.fits.items()}
        kobe = self.kobe()[list(QUADRANTS)].map(percent)
        priors = [
            f"{label}: "
            + ("; ".join(f"{k} ~ {text}" for k, text in fit.priors()["prior"].items()) or "none")
            for label, fit in self.fits.items()
        ]
        ranking = self.ranking()
        return [
            (
                f"{', '.join(dict.fromkeys(stock.name for stock in stocks))}: comparison",
                runs,
            ),
            *self._across(f"Estimates with 95% intervals{unit}", estimates),
            ("Kobe probabilities", kobe.rename(columns=_QUADRANT_WORDS)),
            *self._advice_sections(),
            ("Priors", priors),
            ("Where definitions differ", self.definitions),
            ("AIC, to be compared only within a group", ranking),
            ("", "" if len(ranking) else _UNRANKED),
            ("Warnings", self.warnings),
        ]


_UNRANKED = "Objectives are not ranked: no two of these fits have comparable likelihoods."
_QUADRANT_WORDS = {
    colour: f"B{'>' if high else '<'}Bmsy F{'>' if over else '<'}Fmsy"
    for colour, (high, over) in QUADRANTS.items()
}


def _drawn(fit: Fit, seed: int) -> pd.DataFrame:
    estimated = [name for name in HEADLINE if math.isfinite(fit.estimate(name))]
    for names in (estimated, STATUS) if fit.converged else ():
        with suppress(InputError):
            return require(fit.method, CanDraw).draws(fit, names, _DRAWS, seed)
    return pd.DataFrame()


def _cell(estimate: float, lower: float, upper: float) -> str:
    if not upper - lower > 1e-9 * abs(estimate):
        return figure(estimate)
    return f"{figure(estimate)} ({figure(lower)} to {figure(upper)})"
