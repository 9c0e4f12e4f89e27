"""``ctspm grid``."""

import argparse

from ctspm._cli import batch, data, output, risk
from ctspm._io.config import read_config
from ctspm._util.display import view_of
from ctspm._util.errors import InputError
from ctspm._util.shell import command_line

EXAMPLE = "ctspm grid catch.csv cpue.csv --config grid.toml --out swordfish"


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="fit every run again")
    parser.add_argument("--advise", action="store_true", help="add advice under ICES's rules")
    batch.peels_flag(parser)
    risk.flags(parser)
    batch.shared_flags(parser)


def run(options: argparse.Namespace) -> int:
    from dataclasses import replace

    from ctspm._workflows.batch.job import CONVERGED
    from ctspm._workflows.batch.stocks import as_data
    from ctspm._workflows.grid import files, grid, plan

    config = read_config(options.config)
    # A config file that was written for a batch of one stock serves as it is.
    table, key = ("grid", "axes") if "grid" in config.tables else ("batch", "grid")
    common, axes, timeout = batch.shared_settings(options, config, table, key)
    settings, seed = config.table(table), {} if options.seed is None else {"seed": options.seed}
    planned = plan.make_plan(
        as_data(options.files),
        replace(common, peels=batch.peels(options, config)),
        settings.get("runs"),
        axes,
        settings.get("weights"),
        risk.settings(options, config) | seed,
    )
    command = command_line(["ctspm", *options.words])
    result, bad_input = grid.carry_out(
        planned, options.out, options.overwrite, batch.executor(options), timeout, command
    )
    output.show(view_of(result), files.document(result, planned), options.json)
    if bad_input == len(planned.sources):
        raise InputError("no run of the grid could be fitted. Correct the files or the settings.")
    is_whole = result.risk and not any(map(planned.weight, result.left_out))
    return 0 if is_whole and (result.runs()["status"] == CONVERGED).all() else 1
