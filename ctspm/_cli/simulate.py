"""``ctspm simulate``: simulated data, a self-test or a closed loop."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._cli import batch, data, model, output, simulate_settings
from ctspm._cli.simulate_settings import CLOSED_LOOP, DATA, SELF_TEST
from ctspm._io.config import read_config
from ctspm._util.display import View, view_of
from ctspm._util.errors import InputError, whole
from ctspm._util.files import check_free
from ctspm._workflows import documents

if TYPE_CHECKING:
    from ctspm._analysis.simulation.self_test import SelfTest

EXAMPLE = """ctspm simulate hake.csv --replicates 10 --out simulated
  ctspm simulate hake.csv --self-test
  ctspm simulate hake.csv --closed-loop --rule Fmsy --rule ices"""

_MOST_FILES = 10_000

Outcome = tuple[View, dict[str, Any], int]
"""What to print, the JSON document, and the exit status."""


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    task = parser.add_argument_group(
        "tests (without one of these, the command draws data)"
    ).add_mutually_exclusive_group()
    for name, purpose in (
        (SELF_TEST, "refit to simulated data: bias, coverage and calibrated intervals"),
        (CLOSED_LOOP, "test advice rules, with a refit each year"),
    ):
        task.add_argument(name, dest="task", action="store_const", const=name, help=purpose)
    add = parser.add_argument_group("simulation").add_argument
    add("--out", metavar="DIR", help="a folder for the data, tables and figure")
    add("--overwrite", action="store_true", help="replace earlier files there")
    add("--replicates", type=int, metavar="COUNT", help="default 1; self-test 200; closed loop 50")
    add("--fishing", metavar="HOW", help="fitted, random, or a value of F/Fmsy")
    add(
        "--parameter",
        dest="parameters",
        action="append",
        metavar="NAME=VALUE",
        help="a true value in place of the estimate",
    )
    add("--no-fit", action="store_true", help="take only the times from FILE, and use --parameter")
    add("--assess-with", metavar="METHOD", help="the method to refit; a loop also takes perfect")
    add("--profile", action="store_true", default=None, help="test profile intervals too")
    add = parser.add_argument_group("closed loop").add_argument
    add("--rule", dest="rules", action="append", metavar="NAME", help="a scenario to test")
    add("--years", type=int, help="years of management (20)")
    add("--limit", type=float, metavar="B/BMSY", help="the biomass limit (0.3)")
    add("--every", type=int, metavar="YEARS", help="years between assessments (1)")
    add("--lag", type=int, metavar="YEARS", help="years from the data to the advice (0)")
    add("--fallback", type=float, metavar="FACTOR", help="times the last quota if a fit fails (1)")
    add(
        "--implementation-sd", type=float, metavar="SD", help="sd of log catch around the quota (0)"
    )
    batch.executor_flags(parser)
    model.arguments(parser)


def _data(truth: Any, chosen: dict[str, Any], path_of: Callable[[str], Path] | None) -> Outcome:
    import pandas as pd

    from ctspm._analysis.simulation.simulate import simulator
    from ctspm._io.spreadsheets import write_csv
    from ctspm._util.progress import progress

    count = chosen.pop("replicates")
    draw = simulator(truth, chosen.pop("seed", 0), **chosen)
    truths, assumptions = [], dict[str, None]()
    for at in progress(range(count), "Simulating"):
        simulated = draw(at)
        truths.append({"replicate": at, "final_time": simulated.final_time, **simulated.truth})
        assumptions.update(dict.fromkeys(simulated.assumptions))
        if path_of:
            write_csv(simulated.stock.table(), path_of(_data_file(at, count)))
    document = {"truth": truths, "assumptions": list(assumptions)}
    if path_of is None:
        table = simulated.stock.table()
        view = view_of(simulated).extended({"data": ("Data", table[["series", "time", "value"]])})
        return view, document | {"data": table.to_dict("records")}, 0
    write_csv(pd.DataFrame(truths), path_of("truth.csv"))
    written = f"{count} simulated data set{'s' * (count > 1)}, and the truth of each in truth.csv."
    names = {_data_file(at, count) for at in range(count)}
    warnings = []
    if old := sorted({path.name for path in path_of("").glob("simulated-*.csv")} - names):
        warnings = [
            f"{len(old)} files such as {old[0]} are from an earlier run, and not in truth.csv."
        ]
    sections = {"assumptions": ("Assumptions", list(assumptions)[:10])}
    return View(str(path_of("")), written, sections, warnings), document, 0


def _data_file(at: int, count: int) -> str:
    return f"simulated-{at:0{len(str(count - 1))}}.csv"


def document(test: "SelfTest") -> dict[str, Any]:
    """The part of a command's JSON that describes a self-test."""
    return {
        "replicates": test.replicates,
        "convergence": test.convergence,
        "failures": test.failures,
        "coverage": test.table().reset_index().to_dict("records"),
        "intervals": test.intervals().reset_index().to_dict("records") if test.fit else [],
    }


