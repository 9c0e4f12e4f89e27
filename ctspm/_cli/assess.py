"""``ctspm assess``."""

import argparse
import shlex
from typing import Any

from ctspm._cli import advise, data, diagnose, fit, model, output, simulate, simulate_settings
from ctspm._io.config import Config, read_config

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
        const=True,
        type=int,
        metavar="COUNT",
        help="refit to simulated data, and calibrate the intervals (200 times)",
    )
    model.arguments(parser)
    diagnose.flags(parser)
    advise.flags(parser)


def _self_test(given: argparse.Namespace, config: Config) -> dict[str, Any] | None:
    """The report tests the fit's own method, whichever the config's other tests are of."""
    if given.self_test is None:
        return None
    table = simulate_settings.of_config(config, simulate_settings.SELF_TEST)
    table.pop("assess_with", None)
    return table if given.self_test is True else table | {"replicates": given.self_test}


def run(given: argparse.Namespace) -> int:
    from ctspm._workflows.assess import assess
    from ctspm._workflows.folder import check_target

    check_target(given.out, given.overwrite)
    config = read_config(given.config)
    wanted = diagnose.settings(given, config), advise.settings(given, config)
    self_test = _self_test(given, config)
    fitted, _ = model.fitted(given)
    done = assess(
        fitted,
        given.out,
        diagnostics=wanted[0],
        advice=wanted[1],
        sensitivity=config.table("sensitivity"),
        self_test=self_test,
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
