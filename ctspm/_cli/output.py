"""Results to standard output, warnings to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ctspm._util.display import Section, View, as_text, view_from_sections

if TYPE_CHECKING:
    from ctspm._core.fit import Fit


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def checks(found: Iterable[Any]) -> list[dict[str, Any]]:
    return [{"name": one.name, "passed": one.passed, "detail": one.detail} for one in found]


def about(fit: "Fit") -> dict[str, Any]:
    """What every command's JSON says of the fit behind it."""
    return {
        "method": fit.method,
        "converged": fit.converged,
        "objective": fit.objective,
        **fit.details,
        "verdict": fit.verdict.headline,
        "warnings": fit.warnings,
    }


def status(fit: "Fit") -> int:
    return 0 if fit.converged else 1


def show(view: View | Iterable[Section], document: Mapping[str, Any], as_json: bool) -> None:
    """Print the JSON document or the view, and then the view's warnings to standard error."""
    view = view if isinstance(view, View) else view_from_sections(view)
    if as_json:
        print(json.dumps(_strict(document), indent=2, allow_nan=False))
    else:
        print(as_text(view.results()))
    sys.stdout.flush()
    if view.warnings:
        print("\n" + as_text([view.warning_section()]), file=sys.stderr)
