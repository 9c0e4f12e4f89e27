"""``ctspm assess``."""

import argparse
import shlex

from ctspm._cli import advise, data, diagnose, fit, model, output, simulate
from ctspm._io.config import read_config

EXAMPLE = "ctspm assess hake.csv --config hake.toml --out hake-2025"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results there")
    parser.add_argument(
        "--profile", action="append", default=[], metavar="NAME", help="add a profile likelihood"
    )
    parser.add_argument(
        "--self-test",
        nargs="?",
        const=200,
        type=int,
        metavar="COUNT",
        help="refit to simulated data, and calibrate the intervals (200 times)",
    )
    model.arguments(parser)
    diagnose.flags(parser)
    advise.flags(parser)


def run(given: argparse.Namespace) -> int:
    from ctspm._report.assess import assess
    from ctspm._report.folder import check_target

    check_target(given.out, given.overwrite)
    config = read_config(given.config)
    wanted = diagnose.settings(given, config), advise.settings(given, config)
    fitted, _ = model.fitted(given)
    done = assess(
        fitted,
        given.out,
        diagnostics=wanted[0],
        advice=wanted[1],
        sensitivity=config.table("sensitivity"),
        self_test=None if given.self_test is None else {"replicates": given.self_test},
        profiles=given.profile,
        overwrite=given.overwrite,
        command=shlex.join(["ctspm", *given.words]),
    )
    found = fit.document(fitted)
    found |= diagnose.document(done.diagnostics) if done.diagnostics else {}
    found |= advise.document(done.advice) if done.advice else {}
    found |= {"self_test": simulate.document(done.self_test)} if done.self_test else {}
    found |= {"warnings": done.warnings, "report": str(done.report)}
    output.show(done._sections(), found, given.json)
    return output.status(fitted)
