"""The result that every estimator returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ctspm._core import production
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.model import Model
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._core.verdict import Verdict
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import NotApplicable
from ctspm._util.files import PathLike
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Displayed):
    """A fitted model. `ctspm.fit` and `ctspm.load` return one.

    Attributes:
        stock: The data.
        model: The settings.
        objective: What the estimator minimised; NaN for one that samples. Objectives of different
            methods cannot be compared.
        verdict: Whether the fit can be trusted, with the checks behind it.
        final_time: The time of final status.
    """

    stock: Stock
    model: Model
    objective: float
    verdict: Verdict
    final_time: float
    _summary: pd.DataFrame
    _trajectory: pd.DataFrame
    _fitted: pd.DataFrame
    _priors: pd.DataFrame
    _notes: tuple[str, ...] = ()

    _fishing_label: ClassVar[str] = "Fishing mortality"
    _definitions: ClassVar[str] = ""
    """What B, F and final status mean for this estimator, in a sentence or two."""

    @property
    def method(self) -> str:
        """The estimator's name."""
        return self.model.method

    @property
    def converged(self) -> bool:
        """Whether every essential check passed."""
        return self.verdict.converged

    @property
    def warnings(self) -> list[str]:
        """Failed checks, then what was assumed or left out."""
        lead = [] if self.converged else [self.verdict.headline]
        failures = [check.detail for check in self.verdict.failed]
        return list(dict.fromkeys([*lead, *failures, *self._notes, *self.stock.notes]))

    def summary(self) -> pd.DataFrame:
        """Estimates with 95% intervals. B/Bmsy and F/Fmsy are final status, F deseasonalised."""
        return self._marked(self._summary)

    def trajectory(self) -> pd.DataFrame:
        """B, F, B/Bmsy and F/Fmsy over time, each with ``_lower`` and ``_upper`` 95% limits."""
        return self._marked(self._trajectory)

    def fitted(self) -> pd.DataFrame:
        """Each observation that was used, beside the model's estimate of it."""
        return self._marked(self._fitted)

    def priors(self) -> pd.DataFrame:
        """The priors that the fit used, defaults included."""
        return self._marked(self._priors)

    def plot(self) -> "Figure":
        """Biomass, fishing mortality, catch, Kobe plot and production curve, on one page."""
        from ctspm._plots.overview import overview

        return overview(self)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write data, model and results to one file, which `ctspm.load` opens.

        Args:
            path: The file. The command line knows it by the ending ``.ctspm``.
            overwrite: Whether a file that is already there may be replaced.
        """
        from ctspm._io.saved import save

        save(self, path, overwrite=overwrite)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A copy. That of a failed fit says so in its heading, wherever it is printed."""
        copy = table.copy()
        if not self.converged:
            copy.columns = copy.columns.rename("NOT CONVERGED")
        return copy

    def estimate(self, name: str) -> float:
        """The estimate in one row of the summary, or NaN if there is no such row."""
        return float(self._summary["estimate"].get(name, np.nan))

    def _details(self) -> dict[str, Any]:
        """Facts that only this estimator has, for the heading and the JSON output."""
        return {}

    def _sections(self) -> list[Section]:
        facts = {"objective": f"{self.objective:.4f}"} if np.isfinite(self.objective) else {}
        facts |= self._details()
        heading = f"{self.stock.name}: {self.method} fit"
        heading += "".join(f", {name} {value}" for name, value in facts.items())
        unit = f"; biomass and catch in {self.stock.unit}" if self.stock.unit else ""
        return [
            (heading, self.verdict.headline),
            (
                f"Estimates with 95% intervals (status at {self.final_time:.7g}{unit})",
                self._summary,
            ),
            ("Priors", self._priors),
            ("Warnings", self.warnings),
        ]

    def __getstate__(self) -> dict[str, Any]:
        """Cached work stays behind when a fit goes to another process."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    # What diagnostics, advice and plots ask of an estimator. Each overrides those that apply.

    def _refuse(self, what: str) -> NotApplicable:
        return NotApplicable(f"the {self.method} method has no {what}.")

    def _refit(self, stock: Stock) -> "Fit":
        """The same model on part of the same data."""
        return self.model._for_part(self.stock, stock)._fit(stock)

    def _residuals(self) -> pd.DataFrame:
        """Columns ``series``, ``time`` and ``residual``: log errors over their RMS."""
        table = self._fitted[["series", "time"]].copy()
        with np.errstate(all="ignore"):
            errors = np.log(self._fitted["observed"] / self._fitted["estimate"])
        errors = errors.where(np.isfinite(errors))
        scale = np.sqrt((errors**2).groupby(table["series"]).transform("mean"))
        table["residual"] = errors / scale
        return table[(scale > 1e-6) & errors.notna()].reset_index(drop=True)

    def _process_residuals(self) -> pd.DataFrame:
        """The same columns, for the noise in the dynamics."""
        raise self._refuse("process residuals")

    def _predict_index(self, index: Series) -> Floats:
        """Values of a fitted index at other times, which the trajectory covers."""
        log_biomass = self._trajectory.index, np.log(self._trajectory["B"])
        biomass = np.exp(np.interp(index.middle, *log_biomass))
        return self.estimate(f"catchability[{index.name}]") * biomass

    def _restarts(self, count: int, seed: int) -> pd.DataFrame:
        """Fits from random starts: columns ``converged``, ``objective``, ``MSY`` and status."""
        raise self._refuse("starting values to vary")

    def _near_objective(self) -> float:
        """By how much another optimum's objective may be higher and still be a rival."""
        return 2.0

    def _aic(self) -> float:
        raise self._refuse("AIC")

    def _profile(self, name: str) -> pd.DataFrame:
        """Columns ``value`` and ``deviance``, which passes 3.84 at the 95% limits."""
        raise self._refuse("profile likelihood")

    def _draws(self, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        """Joint draws of rows of the summary: at most ``count``."""
        raise self._refuse("joint uncertainty")

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        """By title, tables that only this estimator has, for the report."""
        return {}

    def _surplus(self, biomass: Floats) -> Floats:
        """Surplus production a year at each biomass."""
        r, k, n = (self.estimate(name) for name in ("r", "K", "n"))
        return production.surplus(biomass, r, k, n)

    def _densities(self) -> dict[str, Densities]:
        """By quantity, for each informative prior."""
        return {}

    def _forecaster(self, period: Period) -> Forecaster:
        raise self._refuse("forecast")

    def _forecast_notes(self) -> list[str]:
        """What advice must say about how its uncertainty was found."""
        return []

    def _interim_notes(self, period: Period, stock: Forecaster) -> list[str]:
        """What advice must say about how an interim catch led to ``stock``."""
        return []

    def _advice_interval(self) -> tuple[float, float]:
        """The default management interval: the first whole year after the data."""
        ends = [series.end[-1] for _, series in self.stock.series()]
        start = float(np.ceil(max(ends) - 1e-2))
        return start, start + 1
