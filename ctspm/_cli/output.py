"""Results to standard output, warnings to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ctspm._util.display import Section, as_text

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


def show(sections: Iterable[Section], document: Mapping[str, Any], as_json: bool) -> None:
    """Print the document or the sections. Those headed "Warnings" go to standard error."""
    sections = list(sections)
    if as_json:
        print(json.dumps(_strict(document), indent=2, allow_nan=False))
    else:
        print(as_text(section for section in sections if section[0] != "Warnings"))
    sys.stdout.flush()
    warnings = [line for heading, lines in sections if heading == "Warnings" for line in lines]
    if warnings:
        print("\n" + as_text([("Warnings", list(dict.fromkeys(warnings)))]), file=sys.stderr)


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
