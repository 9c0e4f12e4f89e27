"""Throughput, scaling and memory of `ctspm batch` on varied stocks, beside spict on a sample."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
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
    """The whole command, held to these cores: seconds, CPU seconds and memory over time."""
    command = [sys.executable, "-m", "ctspm", "batch", *files, "--out", out]
    before, began, memory = sum(os.times()[2:4]), time.perf_counter(), []
    hold = partial(os.sched_setaffinity, 0, cores)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, preexec_fn=hold, **quiet) as process:
        while process.poll() is None:
            memory.append(_resident(process))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    return time.perf_counter() - began, sum(os.times()[2:4]) - before, memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=1000)
    parser.add_argument("--sample", type=int, default=20, help="how many of them spict fits")
    given = parser.parse_args()
    if not hasattr(os, "sched_setaffinity"):
        sys.exit("This benchmark holds processes to cores, which needs Linux.")
    cores, seconds, summaries = sorted(os.sched_getaffinity(0))[:2], [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = [folder / f"{seed}.csv" for seed in range(given.stocks)]
        for seed, path in enumerate(files):
            stocks.varied(seed).stock.table().to_csv(path, index=False)
        timed(files[:1], folder / "compiling", cores)
        for count in range(1, len(cores) + 1):
            wall, cpu, memory = timed(files, folder / str(count), cores[:count])
            half = max(memory[: len(memory) // 2 + 1])
            seconds.append((wall, cpu))
            summaries.append(pd.read_csv(folder / str(count) / "summary.csv"))
            print(
                f"{count} core{'s' * (count > 1)}: {wall:.1f} s ({cpu:.1f} s of CPU); memory at "
                f"most {half:.0f} MB in the first half and {max(memory):.0f} MB in all"
            )
    print(f"Rows: {summaries[0]['status'].value_counts().to_dict()}")
    if len(cores) > 1:
        same = "the same" if summaries[0].equals(summaries[1]) else "DIFFERENT"
        speed = seconds[0][0] / seconds[1][0]
        print(f"Two cores over one: {speed:.2f} times as fast (target 1.6), with {same} results")
    if not spict.installed():
        print(spict.ABSENT)
        return
    sample = range(min(given.sample, given.stocks))
    peers = [spict.run(spict.input_list(stocks.varied(seed).stock)) for seed in sample]
    each = np.array([peer["fit"] for peer in peers])
    wall, cpu = (each.mean() * given.stocks / ours for ours in seconds[0])
    print(
        f"spict: {each.mean():.2f} ± {each.std() / len(each) ** 0.5:.2f} s a fit, without starting "
        f"R; {sum(peer['converged'] for peer in peers)} of {len(each)} converged\n"
        f"Throughput on one core over spict's: {wall:.1f} (target 40); {cpu:.1f} by our CPU time"
    )


if __name__ == "__main__":
    main()
