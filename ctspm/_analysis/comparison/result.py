"""The tables of a comparison."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.support import Advised, advised_table, with_support
from ctspm._analysis.comparison import likeness
from ctspm._analysis.diagnostics import scores
from ctspm._core.fit import Fit
from ctspm._core.status import QUADRANTS
from ctspm._core.tables import HEADLINE, LIMITS, STATUS
from ctspm._util.display import Displayed, Section, View, figure, percent
from ctspm._util.errors import NotApplicable
from ctspm._util.progress import log

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FITS_PER_TABLE = 3
"""How many fits a printed table shows side by side."""
_UNRANKED = "Objectives are not ranked: no two of these fits have comparable likelihoods."
_QUADRANT_HEADINGS = {
    colour: f"B{'>' if high else '<'}Bmsy F{'>' if over else '<'}Fmsy"
    for colour, (high, over) in QUADRANTS.items()
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """Several fits side by side. `ctspm.compare` returns it.

    Attributes:
        fits: The fits by label, including those that did not converge.
        failures: By label, why an entry gave no fit.
        advised: By label, the advised catch and whether it is supported, as in `Advice`.
        seed: The seed of the draws behind the plotted densities and regions.
        warnings: The failures, the settings that were not applied, and each fit's own warnings.

    Example:
        ```python
        comparison = ctspm.compare({"mine": fit, "yearly": "observation-error"})
        print(comparison.table().xs("MSY", level="quantity"), comparison.kobe())
        ```
    """

    fits: Mapping[str, Fit]
    failures: Mapping[str, str]
    advised: Mapping[str, Advised]
    seed: int
    warnings: tuple[str, ...]
    _advice: Mapping[str, Advice]
    _seconds: Mapping[str, float]
    _unused_settings: tuple[str, ...]

    @property
    def definitions(self) -> list[str]:
        """Where the fits mean different things by biomass, F, r or final status."""
        return likeness.definitions(self.fits)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The management interval of the advice, or ``None`` if no fit gives advice."""
        return next((advice.interval for advice in self._advice.values()), None)

    def runs(self) -> pd.DataFrame:
        """By label: the method, convergence, the time of final status, and the seconds taken."""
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
        """By fit and quantity: the priors that were used, including the defaults."""
        return self._stacked(lambda label: self.fits[label].priors(), "quantity")

    def advice(self) -> pd.DataFrame:
        """By fit and scenario: `Advice.table`, for the converged fits that can forecast.

        The column ``supported`` says whether the data support that fit's advised catch.
        """

        def scenarios(label: str) -> pd.DataFrame:
            if label not in self._advice:
                return pd.DataFrame()
            table = self._advice[label].table().rename_axis(columns=None)
            return table.assign(supported=self.advised[label].supported)

        return self._stacked(scenarios, "scenario")

    def kobe(self) -> pd.DataFrame:
        """By fit: final status, and the probabilities of `Fit.kobe` if the fit can give them."""
        rows = {}
        for label, fit in self.fits.items():
            rows[label] = {name: fit.estimate(name) for name in STATUS}
            with suppress(NotApplicable):
                rows[label] |= dict(fit.kobe()["probability"]) if fit.converged else {}
        table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=[*STATUS, *QUADRANTS])
        converged = [fit.converged for fit in self.fits.values()]
        return table.rename_axis("fit").assign(converged=converged)

    def ranking(self) -> pd.DataFrame:
        """AIC within each group of comparable fits. It is empty if there is no such group.

        Fits are comparable if they maximise the same likelihood of the same data without priors,
        and differ only in the shape or in which parameters are fixed.
        """
        return likeness.ranking(self.fits)

    def diagnostics(self, peels: int = scores.PEELS) -> pd.DataFrame:
        """By fit and index: convergence, runs test, RMSE, SDNR, MASE and Mohn's rho.

        The last row of each fit, ``all indices``, is for the whole fit. Each call fits every model
        again ``2 * peels`` times, for the retrospective analysis and the hindcast. With ``peels=0``
        nothing is fitted, and there is no rho or MASE.
        """
        table, warnings = diagnosed(self, peels)
        for warning in warnings:
            log.warning("%s", warning)
        return table

    def plot(self) -> "Figure":
        """Draw the trajectories, the Kobe plot and the densities of MSY and status, on one page."""
        from ctspm._analysis.comparison.figures import overview

        return overview(self)

    def _stacked(self, table_of: Callable[[str], pd.DataFrame], inner: str) -> pd.DataFrame:
        """One table from a table for each label. ``inner`` names the second level of its index."""
        tables = {
            label: table.assign(converged=fit.converged)
            for label, fit in self.fits.items()
            if len(table := table_of(label))
        }
        if not tables:
            return pd.DataFrame(columns=["fit", inner]).set_index(["fit", inner])
        return pd.concat(tables, names=["fit", inner])

    def _advice_sections(self) -> dict[str, Section]:
        reasons = [f"{k}: {line}" for k, record in self.advised.items() for line in record.reasons]
        table = advised_table(self.advised.values()).set_axis(pd.Index(self.advised, name="fit"))
        sections: dict[str, Section] = {
            "advised": ("Advised catch", table.drop(columns="reasons")),
            "reasons": ("Why advice is NOT SUPPORTED", reasons),
        }
        if not self.interval:
            return sections
        start, end = self.interval
        tables = {
            label + " (NOT SUPPORTED)" * (not advice.advised.supported): advice.table()
            for label, advice in self._advice.items()
        }
        for name, heading in (
            ("catch", f"Catch from {start:.7g} to {end:.7g}, by scenario"),
            ("B/Bmsy", f"B/Bmsy at {end:.7g}, by scenario"),
        ):
            columns = [name, f"{name}_lower", f"{name}_upper"]
            sections |= _side_by_side(name, heading, {k: x[columns] for k, x in tables.items()})
        return sections

    def _view(self) -> View:
        stocks = [fit.stock for fit in self.fits.values()]
        runs = self.runs().rename(columns={"final_time": "status at"}).drop(columns="converged")
        for name, form in (("status at", ".6g"), ("seconds", ".2f")):
            runs[name] = ["-" if math.isnan(x) else format(x, form) for x in runs[name]]
        runs["verdict"] = [
            with_support(fit.verdict, self.advised[label]).headline
            if (fit := self.fits.get(label))
            else "FAILED: see the warnings."
            for label in runs.index
        ]
        units = {stock.unit for stock in stocks}
        unit = f" (biomass and catch in {stocks[0].unit})" if len(units) == 1 and any(units) else ""
        estimates = {
            likeness.marked_label(label, fit): fit.summary().reindex(HEADLINE)[LIMITS]
            for label, fit in self.fits.items()
        }
        kobe = self.kobe()[list(QUADRANTS)].map(percent).rename(columns=_QUADRANT_HEADINGS)
        priors = [
            f"{label}: "
            + ("; ".join(f"{k} ~ {text}" for k, text in fit.priors()["prior"].items()) or "none")
            for label, fit in self.fits.items()
        ]
        ranking = self.ranking()
        sections = {
            "unused settings": ("Settings that were not applied as given", self._unused_settings),
            **_side_by_side("estimates", f"Estimates with 95% intervals{unit}", estimates),
            "kobe": ("Kobe probabilities", kobe),
            **self._advice_sections(),
            "priors": ("Priors", priors),
            "definitions": ("Where definitions differ", self.definitions),
            "ranking": ("AIC, to be compared only within a group", ranking),
            "no ranking": ("", "" if len(ranking) else _UNRANKED),
        }
        title = f"{', '.join(dict.fromkeys(stock.name for stock in stocks))}: comparison"
        return View(title, runs, sections, self.warnings)


def diagnosed(comparison: Comparison, peels: int) -> tuple[pd.DataFrame, list[str]]:
    """The table of `Comparison.diagnostics`, and its warnings."""
    peels = scores.checked_peels(peels)
    by_fit = {label: scores.scores(fit, peels) for label, fit in comparison.fits.items()}
    warnings = [f"{label}: {line}" for label, own in by_fit.items() for line in own.warnings]
    return scores.table({x: by_fit.get(x) for x in comparison.runs().index}, "fit"), warnings


def _side_by_side(
    name: str, heading: str, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Section]:
    """Write each table of estimates and limits as a column, in blocks that fit a terminal."""
    columns = [
        pd.Series([_cell(*row) for row in table.to_numpy()], table.index, name=label)
        for label, table in tables.items()
    ]
    return {
        f"{name} {at}": ("" if at else heading, pd.concat(columns[at:][:_FITS_PER_TABLE], axis=1))
        for at in range(0, len(columns), _FITS_PER_TABLE)
    }


def _cell(estimate: float, lower: float, upper: float) -> str:
    if not upper - lower > 1e-9 * abs(estimate):
        return figure(estimate)
    return f"{figure(estimate)} ({figure(lower)} to {figure(upper)})"
