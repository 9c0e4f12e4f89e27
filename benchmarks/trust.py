"""How often estimates and 95% intervals hold the truth, for four ways of fitting the same stocks.

The interval score (Gneiting and Raftery 2007) is on the log scale: the width of the interval, plus
40 times the distance by which the truth lies outside it. So a wide interval does not win for free.
"""

import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ctspm
from benchmarks import trust_stocks
from benchmarks.studies import study, study_arguments

QUANTITIES = ["MSY", "Fmsy", "B/Bmsy", "F/Fmsy"]
AS_ASSESSORS_DO = {"r": (0.4, 0.5), "initial_depletion": (0.7, 0.3)}
SIZES = {"varied": 500} | dict.fromkeys(trust_stocks.GROUPS[1:], 300)


def models(step):
    return {
        "default": ctspm.StateSpace(step=step),
        "assessors": ctspm.StateSpace(step=step, shape="schaefer", priors=AS_ASSESSORS_DO),
        "realistic": ctspm.StateSpace(step=step, prior_set="realistic"),
        "nested": ctspm.NestedLaplace(step=step),
        "nested, no persistence": ctspm.NestedLaplace(step=step, persistent_noise=False),
    }


def one_stock(chosen, case):
    group, number, known = case
    known, rows = known or trust_stocks.simulated(group, number), []
    for label, model in chosen.items():
        begun = time.process_time()
        fit = ctspm.fit(known.stock, model)
        row = {"group": group, "stock": number, "fit": label, "converged": fit.converged}
        row["seconds"] = time.process_time() - begun
        rows += [
            row | {"quantity": name, "truth": known.truth[name], **fit.summary().loc[name]}
            for name in QUANTITIES
            if name in known.truth
        ]
    return rows


def scores(rows):
    """The measures of one quantity, among the fits that converged."""
    columns = ["truth", "estimate", "lower", "upper"]
    with np.errstate(divide="ignore"):
        truth, estimate, lower, upper = np.log(rows[rows["converged"]][columns].to_numpy().T)
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    is_status = "/" in rows.name[-1]
    return pd.Series(
        {
            "stocks": len(rows),
            "converged %": 100 * rows["converged"].mean(),
            "coverage %": 100 * (miss == 0).mean(),
            "too high %": 100 * (lower > truth).mean(),
            "bias %": 100 * np.expm1(np.median(estimate - truth)),
            "error": np.median(abs(estimate - truth)),
            "upper/lower": np.exp(np.median(upper - lower)),
            "score": (upper - lower + 40 * miss).mean(),
            "right side %": 100 * ((estimate > 0) == (truth > 0)).mean() if is_status else np.nan,
            "seconds": rows["seconds"].median(),
        }
    )


def report(table):
    for group, rows in table.groupby("group", sort=False):
        measures = rows.groupby(["fit", "quantity"], sort=False).apply(scores)
        print(f"\n{group}\n{measures.round(2).to_string(na_rep='')}")


def main():
    parser = study_arguments(__doc__)
    parser.add_argument("--group", choices=SIZES, action="append", help="by default all")
    parser.add_argument("--stocks", type=int, help="of each group; by default 500 or 300")
    parser.add_argument("--first", type=int, default=1000, help="seed; 0 to 299 tuned the priors")
    parser.add_argument("--assessed", type=Path, metavar="FILE.csv", help="use these real stocks")
    parser.add_argument("--fit", choices=models(None), action="append", help="by default four")
    parser.add_argument("--steps", type=int, help="Euler steps a year; by default 16")
    parser.add_argument(
        "--resume",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE.csv",
        help="earlier --save files",
    )
    args = parser.parse_args()
    if args.save and Path(args.save).resolve() in [path.resolve() for path in args.resume]:
        parser.error("--save would overwrite a file of --resume. Give it another name.")
    every = models(args.steps and 1 / args.steps)
    chosen = {label: every[label] for label in args.fit or list(every)[:4]}
    if args.assessed:
        cases = [("assessed", x.stock.name, x) for x in trust_stocks.assessed(args.assessed)]
    else:
        sizes = {group: args.stocks or SIZES[group] for group in args.group or SIZES}
        cases = [(group, args.first + k, None) for group, n in sizes.items() for k in range(n)]
        cases.sort(key=lambda case: case[1])  # so a run that is stopped early has every group
    tables = [pd.read_csv(path) for path in args.resume]
    done = {key for table in tables for key in zip(table["group"], table["stock"], strict=True)}
    cases = [case for case in cases if case[:2] not in done]
    report(pd.concat([*tables, study(args, partial(one_stock, chosen), cases)]))


if __name__ == "__main__":
    main()
