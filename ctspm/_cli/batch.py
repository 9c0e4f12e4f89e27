"""``ctspm batch``."""

import argparse
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ctspm._cli import advise, data, model, output
from ctspm._core import registry
from ctspm._io.config import read_config
from ctspm._util.display import View
from ctspm._util.errors import InputError, flag, located

if TYPE_CHECKING:
    import pandas as pd

EXAMPLE = "ctspm batch stocks/*.csv --out results --advise"

_MOST_SHOWN = 30


def executor_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say where fits are run."""
    group = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    group.add_argument(
        "--workers", type=int, metavar="COUNT", help="processes (default: one per core)"
    )
    group.add_argument("--scheduler", metavar="ADDRESS", help="the scheduler of a Dask cluster")


def executor(options: argparse.Namespace) -> AbstractContextManager[Executor | None]:
    """Return the executor that those flags ask for."""
    from ctspm._util import cluster, workers

    if options.scheduler is not None:
        return cluster.cluster(options.scheduler)
    return nullcontext() if options.workers is None else workers.local(options.workers)


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="fit every row again")
    parser.add_argument("--advise", action="store_true", help="add the catch of each scenario")
    parser.add_argument("--save-fits", action="store_true", help="save each fit")
    parser.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="the time allowed for one fit (900)"
    )
    executor_flags(parser)
    model.arguments(parser, method_action="append")
    advise.flags(parser)


def run(options: argparse.Namespace) -> int:
    from ctspm._util import workers
    from ctspm._util.frozen import named
    from ctspm._workflows.batch import batch, job, ledger

    config = read_config(options.config)
    settings, flags = config.table("batch"), model.settings(options)
    with located(f"{config.name} [batch]"):
        grid = dict(named("grid", settings.get("grid", {})))
        save_fits = flag("save_fits", settings.get("save_fits", False)) or options.save_fits
        advised = flag("advise", settings.get("advise", False)) or options.advise
    if methods := list(dict.fromkeys(map(registry.method_name, options.method or ()))):
        if len(methods) > 1 or "method" in grid:
            grid["method"] = methods
        else:
            flags["method"] = methods[0]
    advice_flags = (options.tac or None, *(getattr(options, name) for name in advise.FLAGGED))
    advised |= any(value is not None for value in advice_flags)
    advice = advise.settings(options, config) if advised else None
    common = job.Common(config, data.options(options, config), flags, advice).with_files()
    timeout = (
        settings.get("timeout", workers.TIMEOUT) if options.timeout is None else options.timeout
    )
    timeout = batch.checked_timeout(timeout)
    with executor(options) as pool:
        prepared = batch.prepare(
            options.files,
            options.out,
            common,
            settings.get("runs"),
            grid,
            save_fits,
            options.overwrite,
        )
        table = prepared.run(pool, timeout)

    _show(table, Path(options.out, ledger.SUMMARY), options.json)
    if prepared.bad_input == len(table):
        raise InputError("no row of the batch could be run. Correct the files or the settings.")
    return 0 if (table["status"] == job.CONVERGED).all() else 1


def _show(table: "pd.DataFrame", path: Path, as_json: bool) -> None:
    """Print a short table, the count of each status, and a warning for each row that failed."""
    from ctspm._workflows.batch.job import CONVERGED

    converged, counts = table["status"] == CONVERGED, table["status"].value_counts().to_dict()
    failed = table[~converged]
    warnings = [
        f"{', '.join(filter(None, [row.stock, row.run]))}: {row.error or row.verdict}"
        for row in failed[:_MOST_SHOWN].itertuples()
    ]
    if len(failed) > _MOST_SHOWN:
        warnings.append(f"The summary has {len(failed) - _MOST_SHOWN} more rows that failed.")
    tally = "Rows: " + ", ".join(f"{count} {status}" for status, count in counts.items()) + "."
    if count := table["failed_checks"][converged].astype(bool).sum():
        tally += f" Of the converged fits, use {count} with care: a check failed."
    if "reasons" in table and (count := table["reasons"].astype(bool).sum()):
        tally += f" The data do not support the advice in {count} of the rows: see `reasons`."
    columns = ["stock", "run", "status", "MSY", "B/Bmsy", "F/Fmsy", "failed_checks"]
    empty = [name for name in ("run", "failed_checks") if not table[name].any()]
    short = table[columns].drop(columns=empty) if len(table) <= _MOST_SHOWN else ""
    document = {"summary": str(path), "counts": counts, "rows": table.to_dict("records")}
    output.show(View("", short, {"rows": (str(path), tally)}, warnings), document, as_json)
