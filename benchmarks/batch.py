"""Measure the throughput, scaling and memory of `ctspm batch`, and compare it with spict.

While the batch runs on one core, spict fits as many of the same stocks as it can on another core.
A change in the computer's speed during the run then affects both programs equally.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd

from benchmarks import spict, stocks


def resident_memory(process):
    """The memory that a process and its children use now, in megabytes."""
    import psutil

    with suppress(psutil.Error):
        root = psutil.Process(process.pid)
        return (
            sum(member.memory_info().rss for member in (root, *root.children(recursive=True)))
            / 2**20
        )
    return 0.0


def measured(words):
    """Run a command of ctspm. Return its wall and CPU seconds, and its memory every half second."""
    command = [sys.executable, "-m", "ctspm", *words]
    began, before, memory = time.perf_counter(), os.times(), []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            memory.append(resident_memory(process))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    return time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4]), memory


def timed(files, out, cores):
    """Run the command on these cores only. Return its time in seconds, and its summary."""
    os.sched_setaffinity(0, cores)
    seconds, _, memory = measured(["batch", *files, "--out", out])
    print(
        f"{len(files)} stocks on cores {cores}: {seconds:.1f} s; memory at most "
        f"{max(memory[: len(memory) // 2 + 1]):.0f} MB in the first half and {max(memory):.0f} MB "
        "in all"
    )
    return seconds, pd.read_csv(out / "summary.csv")


def spict_fits(count, core, ours):
    """Fit the stocks with spict, one after another, until the batch is done."""
    os.sched_setaffinity(0, [core])
    results = []
    while len(results) < count and not (results and ours.done()):
        results.append(spict.run(spict.input_list(stocks.varied(len(results)).stock)))
    return pd.DataFrame(results)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=1000)
    count = parser.parse_args().stocks
    if not hasattr(os, "sched_setaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("This benchmark binds processes to cores, so it needs Linux and two cores.")
    cores = sorted(os.sched_getaffinity(0))[:2]
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as background:
        folder = Path(name)
        files = [folder / f"{seed}.csv" for seed in range(count)]
        for seed, path in enumerate(files):
            stocks.varied(seed).stock.table().to_csv(path, index=False)
        timed(files[:2], folder / "compiling", cores)
        running = background.submit(timed, files, folder / "one", cores[:1])
        theirs = spict_fits(count, cores[1], running) if spict.installed() else None
        alone, summary = running.result()
        together, again = timed(files, folder / "two", cores)
    same = "the same" if summary.equals(again) else "DIFFERENT"
    print(f"Rows: {summary['status'].value_counts().to_dict()}")
    print(f"Speed-up on two cores: {alone / together:.2f}, with {same} results")
    if theirs is None:
        print(spict.ABSENT)
        return
    each, error = theirs["fit"].mean(), theirs["fit"].sem()
    print(
        f"spict: {each:.1f} ± {error:.1f} s a fit, without starting R. Of {len(theirs)} stocks it "
        f"converged on {theirs['converged'].sum()}, and ctspm on "
        f"{summary['status'][: len(theirs)].eq('converged').sum()}\nThroughput on one core, as "
        f"a multiple of spict's: {each * count / alone:.1f} ± "
        f"{error * count / alone:.1f}"
    )


if __name__ == "__main__":
    main()
