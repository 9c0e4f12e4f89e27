"""Time the reading of tables against pandas, the refusal of bad files, and `ctspm check`."""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

import ctspm
from ctspm._io.example import PATH


def timed(work, repeats=3):
    """The shortest wall and CPU time of several runs, in seconds."""
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    return np.min(runs, axis=0)


def tidy(rows):
    """Monthly values of a catch and nine indices."""
    names = np.repeat(["catch", *(f"survey{at}" for at in range(9))], rows // 10)
    times = np.tile(1500 + np.arange(rows // 10) / 12, 10)
    values = np.random.default_rng(0).lognormal(5, 0.3, len(names)).round(2)
    return pd.DataFrame({"series": names, "time": times, "value": values})


def scaling(folder, sizes):
    previous = None
    for rows in sizes:
        tidy(rows).to_csv(path := folder / "tidy.csv", index=False)
        ours, pandas = timed(lambda: ctspm.read(path)), timed(lambda: pd.read_csv(path))
        growth = "" if previous is None else f"; {ours[1] / previous:.1f} times the CPU of the last"
        print(
            f"{rows:>7,} rows: {ours[0]:.3f} s wall, {ours[1]:.3f} s CPU; times pandas.read_csv: "
            f"{ours[0] / pandas[0]:.0f} wall, {ours[1] / pandas[1]:.0f} CPU{growth}"
        )
        previous = ours[1]


def refusals(folder):
    (folder / "large.csv").write_bytes(b"2001,1\n" * 10_000_000)
    (folder / "long.csv").write_bytes(b"2001,1\n" * 2_000_000)
    (folder / "wide.csv").write_bytes((b"1," * 1500 + b"1\n") * 5000)
    (folder / "typo.csv").write_bytes(b"year,catch\n2013,1\n2014,2\n20015,3\n")
    with zipfile.ZipFile(folder / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(100 * 2**20))
    for name in ("large.csv", "long.csv", "wide.csv", "typo.csv", "packed.xlsx"):

        def attempt(path=folder / name):
            with suppress(ctspm.InputError):
                sys.exit(f"{ctspm.read(path).name} was not refused")

        wall, cpu = timed(attempt, 1)
        tracemalloc.start()
        attempt()
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"{name} refused in {wall:.2f} s wall, {cpu:.2f} s CPU, {peak:.0f} MB")


def start_up():
    def process(*words):
        command = [sys.executable, *words]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True), 5)[0]

    ours, pandas = process("-m", "ctspm", "check", PATH), process("-c", "import pandas")
    print(
        f"ctspm check as a new process: {ours:.2f} s wall, {ours / pandas:.2f} of importing pandas"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[900, 9000, 90000])
    sizes = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as name:
        scaling(Path(name), sizes)
        refusals(Path(name))
    start_up()


if __name__ == "__main__":
    main()
