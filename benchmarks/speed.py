"""Time ctspm and spict in the same run, and print each ratio with its target."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ctspm
from benchmarks import spict

CASES = Path(__file__).parents[2] / "shared" / "reference" / "spict"
_VARIANTS = ("albacore-", "hake-", "sim-")
"""Cases with these prefixes reuse the data of another case, or are simulated."""


def warm(work, repeats=5):
    """The median time in seconds, after a first run that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def process(cache, *words):
    """Seconds that the command takes as a new process."""
    command, began = [sys.executable, "-m", "ctspm", *words], time.perf_counter()
    subprocess.run(
        command, env=os.environ | {"CTSPM_CACHE": str(cache)}, capture_output=True, check=True
    )
    return time.perf_counter() - began


def review(stock, model):
    fit = ctspm.fit(stock, model)
    return ctspm.diagnose(fit), ctspm.advise(fit)


class Table:
    def __init__(self):
        self.rows = []

    def add(self, work, ours, theirs, target):
        ratio = theirs / ours
        self.rows.append(f"| {work} | {ours:.3g} s | {theirs:.3g} s | {ratio:.3g} | {target} |")
        print(self.rows[-1], file=sys.stderr)

    def median(self, work, pairs, target):
        ordered = sorted(pairs, key=lambda pair: pair[1] / pair[0])
        self.add(work, *ordered[(len(ordered) - 1) // 2], target)


def spict_times(path, work="fit", **changes):
    if not spict.installed():
        return dict.fromkeys(("fit", "review", "process"), float("nan"))
    return spict.run(json.loads(path.read_text()) | changes, work)


def real_stocks(folder):
    for path in sorted(folder.glob("*/inp.json")):
        converged = json.loads(path.with_name("expected.json").read_text())["converged"]
        if converged and not path.parent.name.startswith(_VARIANTS):
            yield path


def measure(arguments, scratch):
    table, albacore = Table(), arguments.cases / "albacore" / "inp.json"
    stock, model = ctspm.read_spict(albacore)
    theirs = spict_times(albacore)
    table.add(
        "First `ctspm fit` after installing, albacore",
        process(scratch, "fit", albacore),
        theirs["process"],
        0.5,
    )
    fits, processes = {}, {}
    for path in [albacore] if arguments.quick else real_stocks(arguments.cases):
        name, case = path.parent.name, ctspm.read_spict(path)
        timed = theirs if path == albacore else spict_times(path)
        fits[name] = warm(lambda case=case: ctspm.fit(*case)), timed["fit"]
        table.add(f"Warm fit, {name}", *fits[name], 40 if "quarterly" in name else 20)
        processes[name] = process(scratch, "fit", path), timed["process"]
    table.median("Warm fit, median real stock", fits.values(), 60)
    table.add("`ctspm fit` as a new process, albacore", *processes["albacore"], 2)
    table.median("`ctspm fit` as a new process, median real stock", processes.values(), 5)
    for steps, target in [(32, 100)] if arguments.quick else [(32, 100), (64, 500)]:
        ours = warm(lambda steps=steps: ctspm.fit(stock, ctspm.StateSpace(step=1 / steps)))
        table.add(
            f"Warm fit, albacore at a step of 1/{steps}",
            ours,
            spict_times(albacore, dteuler=1 / steps)["fit"],
            target,
        )
    if not arguments.quick:
        theirs = spict_times(albacore, "assess")
        ours = warm(lambda: review(stock, model), 3)
        table.add("Warm fit, diagnostics and scenarios, albacore", ours, theirs["review"], 50)
        ours = process(scratch, "assess", albacore, "--out", scratch / "report")
        table.add("`ctspm assess` as a new process, albacore", ours, theirs["process"], 10)
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, default=CASES, help="the folder of spict's cases")
    parser.add_argument("--quick", action="store_true", help="albacore only, which takes a minute")
    arguments = parser.parse_args()
    if not (arguments.cases / "albacore").is_dir():
        sys.exit(
            f"There are no reference cases in {arguments.cases}. Give their folder with --cases."
        )
    if not spict.installed():
        print(spict.ABSENT)
    with tempfile.TemporaryDirectory() as scratch:
        table = measure(arguments, Path(scratch))
    print("| Work | ctspm | spict | Ratio | Target |\n|---|---|---|---|---|", *table.rows, sep="\n")


if __name__ == "__main__":
    main()