_FILES = {
    SELF_TEST: {"self-test": "table", "refits": "refits", "intervals": "intervals"},
    CLOSED_LOOP: {"closed-loop": "table", "closed-loop-by-year": "by_year"},
}
"""By task, the name of each table and the method of the result that gives it."""


def _test(
    flags: argparse.Namespace,
    truth: Any,
    chosen: dict[str, Any],
    path_of: Callable[[str], Path] | None,
) -> Outcome:
    from ctspm._analysis.simulation.closed_loop import closed_loop
    from ctspm._analysis.simulation.self_test import self_test
    from ctspm._io.spreadsheets import write_csv

    result: Any
    with batch.executor(flags) as pool:
        test = self_test if flags.task == SELF_TEST else closed_loop
        result = test(truth, executor=pool, **chosen)
    if flags.task == SELF_TEST:
        results, status = {"self_test": document(result)}, int(result.convergence == 0)
    else:
        loop = {"rules": result.table().to_dict("index"), "assumptions": result.assumptions}
        results, status = {"closed_loop": loop | {"replicates": result.replicates}}, 0
    if path_of:
        from ctspm._plots.canvas import write

        for name, method in _FILES[flags.task].items():
            if method != "intervals" or result.fit:
                write_csv(getattr(result, method)(), path_of(f"{name}.csv"))
            elif path_of(f"{name}.csv").is_file():  # from an earlier test, so it would mislead
                path_of(f"{name}.csv").unlink()
        write(result.plot(), path_of(f"{flags.task[2:]}.png"))
    return view_of(result), results, status


def _folder(flags: argparse.Namespace, chosen: Mapping[str, Any]) -> Callable[[str], Path] | None:
    """Return a function from a file name to its path. Refuse existing files before any work."""
    count = chosen.get("replicates", 1)
    if flags.out is None:
        if flags.task is None and count > 1:
            raise InputError("several data sets need a folder. Give --out DIR.")
        return None
    if flags.task is None:
        names = ["truth.csv", *(_data_file(at, count) for at in range(count))]
    else:
        names = [f"{flags.task[2:]}.png", *(f"{name}.csv" for name in _FILES[flags.task])]
    for name in names:
        check_free(Path(flags.out, name), flags.overwrite)
    return Path(flags.out).joinpath


def run(flags: argparse.Namespace) -> int:
    from ctspm._core.fit import Fit

    config, task = read_config(flags.config), flags.task or DATA
    chosen = simulate_settings.settings(flags, config, task)
    if task == DATA:
        count = chosen.get("replicates", 1)
        chosen["replicates"] = whole("replicates", count, least=1, most=_MOST_FILES)
    path_of = _folder(flags, chosen)
    truth = simulate_settings.truth(flags, config, chosen)
    about = documents.about(truth) if isinstance(truth, Fit) else {"warnings": []}
    if isinstance(truth, Fit) and not truth.converged:
        refusal = ["Nothing is simulated from a fit that did not converge."]
        output.show(view_of(truth).extended({}, refusal), about, flags.json)
        return 1
    view, results, status = (
        _data(truth, chosen, path_of) if task == DATA else _test(flags, truth, chosen, path_of)
    )
    warnings = [*about["warnings"], *view.warnings]
    warnings += simulate_settings.unused_in_config(config, task, chosen)
    output.show(
        replace(view, warnings=warnings), about | results | {"warnings": warnings}, flags.json
    )
    return status
