"""Count how often 95% intervals contain the truth, for informative data and for one-way trips.

The "stretch" of an interval is the factor by which it must widen to reach the truth. Each stock is
calibrated by its own 39 refits. The calibrated interval contains the truth as soon as two refits
need a larger stretch than the fit itself, so the remaining refits are then skipped.
"""

from functools import partial

import numpy as np
import pandas as pd

import ctspm
from benchmarks.studies import study, study_arguments

QUANTITIES = ["MSY", "Fmsy", "B/Bmsy", "F/Fmsy"]
YEARS = 35
FISHING = {"informative": [0.3, 1.8, 0.7, 0.7], "one-way": [0.3, 0.9, 1.5, 1.8]}
"""F/Fmsy at the start, and after 55%, 85% and all of the years."""
TRUTH = {"K": 10_000, "r": 0.5, "n": 2, "initial_depletion": 0.9}
TRUTH |= {"process_sd": 0.1, "catch_sd": 0.1, "index_sd": 0.2}
REFITS = 39
COLUMNS = ["quantity", "error", "span", "stretch", "profile", "calibrated", "factor"]


def history(design, seed):
    """The design's trend in F/Fmsy, plus a random walk of sd 0.1 that is zero at both ends."""
    share = np.linspace(0, 1, 16 * YEARS + 1)
    walk = np.cumsum(np.random.default_rng(seed).normal(0, 0.1 / 4, len(share)))
    trend = np.interp(share, [0, 0.55, 0.85, 1], np.log(FISHING[design]))
    return ctspm.Series("F/Fmsy", 1990 + YEARS * share, np.exp(trend + walk - share * walk[-1]))


def stretch(fit, truth):
    """The stretch of each interval. It is negative if the truth is below the estimate."""
    estimate, lower, upper = np.log(fit.summary().loc[QUANTITIES].to_numpy().T)
    error = np.log([truth[name] for name in QUANTITIES]) - estimate
    return error / np.where(error > 0, upper - estimate, estimate - lower)


def refitted(fit, seed):
    """The stretches of the refits that converge, as `ctspm.self_test` would draw them."""
    for replicate in range(4 * REFITS):
        data = ctspm.simulate(fit, seed=seed, replicate=replicate)
        if (refit := ctspm.fit(data.stock, fit.model)).converged:
            yield stretch(refit, data.truth)


def one_stock(model, profiled, calibrated, case):
    design, seed = case
    ones = np.ones(YEARS)
    like = ctspm.Stock.from_arrays(1990 + np.arange(YEARS), ones, {"survey": ones, "cpue": ones})
    fishing = history(design, seed)
    data = ctspm.simulate(model, like=like, parameters=TRUTH, fishing=fishing, seed=seed)
    fit = ctspm.fit(data.stock, model)
    row = {"design": design, "seed": seed, "converged": fit.converged} | dict.fromkeys(COLUMNS)
    if not fit.converged:
        return [row]
    of_fit, refits, larger = stretch(fit, data.truth), [], np.zeros(len(QUANTITIES))
    for factors in refitted(fit, seed + 10**6) if seed < calibrated else ():
        refits.append(abs(factors))
        larger += abs(factors) >= abs(of_fit)
        if larger.min() >= 2 or len(refits) == REFITS:
            break
    rows = []
    for at, name in enumerate(QUANTITIES):
        truth, (estimate, lower, upper) = data.truth[name], fit.summary().loc[name]
        scores = {"quantity": name, "error": estimate / truth - 1}
        scores |= {"span": upper / lower, "stretch": of_fit[at]}
        if seed < calibrated:
            scores["calibrated"] = float(larger[at] >= 2)
            scores["factor"] = np.sort(refits, axis=0)[-2, at] if len(refits) == REFITS else None
        if seed < profiled:
            limits = ctspm.profile(fit, name)
            scores["profile"] = float(not (truth < limits.lower or truth > limits.upper))
        rows.append(row | scores)
    return rows


def percent_covered(covered):
    covered = covered.dropna().astype(float)
    return f"{100 * covered.mean():.1f} ± {100 * covered.sem():.1f}" if len(covered) > 1 else "n/a"


def report(table):
    for design, of_design in table.groupby("design", sort=False):
        stocks = of_design.groupby("seed").first()
        print(
            f"\n{design}: {stocks['converged'].sum()} of {len(stocks)} fits converged; "
            f"{stocks['profile'].count()} profiled, and {stocks['calibrated'].count()} "
            "calibrated. Coverage in percent, ± Monte Carlo standard error:"
        )
        columns = {
            name: {
                "summary": percent_covered(abs(rows["stretch"]) <= 1),
                "profile": percent_covered(rows["profile"]),
                "calibrated": percent_covered(rows["calibrated"]),
                "summary is too high, %": f"{100 * (rows['stretch'] < -1).mean():.1f}",
                "median bias, %": f"{100 * rows['error'].median():+.1f}",
                "summary's upper / lower": f"{rows['span'].median():.2f}",
                "stretch that covers 95%": f"{abs(rows['stretch']).quantile(0.95):.2f}",
            }
            for name, rows in of_design.groupby("quantity", sort=False)
        }
        print(pd.DataFrame(columns).to_string())


def main():
    parser = study_arguments(__doc__)
    parser.add_argument("--stocks", type=int, default=500, help="stocks for each design")
    parser.add_argument("--profiled", type=int, default=500, help="how many of them to profile")
    parser.add_argument("--calibrated", type=int, default=500, help="how many to calibrate")
    parser.add_argument("--steps", type=int, default=16, help="per year, in both truth and fit")
    parser.add_argument("--design", choices=FISHING, action="append", help="by default both")
    arguments = parser.parse_args()
    model = ctspm.StateSpace(step=1 / arguments.steps)
    cases = [
        (design, seed) for seed in range(arguments.stocks) for design in arguments.design or FISHING
    ]
    report(
        study(arguments, partial(one_stock, model, arguments.profiled, arguments.calibrated), cases)
    )


if __name__ == "__main__":
    main()
