"""JABBA-Select against JABBA when selectivity changes: bias and coverage.

    python -m benchmarks.jabba_select --replicates 100

The design follows Winker et al. (2020): a stock like silver kob is fished down for 25 years, and a
size limit then moves 50% selection from 300 to 500 mm. The truth is an age-structured projection
that shares no code with ctspm. Every model has the paper's priors on K and the variances.
"""

import argparse
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import ctspm

YEARS, CHANGE, FIRST_YEAR = 40, 25, 1981
MORTALITY, STEEPNESS, UNFISHED = 0.18, 0.8, 30_000.0
GEARS = {"before": (300.0, 15.0), "after": (500.0, 25.0)}
"""Length at 50% selection and the logistic scale, in mm."""

_LENGTH = 1372 * (1 - np.exp(-0.115 * (np.arange(21) + 0.815)))
_WEIGHT = 6e-6 * _LENGTH**3.07
_SPAWN = _WEIGHT * (np.arange(21) >= 3)
_SELECTED = {k: 1 / (1 + np.exp((half - _LENGTH) / scale)) for k, (half, scale) in GEARS.items()}
_VIRGIN = np.exp(-MORTALITY * np.arange(21))
_VIRGIN *= UNFISHED / (_VIRGIN @ _SPAWN)

LIFE = ctspm.LifeHistory(
    max_age=20,
    mortality=ctspm.Distribution("gamma", mean=MORTALITY, cv=0.25),
    steepness=ctspm.Distribution("beta", mean=STEEPNESS, cv=0.15),
    l_inf=1372,
    growth_rate=0.115,
    t0=-0.815,
    weight_a=6e-6,
    weight_b=3.07,
    maturity_age=3,
)


class Simulated(NamedTuple):
    stock: ctspm.Stock
    spawning: np.ndarray


def _year(numbers, gear, fishing, luck=1.0):
    """Next year's numbers at age, and this year's catch."""
    caught = fishing * _SELECTED[gear]
    deaths = numbers * (1 - np.exp(-MORTALITY - caught))
    older = np.append(0, (numbers - deaths)[:-1])
    share = older @ _SPAWN / UNFISHED
    older[0] = luck * _VIRGIN[0] * 4 * STEEPNESS * share
    older[0] /= 1 - STEEPNESS + (5 * STEEPNESS - 1) * share
    return older, (deaths * caught / (MORTALITY + caught)) @ _WEIGHT


def true_msy(gear):
    """The highest catch that three centuries of constant F settle at."""

    def loss(fishing):
        numbers = _VIRGIN
        for _ in range(300):
            numbers, catch = _year(numbers, gear, fishing)
        return -catch

    return -minimize_scalar(loss, bounds=(0.02, 0.5)).fun


def simulate(seed, recruitment_sd=0.6, index_sd=0.2, fishing_sd=0.15):
    """Effort grows while the stock is above 17% of unfished, and falls below that."""
    random = np.random.default_rng(seed)
    numbers, fishing, rows = _VIRGIN, 0.01, []
    for year in range(YEARS):
        gear = "before" if year < CHANGE else "after"
        spawning, exploitable = numbers @ _SPAWN, numbers @ (_WEIGHT * _SELECTED[gear])
        sds = np.array([recruitment_sd, index_sd, fishing_sd])
        luck, error, push = np.exp(sds * random.standard_normal(3) - sds**2 / 2)
        numbers, catch = _year(numbers, gear, fishing, luck)
        rows.append((catch, 0.05 * exploitable * error, spawning))
        fishing *= (spawning / (0.17 * UNFISHED)) ** 0.14 * push
    catch, index, spawning = np.transpose(rows)
    years = FIRST_YEAR + np.arange(YEARS)
    stock = ctspm.Stock.from_arrays(years, catch, {"cpue": index}, timing=0, unit="t")
    return Simulated(stock, spawning)


_SHARED = {"K": {"mean": UNFISHED, "cv": 2}, "initial_depletion": {"mean": 1, "cv": 0.1}}


def select_model(**settings):
    periods = {"before": FIRST_YEAR, "after": FIRST_YEAR + CHANGE}
    curves = {
        k: {"l50": half, "l95": half + scale * np.log(19)} for k, (half, scale) in GEARS.items()
    }
    return ctspm.JabbaSelect(
        life_history=LIFE,
        selectivity=curves,
        selectivity_of={"catch": periods, "cpue": periods},
        **{"priors": _SHARED} | settings,
    )


def _split(stock):
    """JABBA's answer to a change of selectivity is a new catchability."""
    (index,) = stock.indices
    parts = {"before": slice(CHANGE), "after": slice(CHANGE, None)}
    indices = [ctspm.Series(k, index.time[part], index.value[part]) for k, part in parts.items()]
    return ctspm.Stock(stock.catch, indices)


def study(replicates, draws):
    """One row for each replicate, method and quantity."""
    vague = _SHARED | {"process_sd": ctspm.InverseGamma(0.001, 0.001)}
    settings = {"priors": vague, "min_index_sd": 0.1, "draws": draws, "chains": 2}
    jabba = ctspm.Jabba(catch_error="none", shared_sd=list(GEARS), **settings)
    schaefer = ctspm.demographic_prior(LIFE).apply(jabba)
    pella = ctspm.age_structured_prior(LIFE, select_model().selectivity).apply(jabba)
    msy, rows = {gear: true_msy(gear) for gear in GEARS}, []
    for seed in range(replicates):
        stock, spawning = simulate(seed)
        truth = {f"MSY[{gear}]": value for gear, value in msy.items()}
        truth |= {"B": spawning[-1], "B/K": spawning[-1] / UNFISHED}
        for method, data, model in (
            ("JABBA-Select", stock, select_model(**settings)),
            ("JABBA, Schaefer", _split(stock), schaefer),
            ("JABBA, age-structured prior", _split(stock), pella),
        ):
            started = time.process_time()
            fit = ctspm.fit(data, model)
            about = {"method": method, "seed": seed, "converged": fit.converged}
            about["cpu"], summary = time.process_time() - started, fit.summary()
            for name, value in truth.items():
                estimate, lower, upper = summary.loc[name if name in summary.index else "MSY"]
                found = {"error": estimate / value - 1, "covered": lower <= value <= upper}
                rows.append(about | {"quantity": name} | found)
    return pd.DataFrame(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--draws", type=int, default=600, help="of each of two chains")
    given = parser.parse_args()
    table = study(given.replicates, given.draws)
    fits = table.drop_duplicates(["method", "seed"]).groupby("method", sort=False)
    print(fits.agg(fits=("seed", "size"), converged=("converged", "sum"), cpu_s=("cpu", "median")))
    scores = table.groupby(["quantity", "method"], sort=False).agg(
        median_bias=("error", "median"),
        median_absolute_error=("error", lambda error: error.abs().median()),
        coverage=("covered", "mean"),
    )
    scores["coverage_se"] = np.sqrt(
        scores["coverage"] * (1 - scores["coverage"]) / given.replicates
    )
    print("\nRelative errors, and coverage of 95% intervals, over all fits, converged or not:")
    print(scores.sort_index(level=0, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()
