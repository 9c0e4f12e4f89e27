"""Risk and yield when the `ices` rule manages age-structured stocks, for three ways of fitting.

A seed gives each life history one true stock, with its own history of fishing. Every way of fitting
meets the same stocks, recruitment and observation errors, so the comparisons are paired.
"""

import time
from functools import partial

import numpy as np
import pandas as pd

import ctspm
from benchmarks.studies import study, study_arguments
from benchmarks.trust import models

BLIM = 0.3
"""As a share of the true Bmsy, which is the convention of ICES for production models."""
FITS = ("default", "assessors", "nested")
COLUMNS = ("max_age", "mortality", "l_inf", "growth_rate", "maturity_age", "steepness")
LIVES = {
    "short-lived": ((8, 0.6, 30, 0.5, 2, 0.6), 0.6),
    "medium": ((18, 0.25, 90, 0.2, 4, 0.7), 0.5),
    "long-lived": ((45, 0.1, 60, 0.09, 10, 0.6), 0.4),
}
"""Invented life histories: the values of COLUMNS, and the sd of log recruitment."""
HISTORY_YEARS = 30


def true_stock(life, seed):
    """F/Fmsy rises to a peak of 1.2 to 3. It then falls, except on a one-way trip (odd seeds)."""
    values, recruitment_sd = LIVES[life]
    random = np.random.default_rng([seed, list(LIVES).index(life)])
    first, peak, last = random.uniform([0.2, 1.2, 0.5], [0.6, 3.0, 1.2])
    years, levels = ([0, 29], [first, peak]) if seed % 2 else ([0, 18, 29], [first, peak, last])
    trend = np.interp(np.arange(HISTORY_YEARS), years, levels)
    return ctspm.AgeStructured(
        life_history=ctspm.LifeHistory(**dict(zip(COLUMNS, values, strict=True))),
        fishing=trend * random.lognormal(0, 0.1, HISTORY_YEARS),
        recruitment_sd=recruitment_sd,
    )


def one_stock(chosen, settings, case):
    life, seed = case
    truth, rows = true_stock(life, seed), []
    msy = ctspm.simulate(truth).truth["MSY"]
    for label, model in chosen.items():
        begun = time.process_time()
        loop = ctspm.closed_loop(
            truth, ["ices"], replicates=1, model=model, limit=BLIM, seed=seed, **settings
        )
        years, table = loop.by_year(), loop.table().loc["ices"]
        rows.append(
            {"life": life, "seed": seed, "fit": label}
            | {"risk": 100 * table["risk"], "ever": 100 * table["ever"]}
            | {"yield": table["yield"] / msy, "B/Bmsy": table["B/Bmsy"]}
            | {"overfishing": 100 * (years["F/Fmsy"] > 1).mean()}
            | {"fallback": 100 * table["fallback"], "seconds": time.process_time() - begun}
        )
    return rows


def scores(rows, default):
    """The measures of one way of fitting, and its paired comparison with the default fit."""
    default = default.loc[rows.index]
    less_risk = default["risk"] - rows["risk"]
    share = rows["yield"].mean() / default["yield"].mean()
    # The standard error of a ratio of means, by the delta method.
    share_se = (rows["yield"] - share * default["yield"]).sem() / default["yield"].mean()
    return {
        "stocks": len(rows),
        "risk %": f"{rows['risk'].mean():.1f} ± {rows['risk'].sem():.1f}",
        "below the default's by": f"{less_risk.mean():.1f} ± {less_risk.sem():.1f}",
        "ever %": rows["ever"].mean(),
        "yield/MSY": rows["yield"].mean(),
        "% of the default's": f"{100 * share:.0f} ± {100 * share_se:.0f}",
        "last B/Bmsy": rows["B/Bmsy"].median(),
        "F>Fmsy %": rows["overfishing"].mean(),
        "fallback %": rows["fallback"].mean(),
        "seconds": rows["seconds"].median(),
    }


def report(table):
    one_way = table["seed"] % 2 == 1
    groups = {"all": table, **dict(iter(table.groupby("life", sort=False)))}
    groups |= {"one-way trips": table[one_way], "F rose and fell": table[~one_way]}
    for group, rows in groups.items():
        fits = dict(iter(rows.set_index(["life", "seed"]).groupby("fit", sort=False)))
        measures = {label: scores(part, fits["default"]) for label, part in fits.items()}
        print(f"\n{group}\n{pd.DataFrame.from_dict(measures, orient='index').round(2).to_string()}")


def main():
    parser = study_arguments(__doc__)
    parser.add_argument("--stocks", type=int, default=40, help="of each life history")
    parser.add_argument("--first", type=int, default=1000, help="seed")
    parser.add_argument("--years", type=int, default=15, help="of management")
    parser.add_argument("--every", type=int, default=3, help="years between assessments")
    parser.add_argument("--steps", type=int, default=4, help="Euler steps a year")
    parser.add_argument(
        "--resume",
        metavar="FILE.csv",
        nargs="+",
        default=[],
        help="include the stocks that these runs saved, and do not run them again",
    )
    args = parser.parse_args()
    if args.save in args.resume:
        parser.error("--save would overwrite a run that is resumed. Name a new file.")
    every = models(1 / args.steps)
    chosen = {label: every[label] for label in FITS} | {"perfect": "perfect"}
    tables = [pd.read_csv(path) for path in args.resume]
    done = {case for table in tables for case in zip(table["life"], table["seed"], strict=True)}
    cases = [(life, args.first + k) for k in range(args.stocks) for life in LIVES]
    if cases := [case for case in cases if case not in done]:
        settings = {"years": args.years, "every": args.every}
        tables.append(study(args, partial(one_stock, chosen, settings), cases))
    report(pd.concat(tables))


if __name__ == "__main__":
    main()
