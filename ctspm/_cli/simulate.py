"""``ctspm simulate``."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctspm._cli import batch, data, model, output, simulate_settings
from ctspm._cli.simulate_settings import CLOSED_LOOP, DATA, SELF_TEST
from ctspm._io.config import read_config
from ctspm._util.display import Section
from ctspm._util.errors import InputError, whole
from ctspm._util.files import check_free

if TYPE_CHECKING:
    from ctspm._analysis.simulation.self_test import SelfTest

EXAMPLE = """ctspm simulate hake.csv --replicates 10 --out simulated
  ctspm simulate hake.csv --self-test
  ctspm simulate hake.csv --closed-loop --rule Fmsy --rule ices"""

_MOST_FILES = 10_000

Outcome = tuple[list[Section], dict[str, Any], int]


def arguments(parser: argparse.ArgumentParser) -> None:
    data.arguments(parser, files="*")
    task = parser.add_argument_group("instead of data").add_mutually_exclusive_group()
    for name, purpose in (
        (SELF_TEST, "refit to simulated data: bias, coverage and calibrated intervals"),
        (CLOSED_LOOP, "test advice rules, with a refit each year"),
    ):
        task.add_argument(name, dest="task", action="store_const", const=name, help=purpose)
    add = parser.add_argument_group("simulation").add_argument
    add("--out", metavar="DIR", help="a folder for the data, tables and figure")
    add("--overwrite", action="store_true", help="replace earlier files there")
    add("--replicates", type=int, metavar="COUNT", help="1; 200 in a self-test, 50 in a loop")
    add("--fishing", metavar="HOW", help="fitted, random, or a value of F/Fmsy")
    add(
        "--parameter",
        dest="parameters",
        action="append",
        metavar="NAME=VALUE",
        help="a true value in place of the estimate",
    )
    add("--no-fit", action="store_true", help="take only the times from FILE, and use --parameter")
    add("--assess-with", metavar="METHOD", help="refit by another method; in a loop, or perfect")
    add("--profile", action="store_true", default=None, help="test profile intervals too")
    add = parser.add_argument_group("closed loop").add_argument
    add("--rule", dest="rules", action="append", metavar="NAME", help="a scenario to test")
    add("--years", type=int, help="of management (20)")
    add("--limit", type=float, metavar="B/BMSY", help="the biomass limit (0.3)")
    add("--every", type=int, metavar="YEARS", help="between assessments (1)")
    add("--lag", type=int, metavar="YEARS", help="between the data and the advice (0)")
    add("--fallback", type=float, metavar="FACTOR", help="on the last quota, if a fit fails (1)")
    add("--implementation-sd", type=float, metavar="SD", help="of log catch around the quota (0)")
    batch.executor_flags(parser)
    model.arguments(parser)


def _data(truth: Any, chosen: dict[str, Any], place: Callable[[str], Path] | None) -> Outcome:
    import pandas as pd

    from ctspm._analysis.simulation.simulate import simulator
    from ctspm._io.spreadsheets import write_csv
    from ctspm._util.progress import progress

    count = chosen.pop("replicates")
    draw = simulator(truth, chosen.pop("seed", 0), **chosen)
    truths = []
    for at in progress(range(count), "Simulating"):
        one = draw(at)
        truths.append({"replicate": at, "final_time": one.final_time, **one.truth})
        if place:
            write_csv(one.stock.table(), place(_data_file(at, count)))
    document = {"truth": truths, "assumptions": one.assumptions}
    if place is None:
        table = one.stock.table()
        shown = table[["series", "time", "value"]]
        return [*one._sections(), ("Data", shown)], document | {"data": table.to_dict("records")}, 0
    write_csv(pd.DataFrame(truths), place("truth.csv"))
    written = f"{count} simulated data set{'s' * (count > 1)}, and the truth of each in truth.csv."
    names = {_data_file(at, count) for at in range(count)}
    if old := sorted({path.name for path in place("").glob("simulated-*.csv")} - names):
        document["warnings"] = [
            f"{len(old)} files such as {old[0]} are from an earlier run, and not in truth.csv."
        ]
    return [(str(place("")), written), ("Assumptions", one.assumptions)], document, 0


def _data_file(at: int, count: int) -> str:
    return f"simulated-{at:0{len(str(count - 1))}}.csv"


def document(test: "SelfTest") -> dict[str, Any]:
    """What a command's JSON says of a self-test."""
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


def _tested(
    given: argparse.Namespace,
    truth: Any,
    chosen: dict[str, Any],
    place: Callable[[str], Path] | None,
) -> Outcome:
    from ctspm._analysis.simulation.closed_loop import closed_loop
    from ctspm._analysis.simulation.self_test import self_test
    from ctspm._io.spreadsheets import write_csv

    result: Any
    with batch.executor(given) as pool:
        test = self_test if given.task == SELF_TEST else closed_loop
        result = test(truth, executor=pool, **chosen)
    if given.task == SELF_TEST:
        found, status = {"self_test": document(result)}, int(result.convergence == 0)
    else:
        loop = {"rules": result.table().to_dict("index"), "assumptions": result.assumptions}
        found, status = {"closed_loop": loop | {"replicates": result.replicates}}, 0
    if place:
        from ctspm._plots.canvas import write

        for name, method in _FILES[given.task].items():
            if method != "intervals" or result.fit:
                write_csv(getattr(result, method)(), place(f"{name}.csv"))
            elif place(f"{name}.csv").is_file():  # that of an earlier test
                place(f"{name}.csv").unlink()
        write(result.plot(), place(f"{given.task[2:]}.png"))
    return result._sections(), found | {"warnings": result.warnings}, status


def _folder(given: argparse.Namespace, chosen: Mapping[str, Any]) -> Callable[[str], Path] | None:
    """Where each file goes. Names that are taken are refused before any work."""
    count = chosen.get("replicates", 1)
    if given.out is None:
        if given.task is None and count > 1:
            raise InputError("several data sets need a folder. Give --out DIR.")
        return None
    if given.task is None:
        names = ["truth.csv", *(_data_file(at, count) for at in range(count))]
    else:
        names = [f"{given.task[2:]}.png", *(f"{name}.csv" for name in _FILES[given.task])]
    for name in names:
        check_free(Path(given.out, name), given.overwrite)
    try:
        Path(given.out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{given.out} cannot be made ({error.strerror}). Choose another."
        ) from None
    return Path(given.out).joinpath


def run(given: argparse.Namespace) -> int:
    from ctspm._core.fit import Fit

    config, task = read_config(given.config), given.task or DATA
    chosen = simulate_settings.settings(given, config, task)
    if task == DATA:
        count = chosen.get("replicates", 1)
        chosen["replicates"] = whole("replicates", count, least=1, most=_MOST_FILES)
    place = _folder(given, chosen)
    truth = simulate_settings.truth(given, config, chosen)
    about = output.about(truth) if isinstance(truth, Fit) else {"warnings": []}
    if isinstance(truth, Fit) and not truth.converged:
        refusal = ("Warnings", ["Nothing is simulated from a fit that did not converge."])
        output.show([*truth._sections(), refusal], about, given.json)
        return 1
    sections, found, status = (
        _data(truth, chosen, place) if task == DATA else _tested(given, truth, chosen, place)
    )
    warnings = [*about["warnings"], *found.get("warnings", ())]
    output.show(
        [*sections, ("Warnings", warnings)], about | found | {"warnings": warnings}, given.json
    )
    return status
