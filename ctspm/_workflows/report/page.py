"""Filling the templates. Each page is one file, which needs no other file and no network."""

import base64
import html
import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from ctspm._analysis.advice.advise import labels
from ctspm._analysis.diagnostics.checklist import titled
from ctspm._core.fit import fit_title
from ctspm._util.display import amount, as_html, during, percent, rounded, view_of
from ctspm._workflows.report import parts, readable, sentences
from ctspm._workflows.report.files import file_stem
from ctspm._workflows.report.parts import Assessment
from ctspm._workflows.report.repeating import Recipe

_STATEMENTS = ("The advised catch", "There is no advised catch")
"""Warnings that start so only repeat the first lines of the report."""
_MEDIA_TYPES = {".png": "image/png", ".csv": "text/csv;charset=utf-8"}


def _show(heading: str, content: Any, tag: str = "h3") -> Markup:
    """A section as HTML. `as_html` escapes all of its text. A wide table scrolls by itself."""
    text = as_html([(heading, content)], tag, amount)
    return Markup(re.sub("<table>.*</table>", r'<div class="table">\g<0></div>', text, flags=re.S))


def _data_url(source: Path | str) -> str:
    """A file, or a text, as a link that holds all of it."""
    content = source.encode() if isinstance(source, str) else source.read_bytes()
    kind = _MEDIA_TYPES.get(getattr(source, "suffix", ""), "application/octet-stream")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _headings(chapters: str) -> list[tuple[str, str]]:
    """The anchor and the text of each chapter's heading, for the table of contents."""
    pairs = re.findall('<h2 id="([^"]*)">([^<]*)</h2>', chapters)
    return [(anchor, html.unescape(text)) for anchor, text in pairs]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"show": _show, "percent": percent, "during": during, "rounded": rounded}
    environment.filters |= {"view": view_of, "data_url": _data_url, "table": parts.check_table}
    environment.filters |= {"headings": _headings, "stem": lambda text: file_stem(text).lower()}
    return environment


def load_templates() -> None:
    """Compile the templates of an assessment ahead, which takes most of the time of `render`."""
    for name in _environment().list_templates():
        if name.startswith(("assessment", "base", "macros")):
            _environment().get_template(name)


def fill(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def render(
    assessment: Assessment,
    tables: Mapping[str, pd.DataFrame],
    pictures: Mapping[str, Path],
    files: Mapping[str, Path],
    recipe: Recipe,
) -> str:
    """The report of an assessment. The templates get the `Assessment`, and these named values."""
    fit, advice, diagnostics = assessment.fit, assessment.advice, assessment.diagnostics
    said = {*(check.detail for check in assessment.verdict.failed), *assessment.advised.reasons}
    said |= {
        *fit.stock.notes,
        *(x for x in assessment.warnings if x.startswith(_STATEMENTS)),
    }
    return fill(
        "assessment.html",
        assessment=assessment,
        fit=fit,
        advice=advice,
        verdict=assessment.verdict,
        warnings=[warning for warning in assessment.warnings if warning not in said],
        checklist=titled(diagnostics.checklist) if diagnostics else (),
        advised_label=labels(advice)[advice.advised.scenario] if advice else "",
        fit_title=fit_title(fit),
        fit_tables=parts.fit_tables(fit),
        risk_sections=parts.risk_sections(assessment.risk, advice)
        if assessment.risk and advice
        else {},
        sentences=sentences,
        readable=readable,
        chapters=parts.chapters_of(assessment),
        tables=tables,
        pictures=pictures,
        files=files,
        recipe=recipe,
        today=date.today(),
    )
