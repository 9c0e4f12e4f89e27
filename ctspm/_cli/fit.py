"""``ctspm fit``."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ctspm._cli import data, model, output
from ctspm._io import saved
from ctspm._util.display import view_of
from ctspm._util.errors import InputError
from ctspm._util.files import check_free
from ctspm._workflows import documents

if TYPE_CHECKING:
    from ctspm._core.fit import Fit
    from ctspm._core.verdict import Check

EXAMPLE = "ctspm fit hake.csv --shape schaefer --prior r=0.4,0.3 --save hake.ctspm"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    model.arguments(parser)
    group = parser.add_argument_group("on request")
    group.add_argument("--save", metavar="FILE.ctspm", help="save the fit")
    group.add_argument("--plot", metavar="FILE.png", help="draw the fit (png, pdf or svg)")
    group.add_argument("--overwrite", action="store_true", help="replace those files")
    group.add_argument(
        "--profile",
        action="append",
        default=[],
        metavar="NAME",
        help="add a profile likelihood interval",
    )
    group.add_argument(
        "--check-step", action="store_true", help="fit again with half the Euler step"
    )
    group.add_argument(
        "--check-laplace", action="store_true", help="check the Laplace approximation by sampling"
    )


def _accuracy_checks(fit: "Fit", args: argparse.Namespace) -> dict[str, Callable[["Fit"], "Check"]]:
    """By flag, the estimator's function for each check that was asked for."""
    from ctspm._core.estimator import estimator_for

    checks = {}
    for name, subject in (("check_step", "Euler step"), ("check_laplace", "Laplace approximation")):
        flag = f"--{name.replace('_', '-')}"
        if getattr(args, name):
            if not hasattr(estimator_for(fit), name):
                raise InputError(
                    f"{flag}: the {fit.method} method has no {subject} to check. Leave it out."
                )
            checks[flag] = getattr(estimator_for(fit), name)
    return checks


def _show(fit: "Fit", args: argparse.Namespace) -> None:
    """Run the further analyses that were asked for, and print them with the fit."""
    from ctspm._core.verdict import Verdict

    asked, profiles, checks = _accuracy_checks(fit, args), [], []
    warnings = output.skipped(
        {"--overwrite": args.overwrite and not (args.save or args.plot)},
        "neither --save nor --plot was given",
    )
    if fit.converged:
        checks = [check(fit) for check in asked.values()]
        for name in args.profile:
            from ctspm._analysis.diagnostics.profile import profile

            profiles.append(profile(fit, name))
    else:
        flags = {"--profile": args.profile, **asked}
        warnings += output.skipped(flags, "the fit did not converge")
    verdict = Verdict((*fit.verdict.checks, *checks))
    view = replace(view_of(fit), lead=verdict.headline)
    for part in map(view_of, profiles):
        view = view.extended({part.title: (part.title, part.lead)}, part.warnings)
    view = view.extended({check.name: ("", str(check)) for check in checks}, warnings)
    document = documents.of_fit(fit, verdict) | documents.of_profiles(profiles)
    output.show_with_warnings(view, document, args.json)


def run(args: argparse.Namespace) -> int:
    if args.save is not None and Path(args.save).suffix.lower() != saved.SUFFIX:
        raise InputError(
            f"--save {args.save}: end the name with {saved.SUFFIX}, so that it opens again."
        )
    for path in (args.save, args.plot):
        if path is not None:
            check_free(path, args.overwrite)
    fit, _ = model.fitted(args)
    # The results are printed first, so that they are not lost if a file cannot be written. The
    # fit is saved even if a further analysis is refused.
    try:
        _show(fit, args)
    finally:
        if args.save:
            fit.save(args.save, overwrite=args.overwrite)
    if args.plot:
        from ctspm._plots.canvas import write

        write(fit.plot(), args.plot, overwrite=args.overwrite)
    return output.status(fit)
