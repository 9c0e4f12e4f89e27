"""``ctspm diagnose``."""

import argparse
from typing import Any

from ctspm._cli import data, model, output
from ctspm._io.config import Config, read_config
from ctspm._util.display import view_of
from ctspm._util.errors import call, whole
from ctspm._workflows import documents

EXAMPLE = "ctspm diagnose hake.csv --peels 7 --influence"


def flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("diagnostics")
    group.add_argument(
        "--peels", type=int, metavar="N", help="years of retrospective and hindcast (default: 5)"
    )
    group.add_argument("--starts", type=int, metavar="N", help="random starts to try (default: 10)")
    group.add_argument(
        "--influence",
        action="store_true",
        default=None,
        help="fit again without each observation in turn",
    )


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    model.arguments(parser)
    flags(parser)


def settings(args: argparse.Namespace, config: Config) -> dict[str, Any]:
    flagged = {name: getattr(args, name) for name in ("peels", "starts", "influence", "seed")}
    chosen = config.table("diagnostics") | {k: x for k, x in flagged.items() if x is not None}
    for name in chosen.keys() & {"peels", "starts", "seed"}:
        whole(name, chosen[name])
    if entries := chosen.get("peel_indices"):
        chosen.setdefault("peels", len(entries))
    return chosen | data.peel_indices(args, config, chosen.get("peels", 5))


def run(args: argparse.Namespace) -> int:
    from ctspm._analysis.diagnostics.diagnose import diagnose

    chosen = settings(args, read_config(args.config))
    fit, _ = model.fitted(args)
    diagnostics = call("[diagnostics]", diagnose, fit, **chosen)
    document = documents.about(fit, diagnostics.verdict) | documents.of_diagnostics(diagnostics)
    output.show_with_warnings(view_of(diagnostics), document, args.json)
    return output.status(fit)
