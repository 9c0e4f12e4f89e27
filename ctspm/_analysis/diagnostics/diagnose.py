"""All the diagnostics of a fit, with the ICES acceptance checklist."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from ctspm._analysis.diagnostics import checklist, hindcast, residuals, retrospective
from ctspm._analysis.diagnostics import influence as leave_out
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.protocols import CanRestart, HasProcessResiduals, require
from ctspm._core.verdict import Check
from ctspm._util.display import Displayed, Section, figure
from ctspm._util.errors import NotApplicable, expect, flag, whole

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Displayed):
    """Whether a fit would pass a review. `ctspm.diagnose` returns it.

    A table that does not apply to the fit is empty, and `warnings` says why.

    Attributes:
        fit: The fit behind it.
        checklist: The ICES acceptance checklist.
        aic: NaN unless the fit is by plain maximum likelihood.
        warnings: Those of the fit, then what failed or did not apply here.
    """

    fit: Fit
    checklist: tuple[Check, ...]
    aic: float
    warnings: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame]
    _retrospective: retrospective.Retrospective
    _hindcast: hindcast.Hindcast

    @property
    def mohns_rho(self) -> dict[str, float]:
        """For ``B/Bmsy`` and ``F/Fmsy``, over the peels that converged."""
        return dict(self._retrospective.rho)

    @property
    def mase(self) -> dict[str, float]:
        """By index. Below 1, the model predicts better than repeating the last value."""
        return dict(self._hindcast.mase)

    @property
    def peels(self) -> dict[int, Fit]:
        """The retrospective fits that converged, by the number of years dropped."""
        return dict(self._retrospective.fits)

    def residuals(self) -> pd.DataFrame:
        """Standardised residuals; one step ahead for the state-space model."""
        return self._tables["residuals"].copy()

    def residual_tests(self) -> pd.DataFrame:
        """By series, p-values for bias, normality and autocorrelation."""
        return self._tables["residual_tests"].copy()

    def process_residuals(self) -> pd.DataFrame:
        """The standardised noise in biomass and F, by year."""
        return self._tables["process_residuals"].copy()

    def process_tests(self) -> pd.DataFrame:
        """The same tests of the process residuals."""
        return self._tables["process_tests"].copy()

    def retrospective(self) -> pd.DataFrame:
        """By peel, the relative difference in status from the full fit."""
        return self._tables["retrospective"].copy()

    def hindcast(self) -> pd.DataFrame:
        """Each index value that was held back, with its prediction."""
        return self._tables["hindcast"].copy()

    def starts(self) -> pd.DataFrame:
        """Where each random start ended."""
        return self._tables["starts"].copy()

    def influence(self) -> pd.DataFrame:
        """By observation, the relative change in MSY and status without it, if asked for."""
        return self._tables["influence"].copy()

    def _most_influential(self) -> pd.DataFrame:
        table = self._tables["influence"]
        if table.empty:
            return table
        size = table[list(leave_out.QUANTITIES)].abs().max(axis=1)
        return table.loc[size.nlargest(8).index, ["series", "time", *leave_out.QUANTITIES]]

    def _sections(self) -> list[Section]:
        scores = [f"MASE of {name}: {figure(value)}" for name, value in self.mase.items()]
        scores += [] if math.isnan(self.aic) else [f"AIC: {self.aic:.2f}"]
        return [
            (
                f"{self.fit.stock.name}: diagnostics of the {self.fit.method} fit",
                self.fit.verdict.headline,
            ),
            ("ICES acceptance checklist", [str(check) for check in self.checklist]),
            ("Residual tests (p-values)", self._tables["residual_tests"]),
            ("Process residual tests (p-values)", self._tables["process_tests"]),
            (
                "Retrospective (relative difference from the full fit)",
                self.retrospective().drop(columns="remark"),
            ),
            ("Prediction", scores),
            (
                "Most influential observations (relative change without each)",
                self._most_influential(),
            ),
            ("Warnings", self.warnings),
        ]


def diagnose(
    fit: Fit, *, peels: int = 5, starts: int = 10, influence: bool = False, seed: int = 0
) -> Diagnostics:
    """Residuals, retrospective, hindcast, other starting values and the ICES checklist.

    Args:
        fit: A fit of any method. If it did not converge, nothing is refitted.
        peels: Years to drop, in the retrospective and in the hindcast.
        starts: Random starting values to try.
        influence: Whether to refit without each observation in turn.
        seed: Of the starts.
    """
    expect("diagnose", fit, Fit, "ctspm.fit")
    peels, starts = whole("peels", peels, most=100), whole("starts", starts, most=10_000)
    influence, seed = flag("influence", influence), whole("seed", seed)
    warnings = list(fit.warnings)
    if not fit.converged:
        peels, influence = 0, False
        warnings.append("Residuals and refits are left out, since the fit did not converge.")

    def attempt(compute: Callable[[], Found], otherwise: Found, quietly: bool = False) -> Found:
        try:
            return compute() if fit.converged else otherwise
        except NotApplicable as reason:
            warnings.extend([] if quietly else [f"Left out: {reason}"])
            return otherwise

    no_residuals = pd.DataFrame(columns=["series", "time", "residual"])
    no_starts = pd.DataFrame(columns=["converged", "objective"])
    peeled, held_back = retrospective.run(fit, peels), hindcast.run(fit, peels)
    tables = {
        "residuals": attempt(lambda: residuals.of(fit), no_residuals),
        "process_residuals": attempt(
            lambda: require(fit.method, HasProcessResiduals).process_residuals(fit),
            no_residuals,
            quietly=True,
        ),
        "retrospective": peeled.table,
        "hindcast": held_back.table,
        "starts": attempt(
            lambda: require(fit.method, CanRestart).restarts(fit, starts, seed), no_starts
        ),
        "influence": leave_out.run(fit) if influence else pd.DataFrame(),
    }
    tables["residual_tests"] = residuals.tests(tables["residuals"])
    tables["process_tests"] = residuals.tests(tables["process_residuals"])
    if missing := int(tables["residuals"]["residual"].isna().sum()):
        warnings.append(
            f"{missing} residuals could not be computed, and are left out of the tests."
        )
    checks = (
        checklist.convergence(fit),
        checklist.finite(fit),
        residuals.check(tables["residual_tests"]),
        retrospective.check(peeled),
        checklist.curve(fit),
        checklist.uncertainty(fit),
        checklist.starts(fit, tables["starts"]),
    )
    aic = attempt(lambda: estimator_for(fit).aic(fit), math.nan, quietly=True)
    warnings += [*peeled.warnings, *held_back.warnings]
    return Diagnostics(fit, checks, aic, tuple(warnings), tables, peeled, held_back)
