"""How the stock ``ctspm.example("recovering")`` is chosen, and how typical it is."""

import argparse

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import ctspm

YEARS = np.arange(1985, 2025)
TRUTH = {"K": 20_000, "r": 0.5, "process_sd": 0.08, "catch_sd": 0.05}
TRUTH |= {"catchability[survey]": 0.01, "index_sd[survey]": 0.15}
TRUTH |= {"catchability[cpue]": 0.002, "index_sd[cpue]": 0.2}
TREND = np.interp(YEARS, [1985, 1997, 2005, 2013, 2025], [0.3, 1.6, 1.9, 0.6, 0.8])


def fishing(replicate):
    """F/Fmsy rises, is cut back, and varies around that trend as an AR(1) process."""
    shocks = np.random.default_rng(replicate).normal(0, 0.15, len(YEARS))
    return ctspm.Series("F/Fmsy", YEARS + 0.5, TREND * np.exp(lfilter([1], [1, -0.8], shocks)))


def table(stock):
    """The stock in the plain layout, rounded as a published table is."""
    survey, cpue = stock.indices
    columns = stock.catch.value.round().astype(int), survey.value.round(1), cpue.value.round(2)
    return pd.DataFrame(
        dict(zip(("year", "catch", "survey", "cpue"), (YEARS, *columns), strict=True))
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--write", metavar="FILE.csv", help="write the first that passes")
    args = parser.parse_args()
    ones = np.ones(len(YEARS))
    like = ctspm.Stock.from_arrays(YEARS, ones, {"survey": ones, "cpue": ones})
    model, rows, passing = ctspm.StateSpace(shape="schaefer"), [], []
    for replicate in range(args.replicates):
        data = ctspm.simulate(
            model, replicate=replicate, like=like, parameters=TRUTH, fishing=fishing(replicate)
        )
        fit = ctspm.fit(ctspm.read(table(data.stock)))
        failed = [check.name for check in ctspm.diagnose(fit).verdict.failed]
        errors = {x: fit.estimate(x) / data.truth[x] - 1 for x in ("MSY", "B/Bmsy", "F/Fmsy")}
        rows.append(errors | {"failed": ", ".join(failed)})
        passing += [] if failed else [data.stock]
    results = pd.DataFrame(rows)
    print(f"Relative errors, and failed checks:\n{results.round(3).to_string()}")
    print(f"Median absolute errors:\n{results.drop(columns='failed').abs().median().round(3)}")
    print(f"{len(passing)} of {args.replicates} pass every check.")
    if args.write:
        table(passing[0]).to_csv(args.write, index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
