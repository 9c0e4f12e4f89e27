"""Printing results to standard output, and warnings to standard error."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ctspm._util.display import View, as_text
from ctspm._workflows import documents

if TYPE_CHECKING:
    from ctspm._core.fit import Fit


def show(view: View, document: Mapping[str, Any], as_json: bool) -> None:
    """Print the JSON document or the view, and then the view's warnings to standard error."""
    if as_json:
        print(documents.as_json(document))
    else:
        print(as_text(view.results()))
    sys.stdout.flush()
    if view.warnings:
        print("\n" + as_text([view.warning_section()]), file=sys.stderr)


def show_with_warnings(view: View, document: Mapping[str, Any], as_json: bool) -> None:
    """Like `show`, where the view's warnings are also the ``warnings`` of the document."""
    show(view, {**document, "warnings": list(dict.fromkeys(view.warnings))}, as_json)


def skipped(flags: Mapping[str, Any], reason: str) -> list[str]:
    """A warning for each of these flags that was given."""
    return [f"{flag} was skipped, because {reason}." for flag, value in flags.items() if value]


def status(fit: "Fit") -> int:
    return 0 if fit.converged else 1
