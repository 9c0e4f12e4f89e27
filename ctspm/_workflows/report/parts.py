"""The analyses of an assessment, and the tables and figures that they give."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._analysis.advice import support
from ctspm._analysis.advice.advise import Advice, labels, tables_only
from ctspm._analysis.advice.risk import Risk
from ctspm._analysis.advice.sensitivity import Sensitivity
from ctspm._analysis.advice.support import Advised
from ctspm._analysis.diagnostics.diagnose import Diagnostics
from ctspm._analysis.diagnostics.profile import Profile
from ctspm._analysis.simulation.self_test import SelfTest
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit, estimates_title, fit_title
from ctspm._core.model import changed_settings
from ctspm._core.tables import HEADLINE
from ctspm._core.verdict import Check, Verdict
from ctspm._plots.forecast import Forecast
from ctspm._util.display import Displayed, Section, View, view_of
from ctspm._util.errors import NotApplicable
from ctspm._workflows.report import one_forecast
from ctspm._workflows.report.chapter import Chapter
from ctspm._workflows.report.drawing import Figures, plot
from ctspm._workflows.report.files import file_stem

_RESULTS = {True: "passed", False: "FAILED", None: "skipped"}
_NOT_ADVISED = Advised("ices", math.nan, False, ("No advice was made.",))
_PLOTS_OF_FIT = ("kobe", "production", "season", "indices", "priors")
_PLOTS_OF_CHECKS = ("chains", "predictive", "runs", "deviations")
_TABLES_OF_DIAGNOSTICS = ("residuals", "residual_tests", "process_residuals", "process_tests")
_TABLES_OF_REFITS = ("retrospective", "hindcast", "starts", "influence")


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Displayed):
    """The results of `ctspm.assess`. A part that failed, or was not asked for, is ``None``.

    Attributes:
        fit: The fit that was assessed.
        diagnostics: The result of `diagnose`.
        advice: The result of `advise`.
        risk: The risks under constant catches, which start where the advice starts.
        sensitivity: The result of `sensitivity`.
        self_test: The result of `self_test`.
        profiles: The result of `profile` for each quantity.
        report: The path of ``report.html``.
        warnings: The warnings of every part, and what had to be left out.
        advised: As in `Advice`. If there is no advice, its catch is NaN and it gives the reason.

    Example:
        ```python
        import tempfile

        with tempfile.TemporaryDirectory() as folder:
            assessment = ctspm.assess(fit, folder, diagnostics={"peels": 0, "starts": 0})
        print([check.name for check in assessment.verdict.checks if check.passed is None])
        ```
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
    advised: Advised = _NOT_ADVISED
    _chapters: tuple[Chapter, ...] = ()

    @property
    def verdict(self) -> Verdict:
        """The checks of the fit, and then the diagnostics. A skipped test has ``passed=None``."""
        skipped = [
            Check(name, None, "The diagnostics could not be run.", group="diagnostics")
            for name in ("residuals", "retrospective", "hindcast", "starting values")
        ]
        checks = [*self.fit.verdict.checks, *skipped]
        if self.diagnostics:
            checks = list(self.diagnostics.verdict.checks)
        checks += [check for chapter in self._chapters for check in chapter.checks]
        return support.with_support(Verdict(tuple(checks)), self.advised)

    def _view(self) -> View:
        fit, verdict = self.fit, self.verdict
        tests = Verdict(tuple(check for check in verdict.checks if check.group == "diagnostics"))
        label = labels(self.advice)[self.advised.scenario] if self.advice else ""
        sections = {
            "diagnostics": ("Diagnostics that did not pass", problems(tests)),
            "estimates": (estimates_title(fit), main_estimates(fit)),
            "advised": ("", support.statement(self.advised, fit.stock.unit, label)),
            "reasons": ("", self.advised.reasons),
            "scenarios": view_of(self.advice).sections["scenarios"] if self.advice else ("", ""),
            **{x.name: ("", x.summary) for x in self._chapters},
            **{name: section for x in self._chapters for name, section in x.sections.items()},
            "report": ("Report", str(self.report)),
        }
        return View(fit_title(fit), verdict.headline, sections, self.warnings)


def chapters_of(assessment: Assessment) -> tuple[Chapter, ...]:
    """The chapters of the optional analyses."""
    return assessment._chapters


def main_estimates(fit: Fit) -> pd.DataFrame:
    return fit.summary()[fit.summary().index.isin(HEADLINE)]


def problems(verdict: Verdict) -> list[str]:
    """A line for each check that failed, and then for each that was skipped."""
    return [
        f"{_RESULTS[result]} {check.name}: {check.detail}"
        for result in (False, None)
        for check in verdict.checks
        if check.passed is result
    ]


def check_table(checks: Iterable[Check]) -> pd.DataFrame:
    rows = [(check.name, _RESULTS[check.passed], check.detail, check.group) for check in checks]
    return pd.DataFrame(rows, columns=["check", "result", "detail", "group"])


def setting_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {setting_text(entry)}" for name, entry in value.items())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _settings_table(fit: Fit) -> pd.DataFrame:
    changed = changed_settings(fit.model)
    rows = [
        (name, setting_text(getattr(fit.model, name)), "chosen" if name in changed else "default")
        for name in (item.name for item in fields(fit.model))
        if name in changed or getattr(fit.model, name)
    ]
    return pd.DataFrame([("method", fit.method, ""), *rows], columns=["setting", "value", "source"])


def correlations(fit: Fit) -> pd.DataFrame:
    """The correlations of the parameters. The table is empty if the fit has none."""
    with suppress(NotApplicable):
        return fit.correlations() if fit.converged else pd.DataFrame()
    return pd.DataFrame()


