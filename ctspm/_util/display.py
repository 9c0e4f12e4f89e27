"""What a result shows, and how that is written as text for a terminal and as HTML."""

import html
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100
_TIMES = {"time", "year", "first", "last", "start", "end", "last_year"}
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_NUMBERS = re.compile(r"(?:[-+<>\d.,%() e]|n/a|infinite)*")


def figure(value: Any) -> str:
    """Format a number to four significant digits, without an exponent at usual stock sizes."""
    if value is None or isinstance(value, bool) or type(value).__name__ == "bool":
        return "n/a" if value is None else "yes" if value else "no"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    value = float(value)
    if math.isnan(value):
        return "n/a"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e10 else f"{value:#.4g}".rstrip(".")


def rounded(value: Any) -> str:
    """Format a number for a report: three significant digits, and commas between thousands."""
    if isinstance(value, Integral) or not isinstance(value, Real) or math.isnan(value):
        return figure(value)
    value = float(f"{value:.3g}")
    if math.isinf(value):
        return "infinite"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e10 or not value else f"{value:#.3g}".rstrip(".")


def amount(value: Any) -> str:
    """Format a catch in whole units, since quotas are. Below 100 it has three digits."""
    large = isinstance(value, Real) and 100 <= abs(float(value)) < 1e10
    return f"{value:,.0f}" if large and not isinstance(value, Integral) else rounded(value)


def ratio(value: float) -> str:
    """Format B/Bmsy or F/Fmsy with two decimals. Only an exact zero reads as zero."""
    if 0 < value < 0.005:
        return "<0.01"
    return f"{value:.2f}" if 0 < value < 10 else rounded(float(value))


def with_interval(limits: Sequence[float], written: Callable[[float], str]) -> str:
    """An estimate, with its lower and upper limit in brackets if they differ from it."""
    estimate, lower, upper = map(written, limits)
    certain = math.isnan(limits[1]) or lower == estimate == upper
    return estimate if certain else f"{estimate} ({lower}-{upper})"


def moment(time: float) -> str:
    """Write a decimal year in words: "the start of 2025", "April 2025" or "the end of 2025"."""
    year, share = divmod(time + 1e-6, 1)
    if share < 0.01 or share > 11 / 12 + 0.01:
        return f"the {'start' if share < 0.01 else 'end'} of {year:.0f}"
    return f"{_MONTHS[int(12 * share)]} {year:.0f}"


def at_moment(time: float) -> str:
    """Write "at the start of 2025" or "in April 2025"."""
    return f"{'at' if moment(time).startswith('the') else 'in'} {moment(time)}"


def during(start: float, end: float) -> str:
    """Write a period in words: "in 2026", "in 2026-2028" or "from July 2026 to July 2027"."""
    if abs(start - round(start)) > 1e-6 or abs(end - round(end)) > 1e-6:
        return f"from {moment(start)} to {moment(end)}"
    return f"in {start:.0f}" + (f"-{end - 1:.0f}" if end > start + 1.5 else "")


def percent(probability: float) -> str:
    return "n/a" if math.isnan(probability) else f"{probability:.0%}"


