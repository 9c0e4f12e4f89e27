"""The analyses of an assessment, and the tables and figures that they give."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.risk import Risk
from ctspm._analysis.advice.sensitivity import Sensitivity
from ctspm._analysis.diagnostics.diagnose import Diagnostics
from ctspm._analysis.diagnostics.profile import Profile
from ctspm._analysis.simulation.self_test import SelfTest
from ctspm._core.fit import Fit
from ctspm._core.tables import HEADLINE
from ctspm._core.verdict import Check
from ctspm._util.display import Displayed, Section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Displayed):
    """What `ctspm.assess` made. A part that failed, or was not asked for, is ``None``.

    Attributes:
        fit: The fit that was assessed.
        diagnostics: From `diagnose`.
        advice: From `advise`.
        risk: The risks of constant catches, from the advice's starting point.
        sensitivity: From `sensitivity`.
        self_test: From `self_test`.
        profiles: From `profile`, one for each quantity.
        report: The path of ``report.html``.
        warnings: Those of every part, and what had to be left out.
    """

    fit: Fit
    diagnostics: Diagnostics | None
    advice: Advice | None
    risk: Risk | None
    sensitivity: Sensitivity | None
    self_test: SelfTest | None
    profiles: tuple[Profile, ...]
    report: Path
    warnings: tuple[str, ...]

    def _headline(self) -> pd.DataFrame:
        return self.fit.summary()[self.fit.summary().index.isin(HEADLINE)]

    def _checklist(self) -> str:
        if self.diagnostics is None:
            return ""
        checks = self.diagnostics.checklist
        failed = [check.name for check in checks if check.passed is False]
        count = sum(check.passed is True for check in checks)
        passed = f"ICES checklist: {count} of {len(checks)} items passed"
        return f"{passed}; failed: {', '.join(failed)}." if failed else f"{passed}."

    def _sections(self) -> list[Section]:
        heading, verdict = self.fit._sections()[0]
        return [
            (heading, f"{verdict}\n{self._checklist()}".strip()),
            (self.fit._sections()[1][0], self._headline()),
            *(self.advice._sections()[1:2] if self.advice else ()),
            ("Report", str(self.report)),
            ("Warnings", self.warnings),
        ]


def check_table(checks: tuple[Check, ...]) -> pd.DataFrame:
    words = {True: "passed", False: "FAILED", None: "not tested"}
    rows = [(check.name, words[check.passed], check.detail) for check in checks]
    return pd.DataFrame(rows, columns=["check", "result", "detail"])


def risk_sections(risk: Risk, advice: Advice) -> list[Section]:
    """The risk tables, and what they assume beyond the advice that they follow."""
    further = [line for line in risk.assumptions if line not in advice.assumptions]
    return [*risk._sections()[1:3], ("", further)]


def _profile_name(at: int, profile: Profile) -> str:
    return f"profile-{at + 1}-{re.sub('[^A-Za-z0-9]+', '-', profile.name).strip('-')[:40]}"


def tables(done: Assessment) -> dict[str, pd.DataFrame]:
    """By file name."""
    fit = done.fit
    found = {
        "data": fit.stock.table(),
        "estimates": fit.summary(),
        "trajectory": fit.trajectory(),
        "fitted": fit.fitted(),
        "priors": fit.priors(),
        "verdict": check_table(fit.verdict.checks),
    }
    found |= {title.lower().replace(" ", "-"): table for title, table in fit.extra_tables().items()}
    if done.diagnostics:
        found["checklist"] = check_table(done.diagnostics.checklist)
        found |= {name.replace("_", "-"): table for name, table in done.diagnostics._tables.items()}
    if done.advice:
        found |= {"scenarios": done.advice._total, "scenarios-by-year": done.advice._yearly}
    if done.risk:
        found |= {"risk": done.risk._table, "rebuilding": done.risk.rebuilding().to_frame()}
    if done.sensitivity:
        found["sensitivity"] = done.sensitivity._table
    if tested := done.self_test:
        found |= {"self-test": tested.table(), "self-test-refits": tested.refits()}
        found["intervals"] = tested.intervals()
    found |= {_profile_name(at, one): one._table for at, one in enumerate(done.profiles)}
    if not fit.converged:
        found = {
            k: t if k == "data" else t.assign(warning="NOT CONVERGED") for k, t in found.items()
        }
    return {name: table for name, table in found.items() if len(table)}


def figures(done: Assessment) -> dict[str, Callable[[], "Figure"]]:
    """By file name, how to draw each."""
    from ctspm import plots

    fit, found, advice = done.fit, done.diagnostics, done.advice
    drawn: dict[str, Callable[[], Figure]] = {
        "relative-biomass": partial(plots.biomass, fit, relative=True),
        "relative-fishing": partial(plots.fishing, fit, relative=True),
    }
    for name in (
        "kobe",
        "catch",
        "biomass",
        "fishing",
        "production",
        "season",
        "indices",
        "priors",
    ):
        drawn[name] = partial(getattr(plots, name), fit)
    drawn |= {
        k: partial(getattr(plots, k), fit) for k in ("chains", "predictive", "runs", "deviations")
    }
    if found:
        drawn |= {
            k: partial(getattr(plots, k), found) for k in ("residuals", "retrospective", "hindcast")
        }
        drawn["process-residuals"] = partial(plots.residuals, found, process=True)
    if advice:
        drawn["scenarios"] = partial(plots.scenarios, advice)
        if "ices" in advice.rules:
            drawn["rule"] = partial(plots.rule, advice)
    if done.risk:
        drawn["risk"] = partial(plots.risk, done.risk)
    if done.sensitivity:
        drawn["sensitivity"] = partial(plots.sensitivity, done.sensitivity)
    if done.self_test:
        drawn["self-test"] = partial(plots.self_test, done.self_test)
    return drawn | {
        _profile_name(k, one): partial(plots.profile, one) for k, one in enumerate(done.profiles)
    }
