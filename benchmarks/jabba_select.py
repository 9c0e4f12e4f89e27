"""Compare the bias and coverage of JABBA-Select and JABBA when selectivity changes.

The design follows Winker et al. (2020): a stock like silver kob is fished down for 25 years, and a
size limit then moves 50% selection from 300 to 500 mm. The truth is an age-structured projection
that shares no code with ctspm. Every model has the paper's priors on K and the variances.
"""

import time
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

import ctspm
from benchmarks.studies import study, study_arguments

YEARS, CHANGE, FIRST_YEAR = 40, 25, 1981
MORTALITY, STEEPNESS, UNFISHED = 0.18, 0.8, 30_000.0
GEARS = {"before": (300.0, 15.0), "after": (500.0, 25.0)}
"""Length at 50% selection and the logistic scale, in mm."""

_LENGTH = 1372 * (1 - np.exp(-0.115 * (np.arange(21) + 0.815)))
_WEIGHT = 6e-6 * _LENGTH**3.07
_SPAWN = _WEIGHT * (np.arange(21) >= 3)
_SELECTED = {k: 1 / (1 + np.exp((half - _LENGTH) / scale)) for k, (half, scale) in GEARS.items()}
_UNFISHED_NUMBERS = np.exp(-MORTALITY * np.arange(21))
_UNFISHED_NUMBERS *= UNFISHED / (_UNFISHED_NUMBERS @ _SPAWN)

LIFE = ctspm.LifeHistory(
    max_age=20,
    mortality=ctspm.Gamma(mean=MORTALITY, cv=0.25),
    steepness=ctspm.Beta(mean=STEEPNESS, cv=0.15),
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


def _year(numbers, gear, fishing, recruitment_noise=1.0):
    """Next year's numbers at age, and this year's catch."""
    caught = fishing * _SELECTED[gear]
    deaths = numbers * (1 - np.exp(-MORTALITY - caught))
    older = np.append(0, (numbers - deaths)[:-1])
    share = older @ _SPAWN / UNFISHED
    older[0] = recruitment_noise * _UNFISHED_NUMBERS[0] * 4 * STEEPNESS * share
    older[0] /= 1 - STEEPNESS + (5 * STEEPNESS - 1) * share
    return older, (deaths * caught / (MORTALITY + caught)) @ _WEIGHT


@cache
def true_msy(gear):
    """The highest equilibrium catch, found by fishing at a constant F for 300 years."""

    def loss(fishing):
        numbers = _UNFISHED_NUMBERS
        for _ in range(300):
            numbers, catch = _year(numbers, gear, fishing)
        return -catch

    return -minimize_scalar(loss, bounds=(0.02, 0.5)).fun


def simulate(seed, recruitment_sd=0.6, index_sd=0.2, fishing_sd=0.15):
    """Effort grows while the stock is above 17% of unfished, and falls below that."""
    random = np.random.default_rng(seed)
    numbers, fishing, rows = _UNFISHED_NUMBERS, 0.01, []
    for year in range(YEARS):
        gear = "before" if year < CHANGE else "after"
        spawning, exploitable = numbers @ _SPAWN, numbers @ (_WEIGHT * _SELECTED[gear])
        sds = np.array([recruitment_sd, index_sd, fishing_sd])
        recruitment_noise, error, fishing_noise = np.exp(
            sds * random.standard_normal(3) - sds**2 / 2
        )
        numbers, catch = _year(numbers, gear, fishing, recruitment_noise)
        rows.append((catch, 0.05 * exploitable * error, spawning))
        fishing *= (spawning / (0.17 * UNFISHED)) ** 0.14 * fishing_noise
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
    """Split the index at the change of selectivity, so that JABBA estimates two catchabilities."""
    (index,) = stock.indices
    parts = {"before": slice(CHANGE), "after": slice(CHANGE, None)}
    indices = [ctspm.Series(k, index.time[part], index.value[part]) for k, part in parts.items()]
    return ctspm.Stock(stock.catch, indices)


@cache
def _models(draws):
    vague = _SHARED | {"process_sd": ctspm.InverseGamma(0.001, 0.001)}
    settings = {"priors": vague, "min_index_sd": 0.1, "draws": draws, "chains": 2}
    select = select_model(**settings)
    jabba = ctspm.Jabba(catch_error="none", shared_sd=list(GEARS), **settings)
    by_age = ctspm.age_structured_prior(LIFE, select.selectivity)
    return {
        "JABBA-Select": select,
        "JABBA, Schaefer": ctspm.demographic_prior(LIFE).apply(jabba),
        "JABBA, age-structured prior": by_age.apply(jabba),
    }


def one_stock(draws, seed):
    """A row for each method and quantity. JABBA's single MSY is compared with both true values."""
    (stock, spawning), rows = simulate(seed), []
    truth = {f"MSY[{gear}]": true_msy(gear) for gear in GEARS}
    truth |= {"B": spawning[-1], "B/K": spawning[-1] / UNFISHED}
    for method, model in _models(draws).items():
        select, started = isinstance(model, ctspm.JabbaSelect), time.process_time()
        fit = ctspm.fit(stock if select else _split(stock), model)
        about = {"method": method, "seed": seed, "converged": fit.converged}
        about["cpu"], summary = time.process_time() - started, fit.summary()
        for name, value in truth.items():
            estimate, lower, upper = summary.loc[name if select else name.partition("[")[0]]
            scores = {"error": estimate / value - 1, "covered": lower <= value <= upper}
            rows.append(about | {"quantity": name} | scores)
    return rows


def _median(values):
    """The median and its bootstrap standard error, as text."""
    resampled = np.median(np.random.default_rng(0).choice(values, (2000, len(values))), axis=1)
    return f"{values.median():+.3f} ± {resampled.std():.3f}"


def report(table):
    fits = table.drop_duplicates(["method", "seed"]).groupby("method", sort=False)
    print(fits.agg(fits=("seed", "size"), converged=("converged", "sum"), cpu_s=("cpu", "median")))
    print("\nRelative errors, and coverage of 95% intervals. ± is the Monte Carlo standard error.")
    for title, part in (("All fits", table), ("Converged fits", table[table["converged"]])):
        scores = part.groupby(["quantity", "method"]).agg(
            median_bias=("error", _median),
            median_absolute_error=("error", lambda error: round(error.abs().median(), 3)),
            coverage=("covered", lambda covered: f"{covered.mean():.2f} ± {covered.sem():.3f}"),
        )
        print(f"\n{title}\n{scores.to_string()}")


def main():
    parser = study_arguments(__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--draws", type=int, default=600, help="for each of two chains")
    arguments = parser.parse_args()
    report(study(arguments, partial(one_stock, arguments.draws), range(arguments.replicates)))


if __name__ == "__main__":
    main()
