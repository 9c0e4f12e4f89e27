"""Time the calculation of a prior from life history.

    python -m benchmarks.lifehistory --draws 20000

It is compared with the usual script, which finds the eigenvalues of a Leslie matrix for each draw.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from ctspm._io.config import read_config
from ctspm._lifehistory.settings import derive

EXAMPLES = Path(__file__).parent.parent / "examples"
CASES = (
    ("sandbar", "leslie"),
    ("sandbar", "euler-lotka"),
    ("sandbar", "generation-time"),
    ("blue-shark", "steepness"),
    ("silver-kob", "steepness"),
    ("silver-kob", "age-structured"),
)


def timed(function, *arguments):
    """Wall and CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    function(*arguments)
    return np.array([time.perf_counter() - wall, time.process_time() - cpu])


def by_eigenvalues(draws):
    """Draw the sandbar shark's population growth rate, from the eigenvalues of Leslie matrices."""
    random, rates = np.random.default_rng(0), []
    for _ in range(draws):
        matrix = np.diag(np.full(100, np.exp(-random.lognormal(np.log(0.105), 0.7))), -1)
        matrix[0, random.integers(13, 18) :] = random.normal(2.1, 0.63)
        rates.append(np.log(abs(np.linalg.eigvals(matrix)).max()))
    return rates


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=20_000)
    parser.add_argument("--peer-draws", type=int, default=200, help="scaled up to --draws")
    arguments = parser.parse_args()
    print(f"Seconds for {arguments.draws} draws, best of 3{'wall':>10}{'CPU':>8}")
    times = {}
    for name, method in CASES:
        table = read_config(EXAMPLES / f"{name}.toml").table("life_history")
        table |= {"method": method, "draws": arguments.draws}
        times[name, method] = wall, cpu = np.min([timed(derive, table) for _ in range(3)], axis=0)
        print(f"{name + ', ' + method:<36}{wall:8.3f}{cpu:8.3f}")
    wall, cpu = script = (
        timed(by_eigenvalues, arguments.peer_draws) * arguments.draws / arguments.peer_draws
    )
    print(f"{'sandbar, eigenvalues (scaled up)':<36}{wall:8.1f}{cpu:8.1f}")
    wall, cpu = script / times[CASES[0]]
    print(f"{'speed-up of sandbar, leslie':<36}{wall:8.0f}{cpu:8.0f}")


if __name__ == "__main__":
    main()
