"""``ctspm advise``."""

import argparse
import math
from typing import Any

from ctspm._cli import data, model, output
from ctspm._io.config import Config, read_config
from ctspm._util.display import view_of
from ctspm._util.errors import InputError, NotApplicable, call, items
from ctspm._util.frozen import named
from ctspm._workflows import documents
from ctspm._workflows.model_choice import choose_model
from ctspm._workflows.opening import open_files

EXAMPLE = "ctspm advise hake.csv --interval 2026 2027 --interim-catch 900 --risk"
FLAGGED = ("interval", "interim_catch", "hold_f", "advised", "limit")
"""The arguments of `ctspm.advise` that have a flag of the same name."""


def flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("advice")
    group.add_argument(
        "--interval",
        nargs=2,
        type=model.years,
        metavar=("START", "END"),
        help="the management interval: 2026 2027 is the year 2026 (default: the next year)",
    )
    group.add_argument(
        "--interim-catch",
        type=float,
        metavar="CATCH",
        help="the total catch from the end of the data to START",
    )
    group.add_argument(
        "--hold-f",
        action="store_true",
        default=None,
        help='after an interim catch, "current F" is that of the last year of data',
    )
    group.add_argument(
        "--advised",
        metavar="SCENARIO",
        help="the scenario to advise by, such as ices15 for the 15th percentile (default: ices)",
    )
    group.add_argument(
        "--tac",
        action="append",
        type=float,
        default=[],
        metavar="CATCH",
        help="add a scenario with this catch in each year",
    )
    group.add_argument(
        "--limit", type=float, metavar="B/BMSY", help="the biomass limit (default: 0.3)"
    )


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    model.arguments(parser)
    flags(parser)
    parser.add_argument("--ctl", metavar="FILE.ctl", help="project an aspic fit as ASPICP would")
    parser.add_argument("--risk", action="store_true", help="add risks under constant catches")


def settings(args: argparse.Namespace, config: Config) -> dict[str, Any]:
    """The arguments of `ctspm.advise`. Rules from the config and flags join the standard ones."""
    from ctspm._analysis.advice.advise import advice_arguments
    from ctspm._analysis.advice.rules import STANDARD
    from ctspm._analysis.ices.settings import ices_settings, with_vulnerable

    flagged = {name: getattr(args, name) for name in FLAGGED}
    chosen = config.table("advice") | {k: x for k, x in flagged.items() if x is not None}
    quotas = {f"catch {catch:.12g}": {"catch": catch} for catch in args.tac}
    rules = chosen.get("rules", {})
    if isinstance(rules, list | str):
        rules = {str(name): name for name in items("rules", rules)}
    else:
        for name in named("[advice.rules]", rules).keys() & STANDARD.keys():
            raise InputError(
                f"{config.name}: {name} is a standard scenario. Give your rule another name."
            )
        rules = {**STANDARD, **rules}
    chosen = with_vulnerable(chosen, ices_settings(config.tables.get("ices")))
    return advice_arguments(chosen | {"rules": rules | quotas})


def check_against_data(args: argparse.Namespace, chosen: dict[str, Any]) -> None:
    """Refuse an interval or an interim catch that does not follow the data, before the fit."""
    from ctspm._analysis.advice.setting import checked_period

    interval, interim_catch = chosen.get("interval"), chosen.get("interim_catch")
    if interval is None and interim_catch is None:
        return
    config = read_config(args.config)
    source = open_files(args.files, data.options(args, config, quietly=True))
    if interval is None:
        if source.stock.catch.time[0] % 1:  # only the method knows when such years turn
            return
        flags = {name: value for name, value in model.settings(args).items() if name != "seed"}
        chosen_model, _ = choose_model(source, config, args.method, flags)
        # By default, management starts in the first whole year after the data.
        start = math.ceil(max(series.end[-1] for _, series in source.stock.series()) - 1e-6)
        interval = getattr(chosen_model, "management_interval", None) or (start, start + 1)
    checked_period(source.stock, interval, interim_catch)


def run(args: argparse.Namespace) -> int:
    from ctspm._analysis.advice import support
    from ctspm._analysis.advice.advise import advise
    from ctspm._core.control_file import CanProjectControlFile
    from ctspm._core.estimator import estimator_for
    from ctspm._workflows.report.parts import risk_sections

    chosen = settings(args, read_config(args.config))
    check_against_data(args, chosen)
    fit, _ = model.fitted(args)
    estimator: Any = estimator_for(fit)
    if args.ctl is not None and not isinstance(estimator, CanProjectControlFile):
        raise InputError("--ctl projects ASPIC's bootstrap trials. Add --method aspic.")
    flags = {"--risk": args.risk, "--ctl": args.ctl}
    skipped = [] if fit.converged else output.skipped(flags, "the fit did not converge")
    try:
        advice = call("[advice]", advise, fit, **chosen)
    except NotApplicable as reason:
        advised = support.no_advice(fit, chosen["advised"], f"No advice: {reason}")
        document = documents.about(fit) | documents.of_advice(None, advised)
        if args.json or not fit.converged:
            view = view_of(fit).extended({}, [f"No advice: {reason}", *skipped])
            output.show_with_warnings(view, document, args.json)
        if fit.converged:
            raise
        return output.status(fit)
    view = view_of(advice).extended({}, skipped)
    document = documents.about(fit, support.with_support(fit.verdict, advice.advised))
    document |= documents.of_advice(advice, advice.advised)
    if args.risk and fit.converged:
        risks = advice.risk()
        view = view.extended(risk_sections(risks, advice))
        document["risk"] = risks.table().to_dict("records")
    if args.ctl is not None and fit.converged:
        projection = estimator.project_control_file(fit, args.ctl, advice.limit)
        view = view.extended(view_of(projection).sections, projection.warnings)
        document["projection_assumptions"] = projection.assumptions
        document["projection"] = projection.table().to_dict("records")
    output.show_with_warnings(view, document, args.json)
    return output.status(fit)
