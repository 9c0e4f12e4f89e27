"""``ctspm advise``."""

import argparse
from typing import TYPE_CHECKING, Any

from ctspm._cli import data, model, output
from ctspm._io.config import Config
from ctspm._util.errors import InputError, call, items

if TYPE_CHECKING:
    from ctspm._analysis.advice.advise import Advice

EXAMPLE = "ctspm advise hake.csv --interval 2026 2027 --interim-catch 900 --risk"


def flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("advice")
    group.add_argument(
        "--interval",
        nargs=2,
        type=float,
        metavar=("START", "END"),
        help="the management interval: 2026 2027 is the year 2026 (the first after the data)",
    )
    group.add_argument(
        "--interim-catch",
        type=float,
        metavar="CATCH",
        help="the total caught from the data's end to START",
    )
    group.add_argument(
        "--tac",
        action="append",
        type=float,
        default=[],
        metavar="CATCH",
        help="add a scenario with this catch a year",
    )
    group.add_argument("--limit", type=float, metavar="B/BMSY", help="the biomass limit (0.3)")


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    model.arguments(parser)
    flags(parser)
    parser.add_argument("--ctl", metavar="FILE.ctl", help="project an aspic fit as ASPICP would")
    parser.add_argument("--risk", action="store_true", help="add risks under constant catches")


def settings(given: argparse.Namespace, config: Config) -> dict[str, Any]:
    """The arguments of `ctspm.advise`. Rules of the config and flags join the standard ones."""
    from ctspm._analysis.advice.rules import STANDARD
    from ctspm._util.frozen import named

    found = {name: getattr(given, name) for name in ("interval", "interim_catch", "limit")}
    chosen = config.table("advice") | {k: x for k, x in found.items() if x is not None}
    added = {f"catch {catch:.12g}": {"catch": catch} for catch in given.tac}
    rules = chosen.get("rules", {})
    if isinstance(rules, list | str):
        return chosen | {"rules": {name: name for name in items("rules", rules)} | added}
    for name in named("[advice.rules]", rules).keys() & STANDARD.keys():
        raise InputError(
            f"{config.name}: {name} is a standard scenario. Give your rule another name."
        )
    return chosen | {"rules": {**STANDARD, **rules, **added}}


def document(advice: "Advice") -> dict[str, Any]:
    return {
        "interval": advice.interval,
        "limit": advice.limit,
        "scenarios": advice.table().to_dict("index"),
        "years": advice.by_year().to_dict("records"),
        "assumptions": advice.assumptions,
        "warnings": advice.warnings,
    }


def run(given: argparse.Namespace) -> int:
    from ctspm._analysis.advice.advise import advise
    from ctspm._analysis.advice.risk import risk_beside
    from ctspm._estimators.aspic.result import AspicFit
    from ctspm._util.errors import NotApplicable
    from ctspm._workflows.report.parts import risk_sections

    fit, config = model.fitted(given)
    try:
        advice = call("[advice]", advise, fit, **settings(given, config))
    except NotApplicable:
        if fit.converged:
            raise
        output.show(fit._sections(), output.about(fit) | {"scenarios": {}}, given.json)
        return output.status(fit)
    sections, found = advice._sections(), output.about(fit) | document(advice)
    if given.risk and fit.converged:
        risks = risk_beside(advice)
        sections += risk_sections(risks, advice)
        found["risk"] = risks.table().to_dict("records")
    if given.ctl and fit.converged:
        if not isinstance(fit, AspicFit):
            raise InputError("--ctl projects ASPIC's bootstrap trials. Add --method aspic.")
        projected = fit.project(given.ctl, limit=advice.limit)
        sections += projected._sections()[1:]
        found["projection"] = projected.table().to_dict("records")
        found["warnings"] = list(dict.fromkeys([*found["warnings"], *projected.warnings]))
    output.show(sections, found, given.json)
    return output.status(fit)