def printable(text: str) -> str:
    """Replace the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def _cells(
    table: "pd.DataFrame", written: Callable[[Any], str] = figure
) -> tuple[list[str], list[list[str]], list[bool]]:
    """Return the headings, the columns as text, and which columns hold numbers.

    An index that has a name becomes the first column.
    """
    flat = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    headings = [str(name) for name in flat.columns]
    numeric = [dtype.kind in "iuf" for dtype in flat.dtypes]

    def formatted(value: Any, is_time: bool) -> str:
        return f"{round(value, 2):.7g}" if is_time and value == value else written(value)

    columns = [
        [formatted(value, numeric[at] and name in _TIMES) for value in flat.iloc[:, at].tolist()]
        for at, name in enumerate(headings)
    ]
    return headings, columns, numeric


def text_table(table: "pd.DataFrame") -> str:
    aligned = []
    for heading, column, numeric in zip(*_cells(table), strict=True):
        cells = [printable(cell).replace("\n", " ") for cell in (heading, *column)]
        width = max(map(len, cells))
        aligned.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*aligned, strict=True))


def html_table(table: "pd.DataFrame", written: Callable[[Any], str] = figure) -> str:
    headings, columns, _ = _cells(table, written)
    numeric = [all(map(_NUMBERS.fullmatch, column)) for column in columns]

    def row(tag: str, cells: Iterable[str]) -> str:
        styles = ("right;white-space:nowrap" if number else "left" for number in numeric)
        return "".join(
            f'<{tag} style="text-align:{style}">{html.escape(cell)}</{tag}>'
            for cell, style in zip(cells, styles, strict=True)
        )

    body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in zip(*columns, strict=True))
    return f"<table><thead><tr>{row('th', headings)}</tr></thead><tbody>{body}</tbody></table>"


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(line), _WIDTH, initial_indent="- ", subsequent_indent="  ")
        for line in lines
    )


Section = tuple[str, Any]
"""A heading, which may be empty, and its content: text, a list of sentences or a table.

A section with empty content is not shown.
"""


def as_text(sections: Iterable[Section]) -> str:
    blocks = []
    for heading, content in sections:
        if len(content):
            if isinstance(content, str):
                body = "\n".join(textwrap.fill(x, _WIDTH) for x in printable(content).split("\n"))
            else:
                body = (
                    bullets(content) if isinstance(content, list | tuple) else text_table(content)
                )
            blocks.append(f"{printable(heading)}\n{body}" if heading else body)
    return "\n\n".join(blocks)


def as_html(
    sections: Iterable[Section], tag: str = "h4", written: Callable[[Any], str] = figure
) -> str:
    """Sections as HTML, with all text escaped. ``written`` formats the numbers of tables."""
    blocks = []
    for heading, content in sections:
        if not len(content):
            continue
        if heading:
            blocks.append(f"<{tag}>{html.escape(heading)}</{tag}>")
        if isinstance(content, str):
            blocks.append("<p>" + html.escape(content).replace("\n", "<br>") + "</p>")
        elif isinstance(content, list | tuple):
            blocks.append("<ul>" + "".join(f"<li>{html.escape(x)}</li>" for x in content) + "</ul>")
        else:
            blocks.append(html_table(content, written))
    return "\n".join(blocks)


@dataclass(frozen=True)
class View:
    """What a result shows, as named parts. Printouts, notebooks and reports all draw from it.

    Attributes:
        title: The first line.
        lead: What stands directly under the title, such as the verdict.
        sections: The other parts in order, each under a name by which a report can pick it.
        warnings: These come last. The command line prints them to standard error.
    """

    title: str = ""
    lead: Any = ""
    sections: Mapping[str, Section] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def extended(self, sections: Mapping[str, Section], warnings: Iterable[str] = ()) -> "View":
        """Return a copy with more sections and warnings."""
        return replace(
            self, sections={**self.sections, **sections}, warnings=(*self.warnings, *warnings)
        )

    def results(self) -> list[Section]:
        """Everything except the warnings."""
        return [(self.title, self.lead), *self.sections.values()]

    def warning_section(self) -> Section:
        return "Warnings", list(dict.fromkeys(self.warnings))

    def everything(self) -> list[Section]:
        return [*self.results(), self.warning_section()]


def view_of(result: "Displayed") -> View:
    return result._view()


class Displayed:
    """A result that prints its `View` in a terminal and in a notebook.

    `_view` is private, because it is not promised to users. Other code calls `view_of`.
    """

    def _view(self) -> View:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._view().everything())

    def _repr_html_(self) -> str:
        content = as_html(self._view().everything())
        # The classes keep a notebook from reading dollar signs in users' names as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
