"""``ctspm assess``."""

import argparse
from typing import Any

from ctspm._cli import advise, data, diagnose, model, output, risk, simulate, simulate_settings
from ctspm._io.config import Config, read_config
from ctspm._util.display import view_of
from ctspm._util.errors import whole
from ctspm._util.shell import command_line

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
        help="fit to simulated data, and calibrate the intervals (default: 200 times)",
    )
    parser.add_argument(
        "--previous", metavar="FILE", help="compare with last year's fit, saved by ctspm or spict"
    )
    parser.add_argument(
        "--no-second-opinion",
        action="store_true",
        help="do not check a state-space fit against the nested-laplace method",
    )
    model.arguments(parser)
    diagnose.flags(parser)
    advise.flags(parser)
    risk.flags(parser)


def _self_test(args: argparse.Namespace, config: Config) -> dict[str, Any] | None:
    """The arguments of `ctspm.self_test`. A report always tests the method of its own fit."""
    if args.self_test is None:
        return None
    table = simulate_settings.of_config(config, simulate_settings.SELF_TEST)
    table.pop("assess_with", None)
    table |= {} if args.seed is None else {"seed": args.seed}
    table |= {} if args.self_test is True else {"replicates": args.self_test}
    whole("replicates", table.get("replicates", 1), least=1)
    return table


def _check_before_fit(args: argparse.Namespace, config: Config) -> None:
    """Refuse a bad ``--previous`` file, and ``[ices]`` settings that disagree with the data."""
    from ctspm._analysis.ices.settings import ices_settings
    from ctspm._workflows.report.hand_in import check_against
    from ctspm._workflows.report.previous import open_previous

    if args.previous is not None:
        open_previous(args.previous)
    settings = ices_settings(config.tables.get("ices"))
    if settings and config.table("ices").keys() & {"discards", "fitted", "index_rule"}:
        check_against(data.load(args)[0].stock, settings)


def run(args: argparse.Namespace) -> int:
    from ctspm._workflows.report.drawing import second_process

    with second_process():  # it imports matplotlib while this one imports and fits
        return _run(args)


def _run(args: argparse.Namespace) -> int:
    from ctspm._workflows.assess import assess
    from ctspm._workflows.folder import check_target
    from ctspm._workflows.report.document import assessment_document

    check_target(args.out, args.overwrite)
    config = read_config(args.config)
    options: dict[str, Any] = {
        "diagnostics": diagnose.settings(args, config),
        "advice": advise.settings(args, config),
        "sensitivity": model.sensitivity(args, config),
        "self_test": _self_test(args, config),
        "profiles": args.profile,
        "risk": risk.settings(args, config),
        "ices": config.tables.get("ices"),
        "previous": args.previous,
        "second_opinion": not args.no_second_opinion,
        "command": command_line(["ctspm", *args.words]),
        "config": args.config,
    }
    advise.check_against_data(args, options["advice"])
    _check_before_fit(args, config)
    fit, _ = model.fitted(args)
    assessment = assess(fit, args.out, overwrite=args.overwrite, **options)
    document = assessment_document(assessment)
    if assessment.self_test:
        document["self_test"] = simulate.document(assessment.self_test)
    output.show_with_warnings(view_of(assessment), document, args.json)
    return output.status(fit)
