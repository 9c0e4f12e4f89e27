"""Time ctspm and spict on the same inputs in one run, and print each ratio."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import ctspm
from benchmarks import spict
from benchmarks.batch import resident_memory
from ctspm._core.estimator import estimator_for

ROOT = Path(__file__).parents[1]
CASES = ROOT.parent / "shared" / "reference" / "spict"
_VARIANTS = ("albacore-", "hake-", "sim-")
"""Cases with these prefixes reuse the data of another case, or are simulated."""
_SELF_TEST = """
import sys, time, ctspm
fit = ctspm.fit(*ctspm.read_spict(sys.argv[1])) if sys.argv[1:] else ctspm.fit(ctspm.example())
began = time.perf_counter()
ctspm.self_test(fit, replicates=200)
print(time.perf_counter() - began)
"""


def warm(work, repeats=5):
    """The median time in seconds, after a first run that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


class Source:
    """A copy of ctspm's source, to run as new processes with a cache of its own."""

    def __init__(self, folder, scratch):
        self.folder, self.scratch = folder, scratch
        # As after an installation, Python may keep the bytecode of every module.
        self.environment = {k: x for k, x in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        self.environment |= {"PYTHONPATH": str(folder), "PYTHONPYCACHEPREFIX": str(scratch / "py")}
        self.empty_cache()

    def empty_cache(self):
        self.environment["CTSPM_CACHE"] = tempfile.mkdtemp(dir=self.scratch)

    def start(self, *words, output=subprocess.DEVNULL):
        streams = {"stdout": output, "stderr": subprocess.DEVNULL}
        command = [sys.executable, *words]
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **streams)

    def run(self, *words):
        with self.start(*words, output=subprocess.PIPE) as process:
            printed = process.communicate()[0]
        if process.returncode:
            raise RuntimeError(f"{words} failed in {self.folder}")
        return printed

    def seconds(self, *words):
        """The median time of a command whose compiled code is in the cache."""
        return warm(lambda: self.run("-m", "ctspm", *words), 3)

    def first_seconds(self, *words):
        return warm(lambda: (self.empty_cache(), self.run("-m", "ctspm", *words)), 3)

    def megabytes(self, *words):
        """The highest resident memory of a command and its child processes together."""
        peak = 0
        with self.start("-m", "ctspm", *words) as process:
            while process.poll() is None:
                peak = max(peak, resident_memory(process))
                time.sleep(0.01)
        return peak


def show(work, ours, theirs):
    print(f"| {work} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.3g} |", flush=True)


