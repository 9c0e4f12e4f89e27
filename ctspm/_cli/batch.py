"""``ctspm batch``."""

import argparse
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._cli import advise, data, model, output
from ctspm._core import registry
from ctspm._io.config import Config, read_config
from ctspm._util.display import View
from ctspm._util.errors import InputError, flag, located
from ctspm._util.progress import log

if TYPE_CHECKING:
    import pandas as pd

    from ctspm._workflows.batch.choice import Common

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


def peels_flag(group: Any) -> None:
    """Add the flag of the table of diagnostics."""
    group.add_argument(
        "--peels", type=int, metavar="N", help="years of retrospective and hindcast (default: 5)"
    )


def peels(options: argparse.Namespace, config: Config) -> int:
    """The number of peels: that of the flag, or else that of the config's ``[diagnostics]``."""
    from ctspm._analysis.diagnostics.scores import PEELS, checked_peels

    if options.peels is not None:
        return checked_peels(options.peels)
    with located(f"{config.name} [diagnostics]"):
        if "peel_indices" in (table := config.table("diagnostics")):
            log.warning("peel_indices is not used here. Each peel drops years of the full indices.")
        return checked_peels(table.get("peels", PEELS))


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="fit every row again")
    parser.add_argument("--advise", action="store_true", help="add the catch of each scenario")
    parser.add_argument("--save-fits", action="store_true", help="save each fit")
    parser.add_argument(
        "--stock-column", metavar="COLUMN", help="split long tables into stocks by this column"
    )
    shared_flags(parser)


def shared_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `batch` and `grid` have in common."""
    parser.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="the time allowed for one run (900)"
    )
    executor_flags(parser)
    model.arguments(parser, method_action="append")
    advise.flags(parser)


def shared_settings(
    options: argparse.Namespace, config: Config, table: str, axes: str
) -> tuple["Common", dict[str, Any], float]:
    """Return what all runs share, the axes and the timeout, from the flags and a config's table."""
    from ctspm._util.frozen import named
    from ctspm._util.workers import TIMEOUT
    from ctspm._workflows.batch.batch import checked_timeout
    from ctspm._workflows.batch.choice import Common

    settings, flags = config.table(table), model.settings(options)
    with located(f"{config.name} [{table}]"):
        grid = dict(named(axes, settings.get(axes, {})))
        advised = flag("advise", settings.get("advise", False)) or options.advise
    if methods := list(dict.fromkeys(map(registry.method_name, options.method or ()))):
        if len(methods) > 1 or "method" in grid:
            grid["method"] = methods
        else:
            flags["method"] = methods[0]
    advice_flags = (options.tac or None, *(getattr(options, name) for name in advise.FLAGGED))
    advised |= any(value is not None for value in advice_flags)
    advice = advise.settings(options, config) if advised else None
    timeout = settings.get("timeout", TIMEOUT) if options.timeout is None else options.timeout
    return (
        Common(config, data.options(options, config), flags, advice),
        grid,
        checked_timeout(timeout),
    )


def _stocks(files: list[str], config: Config) -> Any:
    """The stocks: the files on the command line, or else those that the config file names."""
    from ctspm._util.frozen import named
    from ctspm._workflows.batch.choice import beside

    stocks = named(f"{config.name}: [batch.stocks]", config.table("batch").get("stocks", {}))
    if files and stocks:
        raise InputError(f"{config.name} names the stocks under [batch.stocks]. Give no FILE too.")
    if not files and not stocks:
        raise InputError("batch needs a FILE for each stock, or [batch.stocks] in its config file.")
    entries = {name: x if isinstance(x, dict) else {"files": x} for name, x in stocks.items()}
    return files or {
        name: {"name": name} | entry | {"files": beside(config, entry.get("files", []))}
        for name, entry in entries.items()
    }


def run(options: argparse.Namespace) -> int:
    from ctspm._workflows.batch import batch, job, ledger

    config = read_config(options.config)
    settings, stocks = config.table("batch"), _stocks(options.files, config)
    common, grid, timeout = shared_settings(options, config, "batch", "grid")
    with located(f"{config.name} [batch]"):
        save_fits = flag("save_fits", settings.get("save_fits", False)) or options.save_fits
    with executor(options) as pool:
        prepared = batch.prepare(
            stocks,
            options.out,
            common,
            settings.get("runs"),
            grid,
            save_fits,
            options.overwrite,
            options.stock_column or settings.get("stock_column"),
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
