"""Count how often the default fit converges, and reaches the best optimum of many random starts."""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import ctspm
from benchmarks.stocks import varied
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._estimators.statespace.search import rounds
from ctspm._estimators.statespace.starts import random_start

SCORED = ("MSY", "B/Bmsy", "F/Fmsy")


def trial(seed, starts):
    """Fit one stock. ``shortfall`` is its objective minus the best exact optimum, if one exists."""
    drawn, began = varied(seed), time.process_time()
    fit = ctspm.fit(drawn.stock)
    row = {"seed": seed, "seconds": time.process_time() - began, "converged": fit.converged}
    others, random = rounds.Search(posterior_of(fit).problem), np.random.default_rng([seed, 2])
    with np.errstate(all="ignore"):
        for _ in range(starts):
            others.try_starts([random_start(others.problem.layout, random)], gauss_newton=False)
    ours = fit.objective if fit.converged and fit.approximation == "exact" else math.inf
    best = others.optima(gauss_newton=False)
    row |= {"form": fit.approximation, "shortfall": ours - best[0].value if best else math.nan}
    return row | {k: abs(math.log(fit.estimate(k) / drawn.truth[k])) for k in SCORED}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=200)
    parser.add_argument("--starts", type=int, default=50)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers, get_context("spawn")) as pool:
        table = pd.DataFrame(
            pool.map(partial(trial, starts=arguments.starts), range(arguments.stocks))
        )
    converged, solvable = table[table["converged"]], table.dropna(subset="shortfall")
    missed = solvable[solvable["shortfall"] > 0.01]
    print(f"Converged: {len(converged)} of {len(table)}")
    print(f"Of those, by Gauss-Newton: {(converged['form'] != 'exact').sum()}")
    print(
        f"Within 0.01 of the best of {arguments.starts} starts:",
        f"{len(solvable) - len(missed)} of {len(solvable)}",
    )
    print(
        f"CPU seconds per fit: median {table['seconds'].median():.2f},",
        f"maximum {table['seconds'].max():.2f}",
    )
    print("Median absolute log error against the truth:")
    print(converged.groupby("form")[list(SCORED)].median().round(3).to_string())
    print("Not converged or not the best:")
    print(pd.concat([table[~table["converged"]], missed]).to_string(index=False))


if __name__ == "__main__":
    main()
