"""``ctspm fit``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._cli import data, model, output
from ctspm._io import saved
from ctspm._util.display import Section
from ctspm._util.errors import InputError
from ctspm._util.files import check_free

if TYPE_CHECKING:
    from ctspm._core.fit import Fit

EXAMPLE = "ctspm fit hake.csv --shape schaefer --prior r=0.4,0.3 --save hake.ctspm"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    model.arguments(parser)
    group = parser.add_argument_group("on request")
    group.add_argument("--save", metavar="FILE.ctspm", help="save the fit")
    group.add_argument("--plot", metavar="FILE.png", help="draw the fit (png, pdf or svg)")
    group.add_argument("--overwrite", action="store_true", help="replace those files")
    group.add_argument(
        "--profile", action="append", default=[], metavar="NAME", help="a profile interval"
    )
    group.add_argument("--check-step", action="store_true", help="refit at half the Euler step")
    group.add_argument(
        "--check-laplace", action="store_true", help="check the approximation by sampling"
    )


def document(fit: "Fit") -> dict[str, Any]:
    return output.about(fit) | {
        "final_time": fit.final_time,
        "estimates": fit.summary().to_dict("index"),
        "priors": fit.priors().reset_index().to_dict("records"),
        "checks": output.checks(fit.verdict.checks),
    }


def _requested(fit: "Fit", given: argparse.Namespace, found: dict[str, Any]) -> list[Section]:
    """Run the further analyses that were asked for, adding each to the JSON document."""
    sections: list[Section] = []
    for name in given.profile:
        from ctspm._analysis.diagnostics.profile import profile

        result = profile(fit, name)
        found.setdefault("profiles", {})[name] = {"lower": result.lower, "upper": result.upper}
        sections += result._sections()
    for name in ("check_step", "check_laplace"):
        if getattr(given, name):
            from ctspm._estimators.statespace import accuracy

            check = getattr(accuracy, name)(fit)
            found["checks"] += output.checks([check])
            sections.append(("", str(check)))
    return sections


def run(given: argparse.Namespace) -> int:
    if given.save and Path(given.save).suffix.lower() != saved.SUFFIX:
        raise InputError(
            f"--save {given.save}: end the name with {saved.SUFFIX}, so that it opens again."
        )
    for path in filter(None, (given.save, given.plot)):
        check_free(path, given.overwrite)
    fit, _ = model.fitted(given)
    if given.save:
        fit.save(given.save, overwrite=given.overwrite)
    if given.plot:
        from ctspm._plots.canvas import write

        write(fit.plot(), given.plot)
    found = document(fit)
    further = _requested(fit, given, found) if fit.converged else []
    output.show([*fit._sections(), *further], found, given.json)
    return output.status(fit)
