"""Compare fits to quarterly catches and indices with fits to the same data combined by year."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import ctspm
from benchmarks.coverage import QUANTITIES, TRUTH, YEARS, history
from benchmarks.studies import study, study_arguments

SEASONS = {"season[2]": 2.0, "season[3]": 1.0, "season[4]": 0.4}


def yearly(series, combine):
    values = combine(series.value.reshape(-1, 4), axis=1)
    years = np.floor(series.time[::4])
    summed = series.interval.any()
    return ctspm.Series(series.name, years + 0.5 * (not summed), values, 1.0 * summed)


def one_stock(model, seed):
    """A quarter's sd is twice a year's, so that the sums are as precise as yearly data."""
    time, ones = 1990 + np.arange(4 * YEARS) / 4, np.ones(4 * YEARS)
    like = ctspm.Stock.from_arrays(time, ones, {"cpue": ones})
    values = TRUTH | SEASONS | {name: 2 * TRUTH[name] for name in ("catch_sd", "index_sd")}
    fishing = history("informative", seed)
    data = ctspm.simulate(model, like=like, parameters=values, fishing=fishing, seed=seed)
    stock = data.stock
    summed = ctspm.Stock(yearly(stock.catch, np.sum), [yearly(stock.indices[0], np.mean)])
    forms = {"yearly": summed, "quarterly catch": replace(summed, catch=stock.catch)}
    rows = []
    for form, version in (forms | {"quarterly": stock}).items():
        fit = ctspm.fit(version, model)
        rows += [
            {"seed": seed, "data": form, "converged": fit.converged, "quantity": name}
            | {"truth": data.truth[name], **fit.summary().loc[name]}
            for name in QUANTITIES
        ]
    return rows


def report(table):
    stocks = table.groupby(["data", "seed"], sort=False)["converged"].first()
    print(f"Converged, of {table['seed'].nunique()}: {stocks.groupby('data').sum().to_dict()}")
    table = table[table.groupby("seed")["converged"].transform("all")]
    print(f"On the {table['seed'].nunique()} stocks where all converged (± standard error):")
    table = table.assign(
        error=abs(np.log(table["estimate"] / table["truth"])),
        span=table["upper"] / table["lower"],
        covered=table["truth"].between(table["lower"], table["upper"]),
    )
    rows = {}
    for (name, form), group in table.groupby(["quantity", "data"], sort=False):
        base = table[(table["quantity"] == name) & (table["data"] == "yearly")]["error"].to_numpy()
        errors, covered = group["error"].to_numpy(), group["covered"]
        resamples = np.random.default_rng(0).integers(len(base), size=(1000, len(base)))
        ratio = np.median(errors) / np.median(base)
        spread = np.std(np.median(errors[resamples], axis=1) / np.median(base[resamples], axis=1))
        rows[name, form] = {
            "median |log error|": f"{np.median(errors):.3f}",
            "ratio to yearly": f"{ratio:.2f} ± {spread:.2f}",
            "median upper / lower": f"{group['span'].median():.2f}",
            "coverage, %": f"{100 * covered.mean():.0f} ± {100 * covered.sem():.0f}",
        }
    print(pd.DataFrame(rows).T.loc[QUANTITIES].to_string())


def main():
    parser = study_arguments(__doc__)
    parser.add_argument("--stocks", type=int, default=500)
    parser.add_argument("--steps", type=int, default=16, help="per year, in both truth and fit")
    arguments = parser.parse_args()
    model = ctspm.StateSpace(step=1 / arguments.steps)
    report(study(arguments, partial(one_stock, model), range(arguments.stocks)))


if __name__ == "__main__":
    main()
