"""The results of a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ctspm._analysis.advice import support
from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.risk import Risk
from ctspm._analysis.diagnostics import scores
from ctspm._analysis.ensemble.result import EnsembleFit
from ctspm._core.fit import estimates_title
from ctspm._core.status import QUADRANTS
from ctspm._core.tables import STATUS
from ctspm._util.display import Displayed, Section, View, figure, percent, view_of
from ctspm._workflows.report import parts
from ctspm._workflows.report.strategy import strategy_chapter

NOTHING_POOLED = "NO ENSEMBLE: the runs could not be pooled. The warnings give the reason."
_MOST_PRINTED, _MOST_NAMED = 30, 6


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Displayed):
    """The results of `ctspm.grid`. A part that could not be made is ``None``, with a warning.

    Attributes:
        name: The name of the stock.
        ensemble: The pooled runs. Its ``members`` are their fits, and its ``spread()`` says how
            much of the uncertainty comes from each axis.
        risk: The projections of the ensemble. Its ``matrix()`` is the Kobe II strategy matrix.
        advice: The ensemble's catch scenarios under ICES's rules, if they were asked for.
        left_out: By run, why it is not in the ensemble.
        report: The path of ``report.html``.
        warnings: The runs that failed, and then the warnings of every part.

    Example:
        ```python
        axes = {"shape": ["schaefer", "fox"]}
        result = ctspm.grid((stock, ctspm.ObservationError()), "shapes", axes=axes, peels=0)
        print(result.runs()[["status", "weight", "MSY"]], result.ensemble.spread())
        ```
    """

    name: str
    ensemble: EnsembleFit | None
    risk: Risk | None
    advice: Advice | None
    left_out: Mapping[str, str]
    report: Path
    warnings: tuple[str, ...]
    _missing: tuple[str, ...]
    _runs: pd.DataFrame
    _diagnostics: pd.DataFrame

    def runs(self) -> pd.DataFrame:
        """By run: its share of the ensemble's ``weight``, and its row of a batch's summary."""
        return self._runs.copy()

    def diagnostics(self) -> pd.DataFrame:
        """By run and index: the table of `Comparison.diagnostics`."""
        return self._diagnostics.copy()

    def _view(self) -> View:
        sections: dict[str, Section] = {"tally": ("", tally(self))}
        more = len(self._missing) - _MOST_NAMED
        rest = [f"The warnings name {more} more."] if more > 0 else []
        sections["missing"] = "", [*self._missing[:_MOST_NAMED], *rest]
        if pooled := self.ensemble:
            sections["estimates"] = estimates_title(pooled), parts.main_estimates(pooled)
            sections["kobe"] = "Kobe probabilities", kobe_as_shown(pooled)
            sections |= strategy_chapter(self.risk).sections if self.risk else {}
            sections["spread"] = "Where the spread comes from", pooled.spread().map(percent)
        if self.advice and pooled:
            advised = self.advice.advised
            sections["advised"] = "", support.statement(advised, pooled.stock.unit)
            sections["reasons"] = "", advised.reasons
            sections["scenarios"] = view_of(self.advice).sections["scenarios"]
        if len(self._runs) <= _MOST_PRINTED:
            sections["runs"] = "Runs", runs_as_shown(self)
            sections |= scores.sections(self._diagnostics)
        sections["report"] = "Report", str(self.report)
        headline = pooled.verdict.headline if pooled else NOTHING_POOLED
        return View(
            f"{self.name}: grid of {len(self._runs)} runs", headline, sections, self.warnings
        )


def tally(grid: Grid) -> str:
    """Say how many runs are pooled, and with what weights."""
    if not grid.ensemble:
        return ""
    kinds = {"equal": "equal weights", "hindcast": "weights from their hindcast skill"}
    weights = kinds.get(grid.ensemble.model.weighting, "the given weights")
    count = f"{len(grid.ensemble.members)} of {len(grid.runs())} runs"
    return f"The ensemble pools {count}, with {weights}."


def kobe_as_shown(pooled: EnsembleFit) -> pd.DataFrame:
    table = pooled.kobe().map(percent)
    meanings = {
        colour: f"B {'>=' if high else '<'} Bmsy and F {'>' if over else '<='} Fmsy"
        for colour, (high, over) in QUADRANTS.items()
    }
    return table.assign(status=meanings)[["status", "probability"]]


def runs_as_shown(grid: Grid, limits: bool = False) -> pd.DataFrame:
    """The main columns of the runs as people read them, with 95% limits if they are wanted."""
    runs = grid.runs()
    shown = runs[["status"]].assign(weight=[f"{weight:.1%}" for weight in runs["weight"]])
    for name in ("MSY", *STATUS):
        form = figure if name == "MSY" else "{:.2f}".format
        shown[name] = [
            "-"
            if pd.isna(estimate)
            else form(estimate)
            + f"\xa0({form(low)}\xa0to\xa0{form(high)})" * bool(limits and low < high)
            for estimate, low, high in runs[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
        ]
    return shown.assign(**{"P(green)": runs["P(green)"].map(percent).replace("n/a", "-")})
