"""All the diagnostics of a fit, with the ICES acceptance checklist."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pandas as pd

from ctspm._analysis.diagnostics import checklist, hindcast, residuals, retrospective
from ctspm._analysis.diagnostics import influence as leave_out
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import require_refits
from ctspm._core.protocols import CanRestart, HasProcessResiduals, require
from ctspm._core.verdict import Check, Verdict
from ctspm._util.display import Displayed, View, figure
from ctspm._util.errors import NotApplicable, expect, flag, whole

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics(Displayed):
    """The tests that a reviewer asks of a fit. `ctspm.diagnose` returns it.

    A table that does not apply to the fit is empty, and `warnings` says why.

    Attributes:
        fit: The fit that was tested.
        checklist: The ICES acceptance checklist.
        aic: Akaike's information criterion. It is NaN unless the fit is by maximum likelihood.
        warnings: The warnings of the fit, and then what could not be computed here.

    Example:
        ```python
        diagnostics = ctspm.diagnose(fit, peels=2, starts=2)
        print(diagnostics.verdict.headline, diagnostics.mohns_rho, diagnostics.mase)
        ```
    """

    fit: Fit
    checklist: tuple[Check, ...]
    aic: float
    warnings: tuple[str, ...]
    _tables: Mapping[str, pd.DataFrame]
    _retrospective: retrospective.Retrospective
    _hindcast: hindcast.Hindcast

    @property
    def verdict(self) -> Verdict:
        """The checks of the fit, and then these tests. A skipped test has ``passed=None``."""
        own = checklist.checks_of(self.fit)
        results = {(check.name, check.passed) for check in own}
        tests = [*checklist.titled(self.checklist), hindcast.check(self._hindcast)]
        if not any(check.name == "precision" for check in own):
            tests.append(checklist.precision(self.fit))
        if not any(check.name == "runs test" for check in own):
            tests.append(Check("runs test", None, "No index has enough residuals to test."))
        added = [
            replace(check, group="diagnostics")
            for check in _explain_skipped(self.fit, tests)
            if check.name != "convergence" and (check.name, check.passed) not in results
        ]
        return Verdict((*own, *added))

    @property
    def mohns_rho(self) -> dict[str, float]:
        """Mohn's rho of ``B/Bmsy`` and ``F/Fmsy``, over the retrospective peels that converged."""
        return dict(self._retrospective.rho)

    @property
    def mase(self) -> dict[str, float]:
        """The mean absolute scaled error of each index's hindcast.

        Below 1, the model predicts the index better than repeating its last value does.
        """
        return dict(self._hindcast.mase)

    @property
    def peels(self) -> dict[int, Fit]:
        """The retrospective fits that converged, by the number of years dropped."""
        return dict(self._retrospective.fits)

    def residuals(self) -> pd.DataFrame:
        """Standardised residuals. Those of the state-space model are one step ahead."""
        return self._tables["residuals"].copy()

    def residual_tests(self) -> pd.DataFrame:
        """By series, p-values for bias, normality and autocorrelation."""
        return self._tables["residual_tests"].copy()

    def process_residuals(self) -> pd.DataFrame:
        """The standardised noise in biomass and F, by year."""
        return self._tables["process_residuals"].copy()

    def process_tests(self) -> pd.DataFrame:
        """The tests of `residual_tests`, applied to the process residuals."""
        return self._tables["process_tests"].copy()

    def retrospective(self) -> pd.DataFrame:
        """By peel, the relative difference in status from the full fit."""
        return self._tables["retrospective"].copy()

    def hindcast(self) -> pd.DataFrame:
        """Each index value that was held back, with its prediction."""
        return self._tables["hindcast"].copy()

    def starts(self) -> pd.DataFrame:
        """The optimum that each random start reached."""
        return self._tables["starts"].copy()

    def influence(self) -> pd.DataFrame:
        """By observation, the relative change in MSY and status when it is left out."""
        return self._tables["influence"].copy()

    def _most_influential(self) -> pd.DataFrame:
        table = self._tables["influence"]
        if table.empty:
            return table
        size = table[list(leave_out.QUANTITIES)].abs().max(axis=1)
        return table.loc[size.nlargest(8).index, ["series", "time", *leave_out.QUANTITIES]]

    def _view(self) -> View:
        verdict, items = self.verdict, checklist.titled(self.checklist)
        others = [
            check
            for check in verdict.checks
            if check.name not in {item.name for item in items}
            and (check.group == "diagnostics" or check.name == "precision")
        ]
        scores = [f"MASE of {name}: {figure(value)}" for name, value in self.mase.items()]
        scores += [] if math.isnan(self.aic) else [f"AIC: {self.aic:.2f}"]
        sections = {
            "checklist": ("ICES acceptance checklist", [str(check) for check in items]),
            "other tests": ("Other tests", [str(check) for check in others]),
            "residuals": ("Residual tests (p-values)", residuals.judged(self.residual_tests())),
            "process": (
                "Process residual tests (p-values)",
                residuals.judged(self.process_tests()),
            ),
            "retrospective": (
                "Retrospective (relative difference from the full fit)",
                self.retrospective().drop(columns="remark"),
            ),
            "prediction": ("Prediction", scores),
            "influence": (
                "Most influential observations (relative change without each)",
                self._most_influential(),
            ),
        }
        title = f"{self.fit.stock.name}: diagnostics of the {self.fit.method} fit"
        return View(title, verdict.headline, sections, self.warnings)


