"""``ctspm diagnose``."""

import argparse
from typing import TYPE_CHECKING, Any

from ctspm._cli import data, model, output
from ctspm._io.config import Config
from ctspm._util.errors import call

if TYPE_CHECKING:
    from ctspm._analysis.diagnostics.diagnose import Diagnostics

EXAMPLE = "ctspm diagnose hake.csv --peels 7 --influence"


def flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("diagnostics")
    group.add_argument("--peels", type=int, metavar="N", help="years to peel and hindcast (5)")
    group.add_argument("--starts", type=int, metavar="N", help="random starts to try (10)")
    group.add_argument(
        "--influence",
        action="store_true",
        default=None,
        help="refit without each observation in turn",
    )


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    model.arguments(parser)
    flags(parser)


def settings(given: argparse.Namespace, config: Config) -> dict[str, Any]:
    found = {name: getattr(given, name) for name in ("peels", "starts", "influence", "seed")}
    return config.table("diagnostics") | {k: x for k, x in found.items() if x is not None}


def document(found: "Diagnostics") -> dict[str, Any]:
    return {
        "mohns_rho": found.mohns_rho,
        "mase": found.mase,
        "aic": found.aic,
        "checklist": output.checks(found.checklist),
        "residual_tests": found.residual_tests().to_dict("index"),
        "warnings": found.warnings,
    }


def run(given: argparse.Namespace) -> int:
    from ctspm._analysis.diagnostics.diagnose import diagnose

    fit, config = model.fitted(given)
    found = call("[diagnostics]", diagnose, fit, **settings(given, config))
    output.show(found._sections(), output.about(fit) | document(found), given.json)
    return output.status(fit)
