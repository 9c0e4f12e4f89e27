"""The simulation study of Geng et al. (2020), with ctspm's estimators added to theirs.

The paper only plots its mortality and its catches. Here mortality is Peterson and Wroblewski's, and
the three histories are defined by F/Fmsy, so only the direction of an effect can be compared.
"""

import itertools
import math
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

import ctspm
from benchmarks.studies import study, study_arguments

DEMOGRAPHIC_R = {0.4: 0.1, 0.6: 0.16, 0.79: 0.25}
"""The published demographic r, by steepness."""
HISTORIES = {
    "declining": {1950: 0.05, 1980: 1.8, 1995: 1.8, 2015: 0.01},
    "stable": {1950: 0.05, 1975: 1.8, 1985: 0.8, 2015: 0.8},
    "increasing": {1950: 0.02, 1985: 0.3, 2015: 1.8},
}
INDEX_CVS, CATCH_CVS = (0.1, 0.4, 0.7), (0.1, 0.5, 1.0)
SCORED = ["MSY", "depletion"]
COLUMNS = ["seed", "steepness", "history", "index_cv", "catch_cv", "method", "shape", "prior"]
COLUMNS += SCORED
METHODS = ("sir", "jabba", "state-space", "aspic")
SHARK = {
    "max_age": 26,
    "l_inf": 292.2,
    "growth_rate": 0.129,
    "t0": -0.948,
    "weight_a": 5.39e-3,
    "weight_b": 3.10,
    "mortality": 1.28,
    "mortality_exponent": -0.25,
    "maturity_length": 145,
    "maturity_width": 21.3365,
    "fecundity": 38,
    "males": {"l_inf": 291.8, "growth_rate": 0.131, "t0": -0.929}
    | {"weight_a": 3.29e-3, "weight_b": 3.23},
}
"""Lengths in cm and weights in g."""


def _log_likelihood(stock, log_k, r, p):
    """The paper's yearly model without process error, with q and the sd integrated out."""
    depletion, total, squares = np.ones(len(r)), 0.0, 0.0
    for catch, index in zip(stock.catch.value, stock.indices[0].value, strict=True):
        last, residual = depletion, np.log(index / depletion)
        total, squares = total + residual, squares + residual**2
        depletion = last + r / p * last * (1 - last**p) - catch * np.exp(-log_k)
        depletion = np.where(depletion > 0, depletion, np.nan)
    count = len(stock.catch)
    logs = -((count - 1) / 2 + 0.001) * np.log(0.001 + (squares - total**2 / count) / 2)
    return np.where(depletion > 0, logs, -np.inf), last


def posterior_means(stock, shape, demographic_r):
    """MSY and final B/K under each of the paper's priors on r.

    There are only three parameters, so the posterior is integrated by quadrature. The box of
    integration shrinks in steps to where the likelihood is high. All four priors share it.
    """
    least = math.log(stock.catch.value.max())
    low = np.array([least, 1e-4, 1.0 if shape == "Schaefer" else 1e-4])
    high = np.array([least + math.log(50), 1.2, 1.0])
    unit = qmc.Sobol(3, seed=0).random_base2(14)
    for _ in range(3):
        points = low + unit * (high - low)
        logs, depletion = _log_likelihood(stock, *points.T)
        likely = points[logs >= min(logs.max() - 15, np.sort(logs)[-100])]
        margin = 0.05 * (high - low)
        low = np.maximum(low, likely.min(axis=0) - margin)
        high = np.minimum(high, likely.max(axis=0) + margin)
    log_k, r, p = points.T
    values = np.nan_to_num([r * np.exp(log_k) / (p + 1) ** (1 + 1 / p), depletion])
    means = {"DEM": demographic_r, "DEML": demographic_r / 2, "DEMH": 0.38}
    priors = {k: norm.pdf(r, mean, 0.2) for k, mean in means.items()} | {"NON": r <= 0.5}
    weights = {name: prior * np.exp(logs - logs.max()) for name, prior in priors.items()}
    return {name: values @ weight / weight.sum() for name, weight in weights.items()}


def our_models(stock, demographic_r):
    """ctspm's models, by method, shape and prior. As in the paper, the stock starts unfished."""
    most, r_prior = stock.catch.value.max(), {"r": ctspm.Normal(demographic_r, 0.2)}
    priors = r_prior | {"K": ctspm.LogUniform(most, 50 * most)}
    known = {"fixed": {"initial_depletion": 1}}
    return {
        ("sir", "Schaefer", "DEM"): ctspm.Sir(priors=priors, **known),
        ("jabba", "Schaefer", "DEM"): ctspm.Jabba(priors=priors, chains=2, **known),
        ("state-space", "Schaefer", "DEM"): ctspm.StateSpace(
            shape="schaefer", priors=r_prior, step=1 / 2, **known
        ),
        ("aspic", "Schaefer", "none"): ctspm.Aspic(trials=0, **known),
    }


def estimates(fit):
    """MSY and final B/K of a converged fit. For a Bayesian fit they are posterior means."""
    if not fit.converged:
        return np.nan
    if isinstance(fit, ctspm.BayesianFit):
        return fit.draws()[["MSY", "B/K"]].mean().tolist()
    point = fit.summary()["estimate"]
    return [point["MSY"], point["B"] / point["K"]]


