"""Whether nested-laplace samples its posterior: agreement with mcmc, and calibration.

In simulation-based calibration (Talts et al. 2018), the truth is drawn from the priors and the data
from the model. The rank of each true value among the draws is then uniform.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import ctspm
from benchmarks import trust_stocks
from benchmarks.studies import study, study_arguments
from ctspm._core.estimator import estimator_for

COMPARED = ["MSY", "Fmsy", "n", "B/Bmsy", "F/Fmsy", "process_sd", "persistent_sd"]
YEARS = 25
PRIORS = {
    "MSY": (1000, 0.9),
    "Fmsy": (0.22, 0.5),
    "n": (1.6, 0.4),
    "initial_depletion": (0.55, 0.4),
    "process_sd": (0.09, 0.6),
    "fishing_sd": (0.12, 0.4),
    "catch_sd": (0.07, 0.6),
    "index_sd[index]": (0.22, 0.5),
    "persistent_sd": (0.05, 0.6),
    "persistence": (8, 0.6),
    "F/Fmsy[1990]": (0.6, 0.4),
}
"""Near the defaults, but narrow enough that few stocks collapse, and free of the catches."""


def against_mcmc(stock, model, **settings):
    """The distance of each estimate and limit from that of mcmc, in posterior sds of the log."""
    chains = estimator_for(ctspm.Mcmc()).convert_model(model)
    fits = [ctspm.fit(stock, x) for x in (model, ctspm.Mcmc(**vars(chains) | settings))]
    ours, theirs = (np.log(fit.summary().loc[COMPARED]) for fit in fits)
    apart = (ours - theirs).div(np.log(fits[1].draws()[COMPARED]).std(), axis=0)
    return apart.assign(
        width=(ours["upper"] - ours["lower"]) / (theirs["upper"] - theirs["lower"]) - 1
    )


def from_priors(step, random):
    """A stock and its true values. The equations are written here, apart from the estimator's."""
    true = {name: median * random.lognormal(0, sd) for name, (median, sd) in PRIORS.items()}
    n, fmsy, sd = true["n"], true["Fmsy"], true["process_sd"]
    bmsy, kept = true["MSY"] / fmsy, np.exp(-step / true["persistence"])
    k = bmsy * n ** (1 / (n - 1))
    biomass, fishing = [k * true["initial_depletion"]], [fmsy * true["F/Fmsy[1990]"]]
    run = random.normal()
    for first, second, third in random.standard_normal((round(YEARS / step) - 1, 3)):
        growth = fmsy * n / (n - 1) * (1 - (biomass[-1] / k) ** (n - 1))
        growth += true["persistent_sd"] * run - fishing[-1] - sd**2 / 2
        biomass.append(biomass[-1] * np.exp(growth * step + sd * step**0.5 * first))
        fishing.append(fishing[-1] * np.exp(true["fishing_sd"] * step**0.5 * second))
        run = kept * run + (1 - kept**2) ** 0.5 * third
    true |= {"B/Bmsy": biomass[-1] / bmsy, "F/Fmsy": fishing[-1] / fmsy}
    biomass, fishing = np.reshape([biomass, fishing], (2, YEARS, -1))
    catch = step * (biomass * fishing).sum(axis=1) * random.lognormal(0, true["catch_sd"], YEARS)
    index = 0.01 * biomass[:, 0] * random.lognormal(0, true["index_sd[index]"], YEARS)
    years = 1990 + np.arange(YEARS)
    series = ctspm.Series("catch", years, catch, 1), [ctspm.Series("index", years, index)]
    return ctspm.Stock(*series), true


def ranks(step, seed):
    """For one stock, the share of the draws of each quantity that lie below its true value."""
    stock, true = from_priors(step, np.random.default_rng(seed))
    fit = ctspm.fit(stock, ctspm.NestedLaplace(step=step, priors=PRIORS, seed=seed))
    draws = fit.draws()
    return {
        name: (draws[name] < value).mean() if fit.converged else np.nan
        for name, value in true.items()
    }


def _rank_rows(step, seed):
    return [ranks(step, seed)]


def _mcmc_rows(step, seed):
    stock = trust_stocks.simulated("varied", seed).stock
    apart = against_mcmc(stock, ctspm.NestedLaplace(step=step), draws=500)
    return apart.reset_index().to_dict("records")


def main():
    parser = study_arguments(__doc__)
    parser.add_argument("--stocks", type=int, default=300, help="for the calibration")
    parser.add_argument("--compared", type=int, default=10, help="stocks to fit by mcmc too")
    parser.add_argument("--steps", type=int, default=4, help="Euler steps a year")
    args = parser.parse_args()
    if args.stocks:
        table = study(args, partial(_rank_rows, 1 / args.steps), range(args.stocks)).dropna()
        print(f"Calibration: {len(table)} of {args.stocks} fits converged.")
        measures = {
            "mean rank": table.mean(),
            "in central 50%": (abs(table - 0.5) < 0.25).mean(),
            "in central 95%": (abs(table - 0.5) < 0.475).mean(),
            "p of uniformity": table.apply(lambda x: stats.kstest(x, "uniform").pvalue),
        }
        print(pd.DataFrame(measures).round(3).to_string())
    if args.compared:
        table = study(args, partial(_mcmc_rows, 1 / args.steps), range(args.compared))
        print("Distance from mcmc in posterior sds, and the relative difference in width:")
        print(table.groupby("quantity", sort=False).agg(["mean", "std"]).round(2).to_string())


if __name__ == "__main__":
    main()
