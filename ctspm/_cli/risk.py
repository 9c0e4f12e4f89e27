"""``ctspm risk``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._cli import data, model, output
from ctspm._io import saved
from ctspm._io.config import Config, read_config
from ctspm._util.display import View
from ctspm._util.errors import InputError, located
from ctspm._workflows import documents, folder

if TYPE_CHECKING:
    from ctspm._core.fit import Fit

EXAMPLE = "ctspm risk hake.csv --catches 800 1000 1200 --interim-catches 950 900 --out matrix"

_FLAGS = {
    "catches": "catches",
    "years": "horizon",
    "start": "tac_start",
    "interim_catch": "interim_catches",
    "biomass": "biomass_at",
}
"""The flag of each argument of `ctspm.risk`. Other commands use some of the plain names."""


def flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("strategy matrix")
    group.add_argument(
        "--catches",
        nargs="+",
        action="extend",
        metavar="CATCH",
        help="the rows: constant catches, or paths such as 900:1000:1100 (default: 0 to 1.25 MSY)",
    )
    group.add_argument(
        "--horizon", type=int, metavar="YEARS", help="how many years to project (default: 10)"
    )
    group.add_argument(
        "--tac-start", type=float, metavar="YEAR", help="the first year of those catches"
    )
    group.add_argument(
        "--interim-catches",
        nargs="+",
        action="extend",
        type=float,
        metavar="CATCH",
        help="the catch of each year between the data and that first year",
    )
    group.add_argument(
        "--biomass-at",
        choices=("end", "start"),
        help="a year's column has the biomass at its end (default), or at its start as in JABBA",
    )


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument("--out", metavar="DIR", help="also write a page, CSV tables and figures")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results there")
    parser.add_argument(
        "--weights",
        nargs="+",
        metavar="WEIGHT",
        help="several saved fits are pooled: a weight for each, or hindcast (default: equal)",
    )
    flags(parser)
    model.arguments(parser)


def settings(args: argparse.Namespace, config: Config) -> dict[str, Any]:
    """The checked arguments of `ctspm.risk`, from the config's ``[risk]`` table and the flags."""
    from ctspm._analysis.advice.risk import risk_arguments

    flagged = {name: x for name, flag in _FLAGS.items() if (x := getattr(args, flag)) is not None}
    if args.catches:
        paths = (word.split(":") for word in args.catches)
        flagged["catches"] = [[model.number("--catches", x) for x in path] for path in paths]
    chosen = config.table("risk") | flagged
    with located(f"{config.name}: [risk]" if config.table("risk") else "the strategy matrix"):
        return risk_arguments(chosen)


def _pooled(args: argparse.Namespace) -> "Fit":
    """The ensemble of the saved fits on the command line."""
    from ctspm._analysis.ensemble.ensemble import ensemble

    changes = model.settings(args).keys() - {"seed"} or data.options(args, Config())
    if changes or args.method:
        raise InputError("saved fits are pooled as they are. Leave out the data and model flags.")
    if len({Path(name).resolve() for name in args.files}) < len(args.files):
        raise InputError("a saved fit is given twice. To count it twice, use --weights.")
    stems = [Path(name).stem for name in args.files]
    names, weights = stems if len(set(stems)) == len(stems) else args.files, args.weights
    if weights in (["hindcast"], ["equal"]):
        weights = weights[0]
    elif weights and len(weights) != len(names):
        raise InputError(f"--weights needs {len(names)} numbers, one for each file.")
    elif weights:
        weights = {k: model.number("--weights", x) for k, x in zip(names, weights, strict=True)}
    return ensemble(dict(zip(names, map(saved.load, args.files), strict=True)), weights)


def run(args: argparse.Namespace) -> int:
    from ctspm._analysis.advice.risk import risk
    from ctspm._workflows.report import strategy

    if args.out is not None:
        folder.check_target(args.out, args.overwrite)
    config = read_config(args.config)
    chosen = settings(args, config) | ({} if args.seed is None else {"seed": args.seed})
    if len(args.files) > 1 and all(Path(x).suffix.lower() == saved.SUFFIX for x in args.files):
        fit = _pooled(args)
    elif args.weights:
        raise InputError("--weights is for pooling several saved fits (.ctspm files).")
    else:
        fit, _ = model.fitted(args, own_seed=True)
    title = f"{fit.stock.name}: projections of the {fit.method} fit"
    view, document = View(title, fit.verdict.headline), documents.about(fit)
    if not fit.converged:
        warnings = [*fit.warnings, "A fit that did not converge has no strategy matrix."]
        warnings += output.skipped({"--out": args.out}, "the fit did not converge")
        output.show_with_warnings(view.extended({}, warnings), document, args.json)
        return output.status(fit)
    risks = risk(fit, **chosen)
    chapter = strategy.strategy_chapter(risks)
    view = view.extended(chapter.sections, chapter.warnings)
    if args.out is not None:
        view = strategy.write(risks, view, args.out, args.overwrite)
    document |= {**chapter.document, "risk": risks.table().to_dict("records")}
    output.show_with_warnings(view, document, args.json)
    return output.status(fit)
