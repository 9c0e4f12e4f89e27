"""Measure how time and memory grow with the size of a problem. Each size gets a new process."""

import argparse
import resource
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import ctspm
from benchmarks.stocks import simulate
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.problem import Problem

SIZES = {
    "Usual: 30 years, quarterly, 3 indices": (30, 3, 16),
    "Ten times the grid": (30, 3, 160),
    "300 years": (300, 3, 16),
    "30 indices": (30, 30, 16),
}


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def gradient(years, indices, steps):
    """The time and memory of a gradient near the previous point, and the peak memory of a fit."""
    sizes = {"years": years, "index_sds": (0.15,) * indices, "late": (0,) * indices}
    stock = simulate(1, periods=4, seasonality=0.4, fishing_sd=0.03, **sizes).stock
    model = ctspm.StateSpace(step=1 / steps)
    problem = Problem(Layout(stock, model))
    start = starts.build(problem.layout)
    solution, times = problem.evaluate(start.position, start.states).solution, []
    for _ in range(50):
        began = time.perf_counter()
        problem.evaluate(start.position + 0.01, solution)
        times.append(time.perf_counter() - began)
    tracemalloc.start()
    problem.evaluate(start.position + 0.01, solution)
    tables = problem.marginal._program.tables.values()
    used = tracemalloc.get_traced_memory()[1] + 8 * len(solution.states) * sum(
        x.columns for x in tables
    )
    tracemalloc.stop()
    assert ctspm.fit(stock, model).converged
    return min(times), used, peak_megabytes()


def many_fits():
    """Fit ten stocks in turn, and record the peak memory after every hundred fits."""
    stocks, peaks = [simulate(seed, years=20 + seed).stock for seed in range(10)], []
    for count in range(1, 1001):
        ctspm.fit(stocks[count % 10])
        peaks += [round(peak_megabytes())] * (count % 100 == 0)
    return peaks


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    results = {name: in_new_process(gradient, *size) for name, size in SIZES.items()}
    seconds, used, _ = next(iter(results.values()))
    print(
        "| Size | Time per gradient | Ratio | Memory ratio | Peak of a fit |\n|---|---|---|---|---|"
    )
    for name, (took, memory, peak) in results.items():
        ratios = f"{took / seconds:.1f} | {memory / used:.1f}"
        print(f"| {name} | {took * 1e3:.2f} ms | {ratios} | {peak:.0f} MB |")
    print("Peak MB after each hundred of 1,000 fits:", *in_new_process(many_fits))


if __name__ == "__main__":
    main()