def _explain_skipped(fit: Fit, tests: Iterable[Check]) -> list[Check]:
    """If the fit did not converge, give that as the reason for every skipped test."""
    reason = "The fit did not converge."
    return [
        x if fit.converged or x.passed is not None else replace(x, detail=reason) for x in tests
    ]


def diagnose(
    fit: Fit,
    *,
    peels: int = 5,
    starts: int = 10,
    influence: bool = False,
    seed: int = 0,
    peel_indices: Mapping[int, Any] | None = None,
) -> Diagnostics:
    """Test a fit's residuals, retrospective pattern, hindcast and starting values.

    Args:
        fit: A fit of any method. If it did not converge, these tests are skipped.
        peels: How many years to drop, in the retrospective analysis and in the hindcast.
        starts: How many random starting values to try.
        influence: Whether to fit again without each observation in turn.
        seed: The seed of the random starting values.
        peel_indices: By peel (the number of years dropped), the indices as they were estimated
            without those years: a `Series`, a list of them, or a `Stock`. Their values replace
            those of the fit's indices of the same names. The hindcast does not use them.

    Example:
        ```python
        print(ctspm.diagnose(fit, peels=2, starts=2))
        ```
    """
    expect("diagnose", fit, Fit, "ctspm.fit")
    require_refits(fit)
    peels, starts = whole("peels", peels, most=100), whole("starts", starts, most=10_000)
    influence, seed = flag("influence", influence), whole("seed", seed)
    warnings = list(fit.warnings)
    if not fit.converged:
        peels, influence = 0, False
        warnings.append("Residuals and refits are skipped, because the fit did not converge.")

    def attempt(compute: Callable[[], Result], otherwise: Result, quietly: bool = False) -> Result:
        try:
            return compute() if fit.converged else otherwise
        except NotApplicable as reason:
            warnings.extend([] if quietly else [f"Left out: {reason}"])
            return otherwise

    no_residuals = pd.DataFrame(columns=["series", "time", "residual"])
    no_starts = pd.DataFrame(columns=["converged", "objective"])
    peeled, held_back = retrospective.run(fit, peels, peel_indices), hindcast.run(fit, peels)
    tables = {
        "residuals": attempt(lambda: residuals.standardised(fit), no_residuals),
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
    tests = (
        checklist.finite_intervals(fit),
        residuals.check(tables["residual_tests"]),
        retrospective.check(peeled),
        checklist.production_curve(fit),
        checklist.order_of_magnitude(fit),
        checklist.starting_values(fit, tables["starts"]),
    )
    # A test that the fit has made too keeps the group that it has there.
    groups = {check.name: check.group for check in fit.verdict.checks}
    checks = [
        replace(check, group=groups.get(check.name, "diagnostics"))
        for check in _explain_skipped(fit, tests)
    ]
    aic = attempt(lambda: estimator_for(fit).aic(fit), math.nan, quietly=True)
    warnings += [*peeled.warnings, *held_back.warnings]
    return Diagnostics(
        fit, (checklist.convergence(fit), *checks), aic, tuple(warnings), tables, peeled, held_back
    )
