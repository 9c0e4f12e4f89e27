"""Throughput, scaling and memory of `ctspm batch` on varied stocks, beside spict on a sample.

While the batch has one core, spict fits the same stocks on another, as many as it gets through. So
a machine whose speed drifts slows both alike.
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


def _resident(process):
    """Megabytes that a process and those it started hold now."""
    import psutil

    with suppress(psutil.Error):
        root = psutil.Process(process.pid)
        return sum(one.memory_info().rss for one in (root, *root.children(recursive=True))) / 2**20
    return 0.0


def timed(files, out, cores):
    """Seconds for the whole command, held to these cores, and its summary."""
    os.sched_setaffinity(0, cores)
    command = [sys.executable, "-m", "ctspm", "batch", *files, "--out", out]
    began, memory = time.perf_counter(), []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            memory.append(_resident(process))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    seconds = time.perf_counter() - began
    print(
        f"{len(files)} stocks on cores {cores}: {seconds:.1f} s; memory at most "
        f"{max(memory[: len(memory) // 2 + 1]):.0f} MB in the first half and {max(memory):.0f} MB "
        "in all"
    )
    return seconds, pd.read_csv(out / "summary.csv")


def peers(count, core, ours):
    """spict's fits of the first stocks, until our run is done."""
    os.sched_setaffinity(0, [core])
    found = []
    while len(found) < count and not (found and ours.done()):
        found.append(spict.run(spict.input_list(stocks.varied(len(found)).stock)))
    return pd.DataFrame(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=1000)
    count = parser.parse_args().stocks
    if not hasattr(os, "sched_setaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("This benchmark holds processes to cores, which needs Linux and two of them.")
    cores = sorted(os.sched_getaffinity(0))[:2]
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as beside:
        folder = Path(name)
        files = [folder / f"{seed}.csv" for seed in range(count)]
        for seed, path in enumerate(files):
            stocks.varied(seed).stock.table().to_csv(path, index=False)
        timed(files[:2], folder / "compiling", cores)
        running = beside.submit(timed, files, folder / "one", cores[:1])
        theirs = peers(count, cores[1], running) if spict.installed() else None
        alone, summary = running.result()
        together, again = timed(files, folder / "two", cores)
    same = "the same" if summary.equals(again) else "DIFFERENT"
    print(f"Rows: {summary['status'].value_counts().to_dict()}")
    print(f"Two cores over one: {alone / together:.2f} (target 1.6), with {same} results")
    if theirs is None:
        print(spict.ABSENT)
        return
    each, error = theirs["fit"].mean(), theirs["fit"].sem()
    print(
        f"spict: {each:.1f} ± {error:.1f} s a fit, without starting R. Of {len(theirs)} stocks it "
        f"converged on {theirs['converged'].sum()}, and ctspm on "
        f"{summary['status'][: len(theirs)].eq('converged').sum()}\nThroughput on one core over "
        f"spict's: {each * count / alone:.1f} ± {error * count / alone:.1f} (target 40)"
    )


if __name__ == "__main__":
    main()
