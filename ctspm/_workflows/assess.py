"""From a fit to a folder with everything that a review needs."""

import warnings as python_warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from ctspm._analysis.advice.advise import advise
from ctspm._analysis.advice.risk import risk_beside
from ctspm._analysis.advice.sensitivity import sensitivity as vary
from ctspm._analysis.diagnostics.diagnose import diagnose
from ctspm._analysis.diagnostics.profile import profile
from ctspm._analysis.simulation.self_test import self_test as test_itself
from ctspm._core.fit import Fit
from ctspm._io.spreadsheets import write_csv
from ctspm._util.errors import InputError, NotApplicable, call, expect, items
from ctspm._util.files import PathLike
from ctspm._util.progress import progress
from ctspm._workflows import folder
from ctspm._workflows.report import page, parts
from ctspm._workflows.report.parts import Assessment

Made = TypeVar("Made")


def _attempt(what: str, make: Callable[[], Made], left_out: list[str]) -> Made | None:
    """One part. Bad settings stop the assessment; any other failure costs only that part."""
    try:
        return make()
    except NotApplicable as reason:
        left_out.append(f"No {what}: {reason}")
    except InputError:
        raise
    except Exception as error:
        left_out.append(f"The {what} failed and is left out ({type(error).__name__}: {error}).")
    return None


def _draw(done: Assessment, place: Path, left_out: list[str]) -> dict[str, Path]:
    from ctspm._plots.canvas import write

    pictures = {}
    for name, draw in progress(parts.figures(done).items(), "Figures"):
        try:
            with python_warnings.catch_warnings():
                python_warnings.simplefilter("ignore")
                write(draw(), path := place / f"{name}.png")
            pictures[name] = path
        except NotApplicable:
            continue
        except Exception as error:
            left_out.append(
                f"The figure {name} failed and is left out ({type(error).__name__}: {error})."
            )
    return pictures


def assess(
    fit: Fit,
    out: PathLike,
    *,
    diagnostics: Mapping[str, Any] | None = None,
    advice: Mapping[str, Any] | None = None,
    sensitivity: Mapping[str, Any] | None = None,
    self_test: Mapping[str, Any] | None = None,
    profiles: Sequence[str] = (),
    overwrite: bool = False,
    command: str | None = None,
) -> Assessment:
    """Diagnose a fit, advise from it, and write ``report.html``, tables, figures and the fit.

    Args:
        fit: A fit of any method.
        out: The folder, which is made if need be.
        diagnostics: Arguments for `diagnose`.
        advice: Arguments for `advise`.
        sensitivity: Arguments for `sensitivity`, to run it.
        self_test: Arguments for `self_test`, to run it; ``{}`` for its defaults.
        profiles: Quantities to profile.
        overwrite: Whether to replace earlier results in the folder.
        command: What the report gives as the way to repeat it.
    """
    expect("assess", fit, Fit, "ctspm.fit")
    folder.check_target(out, overwrite)
    left_out: list[str] = []

    def part(what: str, function: Callable[..., Made], *given: Any, **settings: Any) -> Made | None:
        return _attempt(what, lambda: call(what, function, *given, **settings), left_out)

    advised = part("advice", advise, fit, **(advice or {}))
    period = {k: x for k, x in (advice or {}).items() if k in ("interval", "interim_catch")}
    if (
        advised
        and isinstance(rule := (sensitivity or {}).get("rule"), str)
        and rule in advised.rules
    ):
        sensitivity = {**(sensitivity or {}), "rule": advised.rules[rule]}
    varied = part("sensitivity", vary, fit, **(period | dict(sensitivity))) if sensitivity else None
    profiled = [
        part(f"profile of {name}", profile, fit, name) for name in items("profiles", profiles)
    ]
    found = part("diagnostics", diagnose, fit, **(diagnostics or {}))
    tested = None if self_test is None else part("self-test", test_itself, fit, **self_test)
    risks = part("risk table", risk_beside, advised) if advised and fit.converged else None
    report = Path(out).absolute() / folder.REPORT
    done = Assessment(
        fit, found, advised, risks, varied, tested, tuple(filter(None, profiled)), report, ()
    )
    with folder.writing(out) as place:
        pictures = _draw(done, place / folder.FIGURES, left_out)
        said = [
            warning
            for one in (fit, found, advised, varied, tested, *done.profiles)
            for heading, lines in (one._sections() if one else ())
            if heading == "Warnings"
            for warning in lines
            if warning != fit.verdict.headline
        ]
        done = replace(done, warnings=tuple(dict.fromkeys([*said, *left_out])))
        for name, table in parts.tables(done).items():
            write_csv(table, place / folder.TABLES / f"{name}.csv")
        fit.save(place / folder.FIT)
        settings = {
            "diagnostics": diagnostics,
            "advice": advice,
            "sensitivity": sensitivity,
            "profiles": profiles,
        }
        arguments = "".join(f", {name}={value!r}" for name, value in settings.items() if value)
        arguments += "" if self_test is None else f", self_test={self_test!r}"
        repeat = command or f'ctspm.assess(ctspm.load("{folder.FIT}"), "repeated"{arguments})'
        (place / folder.REPORT).write_text(page.render(done, pictures, repeat), encoding="utf-8")
    return done
