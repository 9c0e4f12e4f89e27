"""What a result shows, and how that is written as text for a terminal and as HTML."""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100
_TIMES = {"time", "year", "first", "last", "start", "end", "last_year"}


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


def percent(probability: float) -> str:
    return "n/a" if math.isnan(probability) else f"{probability:.0%}"


def printable(text: str) -> str:
    """Replace the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


def _cells(table: "pd.DataFrame") -> tuple[list[str], list[list[str]], list[bool]]:
    """Return the headings, the columns as text, and which columns hold numbers.

    An index that has a name becomes the first column.
    """
    flat = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    headings = [str(name) for name in flat.columns]
    numeric = [dtype.kind in "iuf" for dtype in flat.dtypes]

    def formatted(value: Any, is_time: bool) -> str:
        return f"{value:.7g}" if is_time and value == value else figure(value)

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


def html_table(table: "pd.DataFrame") -> str:
    headings, columns, numeric = _cells(table)

    def row(tag: str, cells: Iterable[str]) -> str:
        sides = ("right" if number else "left" for number in numeric)
        return "".join(
            f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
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


def as_html(sections: Iterable[Section], tag: str = "h4") -> str:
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
            blocks.append(html_table(content))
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
