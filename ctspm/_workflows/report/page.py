"""The report: one page that needs no other file and no network."""

import base64
import html
import platform
from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import date
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.rules import STANDARD, Rule
from ctspm._core.fit import Fit
from ctspm._core.model import changed_settings
from ctspm._util.display import Section, as_html
from ctspm._version import __version__
from ctspm._workflows.report.parts import Assessment, check_table, risk_sections

_STYLE = Path(__file__).with_name("report.css")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HALF_WIDTH = (
    "relative-",
    "kobe",
    "catch",
    "biomass",
    "fishing",
    "production",
    "season",
    "rule",
    "profile",
)
_PRIOR_COLUMNS = (
    "The share is how much of the estimate's precision comes from the prior. The conflict is how "
    "many standard deviations the data pull away from it."
)


def _series(fit: Fit) -> pd.DataFrame:
    rows = [
        (one.name, kind, len(one), one.time[0], one.time[-1], one.value.min(), one.value.max())
        for kind, one in fit.stock.series()
    ]
    return pd.DataFrame(
        rows, columns=["series", "kind", "values", "first", "last", "lowest", "highest"]
    )


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_written(entry)}" for name, entry in value.items())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _settings(fit: Fit) -> pd.DataFrame:
    changed = changed_settings(fit.model)
    rows = [
        (item.name, _written(value), "" if item.name in changed else "default")
        for item in fields(fit.model)
        if (value := getattr(fit.model, item.name)) or item.name in changed
    ]
    return pd.DataFrame([("method", fit.method, ""), *rows], columns=["setting", "value", ""])


def _own_rules(advice: Advice) -> Section:
    """The scenarios whose names do not tell a reviewer what they are."""
    usual, lines = Rule(), []
    for name, rule in advice.rules.items():
        if STANDARD.get(name) != rule:
            given = {x.name: getattr(rule, x.name) for x in fields(rule)}
            changed = {key: x for key, x in given.items() if x != getattr(usual, key)}
            lines.append(f"{name} ({_written(changed) or 'Fmsy'})")
    return "Added scenarios", lines


def _versions() -> str:
    others = ", ".join(f"{name} {metadata.version(name)}" for name in ("jax", "numpy", "scipy"))
    python = platform.python_version()
    return f"Written on {date.today()} by ctspm {__version__}, with Python {python}, {others}."


def _body(part: Any) -> list[Section]:
    """A result's own sections, less its title and the warnings that the page gathers."""
    return [section for section in part._sections()[1:] if section[0] != "Warnings"] if part else []


def render(done: Assessment, pictures: Mapping[str, Path], command: str) -> str:
    fit, found = done.fit, done.diagnostics

    def shown(*names: str) -> str:
        chosen = [
            key for name in names for key in pictures if key == name or key.startswith(f"{name}-")
        ]
        images = (image(key, pictures[key]) for key in chosen)
        return f'<div class="figures">{"".join(images)}</div>' if chosen else ""

    def text(sections: Iterable[Section]) -> str:
        return as_html(sections, "h3")

    failed = [check for check in found.checklist if check.passed is False] if found else []
    clean = not fit.verdict.failed and not failed
    mood = "failed" if not fit.converged else "passed" if clean else "doubtful"
    own = {check.name for check in fit.verdict.failed}
    reasons = [*done.warnings, *(one.detail for one in failed if one.name not in own)]
    headline = f"{fit.verdict.headline}\n{done._checklist()}".strip()
    verdict = text([("", headline), ("", list(dict.fromkeys(reasons)))])
    caution = (
        ""
        if fit.converged
        else f'<p class="verdict failed">{html.escape(fit.verdict.headline)}</p>'
    )
    listed = [("ICES acceptance checklist", check_table(found.checklist))] if found else []
    profiles = [section for one in done.profiles for section in one._sections()[:1]]
    chapters = {
        "Verdict": f'<div class="verdict {mood}">{verdict}</div>',
        "Status": caution
        + text([(fit._sections()[1][0], done._headline()), ("", fit.model.definitions)]),
        "Advice": done.advice and caution + text([*_body(done.advice), _own_rules(done.advice)]),
        "Stock history": shown(
            "relative", "kobe", "catch", "biomass", "fishing", "production", "season"
        ),
        "Scenarios and risk": shown("scenarios", "rule")
        + text(risk_sections(done.risk, done.advice) if done.risk and done.advice else ())
        + shown("risk"),
        "Data as read": text([("", _series(fit)), ("Notes", fit.stock.notes)]) + shown("indices"),
        "Settings and priors": text([("", _settings(fit)), ("Priors", fit.priors())])
        + (text([("", _PRIOR_COLUMNS)]) if len(fit.priors()) else "")
        + shown("priors"),
        "Estimates": caution
        + text([("", fit._sections()[0][0]), ("", fit.summary()), *profiles])
        + shown("profile"),
        "Diagnostics": text([("Checks of the fit", check_table(fit.verdict.checks))])
        + text([*listed, *_body(found)[1:], *fit.extra_tables().items()])
        + shown("residuals", "process-residuals", "retrospective", "hindcast")
        + shown("chains", "predictive", "runs", "deviations"),
        "Self-test": done.self_test
        and text([("", done.self_test._sections()[0][1]), *_body(done.self_test)])
        + shown("self-test"),
        "Sensitivity": done.sensitivity
        and text([("", done.sensitivity._sections()[0][1])]) + shown("sensitivity"),
        "Repeating this assessment": text([("", _versions())])
        + f"<pre>{html.escape(command)}</pre>",
    }
    body = "\n".join(
        f"<section><h2>{k}</h2>\n{part}</section>" for k, part in chapters.items() if part
    )
    return document(f"{fit.stock.name}: stock assessment", body)


def image(name: str, path: Path) -> str:
    source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    width = "half" if name.startswith(_HALF_WIDTH) else "wide"
    return f'<img class="{width}" alt="Figure: {name}" src="{source}">'


def document(title: str, body: str) -> str:
    """A whole page, from a title as text and a body as HTML."""
    title = html.escape(title)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title><style>{_STYLE.read_text(encoding='utf-8')}</style></head>\n"
        f"<body><h1>{title}</h1>\n{body}\n</body></html>\n"
    )
