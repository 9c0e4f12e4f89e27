"""Filling the templates. Each page is one file, which needs no other file and no network."""

import base64
import platform
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import date
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from ctspm._analysis.advice import support
from ctspm._analysis.advice.advise import Advice
from ctspm._analysis.advice.rules import STANDARD, Rule
from ctspm._core.fit import Fit, estimates_title, fit_title
from ctspm._core.model import changed_settings
from ctspm._util.display import as_html, percent, view_of
from ctspm._version import __version__
from ctspm._workflows.report import parts
from ctspm._workflows.report.parts import Assessment

_MEDIA_TYPES = {".png": "image/png", ".csv": "text/csv;charset=utf-8"}


def _show(heading: str, content: Any, tag: str = "h3") -> Markup:
    """A section as HTML. `as_html` escapes all of its text."""
    return Markup(as_html([(heading, content)], tag))


def _data_url(path: Path) -> str:
    kind = _MEDIA_TYPES.get(path.suffix, "application/octet-stream")
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"show": _show, "percent": percent}
    environment.filters |= {"view": view_of, "data_url": _data_url, "table": parts.check_table}
    return environment


def fill(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def _series_table(fit: Fit) -> pd.DataFrame:
    rows = [
        (x.name, kind, len(x), x.time[0], x.time[-1], x.value.min(), x.value.max())
        for kind, x in fit.stock.series()
    ]
    columns = ["series", "kind", "values", "first", "last", "lowest", "highest"]
    return pd.DataFrame(rows, columns=columns)


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_as_text(entry)}" for name, entry in value.items())
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _settings_table(fit: Fit) -> pd.DataFrame:
    changed = changed_settings(fit.model)
    rows = [
        (name, _as_text(getattr(fit.model, name)), "" if name in changed else "default")
        for name in (item.name for item in fields(fit.model))
        if name in changed or getattr(fit.model, name)
    ]
    return pd.DataFrame([("method", fit.method, ""), *rows], columns=["setting", "value", ""])


def _added_rules(advice: Advice) -> list[str]:
    """Describe the scenarios that are not standard, since a reviewer cannot know them by name."""
    defaults, lines = asdict(Rule()), []
    for name, rule in advice.rules.items():
        if STANDARD.get(name) != rule:
            changed = {key: x for key, x in asdict(rule).items() if x != defaults[key]}
            lines.append(f"{name} ({_as_text(changed) or 'Fmsy'})")
    return lines


def render(
    assessment: Assessment, pictures: Mapping[str, Path], files: Mapping[str, Path], command: str
) -> str:
    """The report of an assessment. The templates get the `Assessment`, and these named values."""
    fit, advice = assessment.fit, assessment.advice
    versions = {"ctspm": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in ("jax", "numpy", "scipy")}
    return fill(
        "assessment.html",
        assessment=assessment,
        fit=fit,
        verdict=assessment.verdict,
        problems=parts.problems(assessment.verdict),
        fit_title=fit_title(fit),
        estimates_title=estimates_title(fit),
        main_estimates=parts.main_estimates(fit),
        fit_tables=parts.fit_tables(fit),
        series=_series_table(fit),
        settings=_settings_table(fit),
        advised_statement=support.statement(assessment.advised, fit.stock.unit),
        added_rules=_added_rules(advice) if advice else [],
        risk_sections=parts.risk_sections(assessment.risk, advice)
        if assessment.risk and advice
        else {},
        chapters=parts.chapters_of(assessment),
        pictures=pictures,
        files=files,
        command=command,
        today=date.today(),
        versions=versions,
    )