def show_range(work, times):
    """Show albacore, and the stocks with the median and the lowest ratio."""
    ordered = sorted(times, key=lambda name: times[name][1] / times[name][0])
    median, lowest = ordered[(len(ordered) - 1) // 2], ordered[0]
    show(f"{work}: albacore", *times["albacore"])
    show(f"{work}: the median of {len(times)} ({median})", *times[median])
    show(f"{work}: the lowest ratio ({lowest})", *times[lowest])


def spict_times(path, work="fit", **changes):
    if not spict.installed():
        return dict.fromkeys(("fit", "review", "process"), float("nan")) | {"converged": True}
    return spict.run(json.loads(path.read_text()) | changes, work)


def real_stocks(folder):
    for path in sorted(folder.glob("*/inp.json")):
        converged = json.loads(path.with_name("expected.json").read_text())["converged"]
        if converged and not path.parent.name.startswith(_VARIANTS):
            yield path


def at_step(path, step, scratch):
    """Our warm fit and spict's at this step, or nothing if spict does not converge there."""
    changed = scratch / "input.json"
    changed.write_text(json.dumps(json.loads(path.read_text()) | {"dteuler": step}))
    case, theirs = ctspm.read_spict(changed), spict_times(changed)
    return (warm(lambda: ctspm.fit(*case)), theirs["fit"]) if theirs["converged"] else None


def stocks(paths, source):
    fits, processes, nested, yearly = {}, {}, {}, {}
    for path in paths:
        name, (stock, model), theirs = path.parent.name, ctspm.read_spict(path), spict_times(path)
        fits[name] = warm(lambda case=(stock, model): ctspm.fit(*case)), theirs["fit"]
        show(f"Warm fit, {name}", *fits[name])
        processes[name] = source.seconds("fit", path), theirs["process"]
        case = stock, estimator_for(ctspm.NestedLaplace()).convert_model(model)
        with suppress(ctspm.InputError):  # it refuses a posterior that is improper
            nested[name] = warm(lambda case=case: ctspm.fit(*case), 3), theirs["fit"]
        if stock.catch.interval.min() >= 1 and (pair := at_step(path, 1, source.scratch)):
            yearly[name] = pair
    show_range("Warm fit", fits)
    show_range("Warm fit at one step a year", yearly)
    show_range("Warm nested-laplace fit, against spict's plain fit", nested)
    show_range("`ctspm fit` as a new process", processes)
    return processes["albacore"][1]


def review(stock, model):
    fit = ctspm.fit(stock, model)
    return ctspm.diagnose(fit), ctspm.advise(fit)


def against_spict(cases, quick, source):
    print("| Work | ctspm | spict | Ratio |\n|---|---|---|---|")
    albacore = cases / "albacore" / "inp.json"
    theirs = stocks([albacore] if quick else real_stocks(cases), source)
    show("The first `ctspm fit`, which compiles", source.first_seconds("fit", albacore), theirs)
    if quick:
        return
    for steps in (32, 64):
        times = at_step(albacore, 1 / steps, source.scratch)
        show(f"Warm fit at a step of 1/{steps}: albacore", *times)
    theirs, case = spict_times(albacore, "assess"), ctspm.read_spict(albacore)
    ours = warm(lambda: review(*case), 3)
    show("Warm fit, diagnostics and scenarios: albacore", ours, theirs["review"])
    assess = "assess", albacore, "--out", source.scratch / "report", "--overwrite"
    show("`ctspm assess` as a new process: albacore", source.seconds(*assess), theirs["process"])
    print("\n| Command | Peak memory | The same while it compiles |\n|---|---|---|")
    for words in (("fit", albacore), assess):
        usual = source.megabytes(*words)
        source.empty_cache()
        print(f"| `ctspm {words[0]}` | {usual:.0f} MB | {source.megabytes(*words):.0f} MB |")


def against_commit(commit, albacore, source):
    (folder := source.scratch / "earlier").mkdir()
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    both = source, Source(folder, source.scratch)
    print(f"\n| Work | ctspm | ctspm at {commit} | Ratio |\n|---|---|---|---|")
    show("The first `ctspm fit`, which compiles", *(x.first_seconds("fit", albacore) for x in both))
    for name, files in (("the example", []), ("albacore", [albacore])):
        runs = [[float(x.run("-c", _SELF_TEST, *files)) for x in both] for _ in range(3)]
        show(
            f"A self-test of 200 replicates: {name}",
            *map(statistics.median, zip(*runs, strict=True)),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, default=CASES, help="the folder of spict's cases")
    parser.add_argument("--quick", action="store_true", help="albacore only, which takes a minute")
    parser.add_argument("--commit", help="also compare with ctspm at this commit")
    arguments = parser.parse_args()
    if not ((cases := arguments.cases.resolve()) / "albacore").is_dir():
        sys.exit(f"There are no reference cases in {cases}. Give their folder with --cases.")
    if not spict.installed():
        print(spict.ABSENT)
    with tempfile.TemporaryDirectory() as scratch:
        source = Source(ROOT, Path(scratch))
        against_spict(cases, arguments.quick, source)
        if arguments.commit:
            against_commit(arguments.commit, cases / "albacore" / "inp.json", source)


if __name__ == "__main__":
    main()
