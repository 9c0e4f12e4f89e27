"""Simulation-based calibration (Talts et al. 2018) of the Bayesian methods.

Parameters are drawn from the prior, and data are simulated from them. If a method's posterior is
right, the share of its draws below the true value is uniform. Every fit counts, whether or not it
converged.

With --joint, the posteriors for mcmc are sampled without the Laplace approximation. A deviation
that appears both with and without --joint comes from the stocks that were drawn.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import ctspm
from benchmarks import bayes_joint, bayes_models
from ctspm._util.display import text_table

SHORT_RUNS = {
    "jabba": {"chains": 1, "warmup": 120, "draws": 200},
    "bdm": {"chains": 1, "warmup": 120, "draws": 200},
    "sir": {"draws": 200, "max_proposals": 5000},
    "mcmc": {"chains": 1, "warmup": 50, "draws": 200},
}
JOINT_RUN = {"chains": 2, "warmup": 500, "draws": 500}
LEVEL = 0.01
"""The probability that a correct method fails the test for any of its quantities."""


def ranks(method, replicate, joint):
    """The share of draws below each true value. Random jitter makes the share continuous."""
    random = np.random.default_rng([list(SHORT_RUNS).index(method), replicate])
    stock, model, true = getattr(bayes_models, method)(random)
    if joint and method == "mcmc":
        logs = bayes_joint.jointly(stock, replace(model, seed=replicate, **JOINT_RUN))
        draws = pd.DataFrame({name: np.exp(values).ravel() for name, values in logs.items()})
    else:
        draws = ctspm.fit(stock, replace(model, seed=replicate, **SHORT_RUNS[method])).draws()
    return {k: ((draws[k] < x).sum() + random.random()) / (len(draws) + 1) for k, x in true.items()}


def summary(shares):
    """The Kolmogorov-Smirnov test detects bias, and the test of coverage detects a wrong width."""
    covered = shares.apply(lambda column: column.between(0.025, 0.975)).sum()
    table = {
        "mean rank": shares.mean(),
        "uniform p": shares.apply(lambda column: stats.kstest(column, "uniform").pvalue),
        "coverage": covered / len(shares),
        "coverage p": covered.map(lambda k: stats.binomtest(k, len(shares), 0.95).pvalue),
    }
    return pd.DataFrame(table).rename_axis("quantity")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", action="append", choices=SHORT_RUNS)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--joint", action="store_true")
    arguments, failed = parser.parse_args(), False
    for method in arguments.method or SHORT_RUNS:
        began = time.process_time()
        shares = [ranks(method, at, arguments.joint) for at in range(arguments.replicates)]
        table = summary(pd.DataFrame(shares))
        p = table[["uniform p", "coverage p"]].to_numpy()
        failed |= (missed := p.min() < LEVEL / p.size)
        print(f"\n{method}: {arguments.replicates} stocks, {time.process_time() - began:.0f} CPU s")
        print(text_table(table))
        verdict = "FAILED" if missed else "passed"
        print(f"Smallest p {p.min():.2g}, against {LEVEL / p.size:.1g}: {verdict}", flush=True)
    raise SystemExit(int(failed))


if __name__ == "__main__":
    main()
