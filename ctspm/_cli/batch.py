"""``ctspm batch``."""

import argparse
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ctspm._cli import advise, data, model, output
from ctspm._io.config import read_config
from ctspm._util.errors import InputError, choice, flag, located

EXAMPLE = "ctspm batch stocks/*.csv --out results --advise"

_SETTINGS = ("runs", "grid", "advise", "save_fits", "timeout")
_MOST_SHOWN = 30


def executor_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    group.add_argument("--workers", type=int, metavar="COUNT", help="processes (one a core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="that of a Dask cluster")


def executor(given: argparse.Namespace) -> AbstractContextManager[Executor | None]:
    from ctspm._util import cluster, workers

    if given.scheduler is not None:
        return cluster.cluster(given.scheduler)
    return nullcontext() if given.workers is None else workers.local(given.workers)


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser)
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="do every row again")
    parser.add_argument("--advise", action="store_true", help="add the catch of each scenario")
    parser.add_argument("--save-fits", action="store_true", help="keep each fit")
    parser.add_argument("--timeout", type=float, metavar="SECONDS", help="for one fit (900)")
    executor_flags(parser)
    model.arguments(parser, method_action="append")
    advise.flags(parser)


def run(given: argparse.Namespace) -> int:
    from ctspm._util import workers
    from ctspm._util.frozen import named
    from ctspm._workflows.batch import batch, job, ledger

    config = read_config(given.config)
    chosen, flags = config.table("batch"), model.settings(given)
    with located(f"{config.name} [batch]"):
        for name in chosen:
            choice("setting", name, _SETTINGS)
        grid = dict(named("grid", chosen.get("grid", {})))
        save_fits = flag("save_fits", chosen.get("save_fits", False)) or given.save_fits
        advised = flag("advise", chosen.get("advise", False)) or given.advise
    if methods := list(dict.fromkeys(given.method or ())):
        if len(methods) > 1 or "method" in grid:
            grid["method"] = methods
        else:
            flags["method"] = methods[0]
    advised |= any(
        getattr(given, k) not in (None, []) for k in ("interval", "interim_catch", "tac", "limit")
    )
    advice = advise.settings(given, config) if advised else None
    common = job.Common(config, data.options(given, config), flags, advice).with_files()
    timeout = chosen.get("timeout", workers.TIMEOUT) if given.timeout is None else given.timeout
    timeout = batch.checked_timeout(timeout)
    with executor(given) as pool:
        found = batch.prepare(
            given.files, given.out, common, chosen.get("runs"), grid, save_fits, given.overwrite
        )
        table = found.run(pool, timeout)

    path, counts = Path(given.out) / ledger.SUMMARY, table["status"].value_counts().to_dict()
    shown = ["stock", *(["run"] if table["run"].any() else []), "status", "MSY", "B/Bmsy", "F/Fmsy"]
    failed = table[table["status"] != job.CONVERGED]
    warnings = [
        f"{', '.join(filter(None, [row.stock, row.run]))}: {row.error or row.verdict}"
        for row in failed[:_MOST_SHOWN].itertuples()
    ]
    if len(failed) > _MOST_SHOWN:
        warnings.append(f"The summary has {len(failed) - _MOST_SHOWN} more such rows.")
    doubtful = int(table["verdict"].str.contains("with care").sum())
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    care = f" Use {doubtful} of the converged with care: see their verdicts." if doubtful else ""
    sections = [
        ("", table[shown] if len(table) <= _MOST_SHOWN else ()),
        (str(path), f"Rows: {tally}.{care}"),
        ("Warnings", warnings),
    ]
    document = {"summary": str(path), "counts": counts, "rows": table.to_dict("records")}
    output.show(sections, document, given.json)
    if found.bad_input == len(table):
        raise InputError("no row of the batch could be run. Correct the files or the settings.")
    return 1 if len(failed) else 0