def one_stock(methods, fitted, case):
    seed, design = case
    steepness, history, index_cv, catch_cv = design
    knots = HISTORIES[history]
    truth = ctspm.AgeStructured(
        life_history=ctspm.LifeHistory(**SHARK, steepness=steepness),
        fishing=np.interp(np.arange(1950, 2016), list(knots), list(knots.values())),
        first_year=1950,
        index_sd=math.log1p(index_cv**2) ** 0.5,
        catch_sd=math.log1p(catch_cv**2) ** 0.5,
        timing=0,
    )
    data, r = ctspm.simulate(truth, seed=seed), DEMOGRAPHIC_R[steepness]
    results = {
        ("paper", shape, prior): (2015, means)
        for shape in ("Schaefer", "Pella-Tomlinson")
        for prior, means in posterior_means(data.stock, shape, r).items()
    }
    for names, model in our_models(data.stock, r).items():
        if model.method in methods and seed < fitted:
            fit = ctspm.fit(data.stock, model)
            results[names] = fit.final_time, estimates(fit)
    rows, depletion = [], data.trajectory()["B"] / data.truth["K"]
    for names, (time, values) in results.items():
        errors = np.divide(values, [data.truth["MSY"], np.interp(time, depletion.index, depletion)])
        rows.append(dict(zip(COLUMNS, (seed, *design, *names, *errors - 1), strict=True)))
    return rows


def designs():
    """The 81 designs. Blocks of 9 have every steepness and history. Blocks of 27 are balanced."""
    for turn, shift, h, history in itertools.product(range(3), repeat=4):
        noise = INDEX_CVS[(h + history + shift) % 3], CATCH_CVS[(h - history + shift + turn) % 3]
        yield list(DEMOGRAPHIC_R)[h], list(HISTORIES)[history], *noise


def effects(table):
    """Main effects on log MARE, by a log-linear fit whose errors are clustered by data set."""
    terms = {"base": 1.0, **{k: table["history"] == k for k in ("increasing", "stable")}}
    terms |= {"index CV": table["index_cv"], "catch CV": table["catch_cv"]}
    terms |= {f"steepness {h}": table["steepness"] == h for h in (0.6, 0.79)}
    terms["Pella-Tomlinson"] = table["shape"] != "Schaefer"
    terms |= {name: table["prior"] == name for name in ("DEML", "DEMH", "NON")}
    x, results = pd.DataFrame(terms).astype(float), {}
    for name in SCORED:
        size, slopes = abs(table[name]), np.linalg.lstsq(x, np.log(abs(table[name])))[0]
        for _ in range(200):
            residuals = size / np.exp(x @ slopes) - 1
            slopes += np.linalg.lstsq(x, residuals)[0] / 2
        influence = x.mul(residuals, axis=0).groupby(table["seed"]).sum() @ np.linalg.pinv(x.T @ x)
        freedom = max(len(influence) - 7, 1)  # seven of the terms differ between data sets only
        errors = np.sqrt((influence**2).sum() * len(influence) / freedom)
        results[name] = [f"{b:+.2f} ± {se:.2f}" for b, se in zip(slopes, errors, strict=True)]
    return pd.DataFrame(results, index=list(terms))[1:]


def report(table):
    def mare(errors):
        return f"{abs(errors).mean():.2f} ± {abs(errors).sem():.2f}"

    print(f"{table['seed'].nunique()} data sets. ± is the Monte Carlo standard error.")
    by = ["method", "shape", "prior"]
    used = table.groupby(by, sort=False)["MSY"].agg(lambda x: f"{x.count()} of {len(x)}")
    for name in SCORED:
        scores = table.groupby([*by, "history"], sort=False)[name].agg(mare).unstack()
        print(f"\nMARE of {name}\n{scores.loc[used.index].assign(converged=used).to_string()}")
    bayesian = table[table["method"] == "paper"].dropna()
    print(f"\nEffects on log MARE of the paper's estimators\n{effects(bayesian).to_string()}")
    weak = bayesian.query("history == 'increasing' and index_cv > 0.1 and shape == 'Schaefer'")
    sizes = abs(weak.pivot(index=["steepness", "seed"], columns="prior", values="MSY"))
    sizes = sizes.reindex(columns=["DEM", "DEML"])
    gains = (sizes["DEML"] - sizes["DEM"]).groupby("steepness").agg(["mean", "sem", "count"])
    print("\nSchaefer on noisy one-way trips: MARE of MSY under DEML minus that under DEM")
    print(gains.round(3).to_string())


def main():
    parser = study_arguments(__doc__)
    parser.add_argument(
        "--stocks", type=int, default=8100, help="81 make one replicate of each cell"
    )
    parser.add_argument("--fitted", type=int, default=243, help="data sets that ctspm also fits")
    parser.add_argument("--method", choices=METHODS, action="append", help="by default all")
    arguments = parser.parse_args()
    cases = list(zip(range(arguments.stocks), itertools.cycle(designs())))
    report(
        study(arguments, partial(one_stock, arguments.method or METHODS, arguments.fitted), cases)
    )


if __name__ == "__main__":
    main()