def fit_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """By title: the Kobe probabilities and index tests if the fit has them, and its own tables."""
    tables: dict[str, pd.DataFrame] = {}
    with suppress(NotApplicable):
        tables |= {"Kobe probabilities": fit.kobe()} if fit.converged else {}
    with suppress(NotApplicable):
        tables["Index tests"] = fit.index_tests()
    return tables | fit.extra_tables()


def risk_sections(risk: Risk, advice: Advice) -> dict[str, Section]:
    """The sections of a risk table that follows advice, without the assumptions that they share."""
    further = [line for line in risk.assumptions if line not in advice.assumptions]
    sections = {**view_of(risk).sections, "assumptions": ("", further)}
    return {f"risk {name}": section for name, section in sections.items()}


def _profiles_by_file(assessment: Assessment) -> dict[str, Profile]:
    numbered = enumerate(assessment.profiles, start=1)
    return {f"profile-{at}-{file_stem(profile.name)}": profile for at, profile in numbered}


def tables(assessment: Assessment) -> dict[str, pd.DataFrame]:
    """Every table, by the name of its file."""
    fit = assessment.fit
    tables = {file_stem(title).lower(): table for title, table in fit_tables(fit).items()}
    tables |= {
        "estimates": one_forecast.estimates(fit, assessment.advice),
        "trajectory": one_forecast.trajectory(fit, assessment.advice),
        "years": one_forecast.by_year(fit, assessment.advice if fit.converged else None),
        "fitted": fit.fitted(),
        "priors": fit.priors(),
        "correlations": correlations(fit),
        "settings": _settings_table(fit),
        "verdict": check_table(assessment.verdict.checks),
        "advised": support.advised_table([assessment.advised]),
    }
    if diagnostics := assessment.diagnostics:
        tables["checklist"] = check_table(diagnostics.checklist)
        for name in (*_TABLES_OF_DIAGNOSTICS, *_TABLES_OF_REFITS):
            tables[file_stem(name)] = getattr(diagnostics, name)()
    if advice := assessment.advice:
        mark = {} if advice.advised.supported else {"warning": "NOT SUPPORTED"}
        tables["years"] = tables["years"].assign(**mark)
        tables["scenarios"] = advice.table().assign(**mark)
        tables["scenarios-by-year"] = advice.by_year().assign(**mark)
    if risk := assessment.risk:
        tables |= {"risk": risk.table(), "rebuilding": risk.rebuilding().to_frame()}
    if assessment.sensitivity:
        tables["sensitivity"] = assessment.sensitivity.table()
    if self_test := assessment.self_test:
        tables |= {"self-test": self_test.table(), "self-test-refits": self_test.refits()}
        tables["intervals"] = self_test.intervals()
    tables |= {name: profile.table() for name, profile in _profiles_by_file(assessment).items()}
    for chapter in chapters_of(assessment):
        tables |= chapter.tables
    if not fit.converged:
        others = {name for x in chapters_of(assessment) if x.of_another_fit for name in x.tables}
        tables |= {
            k: x.assign(warning="NOT CONVERGED") for k, x in tables.items() if k not in others
        }
    return tables | {"data": fit.stock.table()}


def first_figures(fit: Fit, advice: Advice | None) -> Figures:
    """The figures that need no analysis but the advice."""
    forecast = None
    if advice and fit.converged:
        forecast = Forecast(advice.history(), advice.forecast(), advice.advised.supported)
    over_time = "ctspm._plots.trajectories:draw_"
    figures = {
        "summary": plot("ctspm._plots.overview:summary", fit, forecast),
        "catch": plot(f"{over_time}catch", fit, None, forecast),
        "biomass": plot(f"{over_time}biomass", fit, None, False, forecast),
        "fishing": plot(f"{over_time}fishing", fit, None, False, forecast),
        "relative-biomass": plot(f"{over_time}biomass", fit, None, True, forecast),
        "relative-fishing": plot(f"{over_time}fishing", fit, None, True, forecast),
        **{name: plot(f"ctspm.plots:{name}", fit) for name in (*_PLOTS_OF_FIT, *_PLOTS_OF_CHECKS)},
    }
    # What needs the fitting engine is worked out here, so that no other process has to load it.
    with suppress(Exception):  # the plot above then reports the failure
        densities = estimator_for(fit).prior_densities(fit)
        figures["priors"] = plot("ctspm._plots.estimates:draw_priors", fit, densities, None)
    if advice:
        shown, start, rule = tables_only(advice), advice.status_at_start(), advice.advised.scenario
        figures["scenarios"] = plot("ctspm.plots:scenarios", shown)
        figures["rule"] = plot("ctspm._analysis.advice.figures:draw_rule", shown, start, rule, None)
    return figures


def further_figures(assessment: Assessment) -> Figures:
    """The figures of the other analyses. Each chapter has its own."""
    results = {
        **dict.fromkeys(("residuals", "retrospective", "hindcast"), assessment.diagnostics),
        "risk": assessment.risk,
        "sensitivity": assessment.sensitivity,
        "self_test": assessment.self_test,
    }
    figures = {file_stem(k): plot(f"ctspm.plots:{k}", x) for k, x in results.items() if x}
    if diagnostics := assessment.diagnostics:
        figures["process-residuals"] = plot("ctspm.plots:residuals", diagnostics, process=True)
    profiles = _profiles_by_file(assessment)
    return figures | {name: plot("ctspm.plots:profile", x) for name, x in profiles.items()}
