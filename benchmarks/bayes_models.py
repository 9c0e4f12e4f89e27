"""Stocks drawn from the priors of each Bayesian model, by code that is independent of ctspm.

Each function returns the stock, the model with those priors, and the true values.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import ctspm

YEARS = 2000 + np.arange(24)
CATCH = np.interp(YEARS, [2000, 2009, 2014, 2023], [30.0, 130.0, 60.0, 70.0])


def drawn(priors, random):
    return {k: median * math.exp(sd * random.normal()) for k, (median, sd) in priors.items()}


def stock_of(catch, time, index, start=YEARS):
    return ctspm.Stock(ctspm.Series("catch", start, catch), [ctspm.Series("survey", time, index)])


def jabba(random):
    """The soft bounds are part of the prior, so a draw is kept with the probability they give."""
    priors = {"K": (1500, 0.3), "r": (0.35, 0.3), "n": (1.6, 0.3), "initial_depletion": (0.8, 0.2)}
    priors |= {"catchability[survey]": (0.01, 0.5), "extra_index_sd[survey]": (0.15, 0.4)}
    while True:
        true = drawn(priors, random) | {"process_sd": random.gamma(4, 100) ** -0.5}
        k, r, n, sd = (true[name] for name in ("K", "r", "n", "process_sd"))
        taken, expected, path = CATCH * random.lognormal(0, 0.1, 24), true["initial_depletion"], []
        for catch in taken:
            path.append(p := expected * random.lognormal(0, sd))
            surplus_production = r / (n - 1) * p * (1 - p ** (n - 1)) * min(1, p / 0.25)
            expected = max(p + surplus_production - catch / k, 0.001)
        excess = np.append(np.log(path / np.clip(path, 0.02, 1.3)), max(0, math.log(sd / 0.2)))
        if random.random() < math.exp(-500 * excess @ excess):
            break
    noise = random.lognormal(0, math.hypot(0.05, true["extra_index_sd[survey]"]), 24)
    index = true["catchability[survey]"] * k * np.array(path) * noise
    true |= {"B/Bmsy": path[-1] * n ** (1 / (n - 1)), "F/Fmsy": taken[-1] / (k * p) * n / r}
    model = ctspm.Jabba(priors=priors, limit_depletion=0.25, min_index_sd=0.05)
    return stock_of(CATCH, YEARS + 0.5, index), model, true


def bdm(random):
    """Half-yearly steps. The posterior does not depend on the index's unit, so q needs no prior."""
    priors = {"K": (1800, 0.25), "r": (0.4, 0.2), "process_sd": (0.05, 0.5)}
    peak, n = 0.4, brentq(lambda n: n ** (1 / (1 - n)) - 0.4, 1.01, 2)
    catches = np.repeat(CATCH, 2) * np.tile([0.3, 0.7], 24)
    while True:
        true = drawn(priors, random)
        k, r, sd, expected, path = true["K"], true["r"] / 2, true["process_sd"], 1.0, []
        for catch in catches:
            path.append(x := expected * random.lognormal(-(sd**2) / 2, sd))
            above = n ** (n / (n - 1)) / (n - 1) * r * peak / 2 * (x - x**n)
            expected = (
                x + (r * x * (1 - x / (2 * peak)) if x <= peak else above) - min(catch / k, x)
            )
        harvest = catches / k / np.array(path)
        if random.random() < math.exp(-np.log(np.maximum(harvest / 0.95, 1)).sum() / sd**2):
            break
    index, start = np.array(path) * random.lognormal(-0.02, 0.2, 48), 2000 + np.arange(48) / 2
    true |= {"B/Bmsy": x / peak, "F/Fmsy": harvest[-2:].sum() / (true["r"] / 2)}
    return stock_of(catches, start, index, start), ctspm.Bdm(priors=priors, bmsy_over_k=peak), true


def logistic_year(size, r, k, fishing):
    """Abundance after a year and the catch, by numerical integration."""

    def change(_, state):
        return [(r * (1 - state[0] / k) - fishing) * state[0], fishing * state[0]]

    return solve_ivp(change, (0, 1), [size, 0.0], rtol=1e-9, atol=1e-12).y[:, -1]


def sir(random):
    """The index's sd is drawn from a wide log-uniform, because the model's prior is improper."""
    priors = {"K": (2200, 0.2), "r": (0.3, 0.3), "initial_depletion": (0.9, 0.1)}
    priors["early_catch"] = (40, 0.5)
    true = drawn(priors, random)
    k, r, size, path = true["K"], true["r"], true["K"] * true["initial_depletion"], []
    for catch in [true["early_catch"]] * 4 + list(CATCH[4:]):
        path.append(size)

        def surplus(fishing, size=size, catch=catch):
            return logistic_year(size, r, k, fishing)[1] - catch

        most = -math.log(0.01)
        fishing = brentq(surplus, 0, most, xtol=1e-8) if surplus(most) > 0 else most
        size = logistic_year(size, r, k, fishing)[0]
    index = np.array(path) * random.lognormal(0, 0.03 * 30 ** random.random(), 24)
    true |= {"B/Bmsy": 2 * path[-1] / k, "F/Fmsy": 2 * fishing / r}
    return stock_of(CATCH[4:], YEARS + 0.5, index, YEARS[4:]), ctspm.Sir(priors=priors), true


STEP = 0.5
STATE_SPACE_PRIORS = {
    "K": (1500, 0.3),
    "r": (0.5, 0.3),
    "catchability[survey]": (0.01, 0.4),
    "process_sd": (0.1, 0.3),
    "fishing_sd": (0.15, 0.3),
    "catch_sd": (0.08, 0.3),
    "index_sd[survey]": (0.15, 0.3),
    "initial_depletion": (0.7, 0.2),
    "F[2000]": (0.15, 0.3),
}


def mcmc(random):
    """Schaefer's curve on a coarse grid, with a prior on every parameter and first state."""
    true = drawn(STATE_SPACE_PRIORS, random)
    k, r, sd = true["K"], true["r"], true["process_sd"]
    biomass, fishing = [k * true["initial_depletion"]], [true["F[2000]"]]
    for _ in range(round(24 / STEP) - 1):
        drift = r * (1 - biomass[-1] / k) - fishing[-1] - sd**2 / 2
        biomass.append(biomass[-1] * random.lognormal(drift * STEP, sd * STEP**0.5))
        fishing.append(fishing[-1] * random.lognormal(0, true["fishing_sd"] * STEP**0.5))
    catch = (STEP * np.array(biomass) * fishing).reshape(24, -1).sum(axis=1)
    catch *= random.lognormal(0, true["catch_sd"], 24)
    index = true["catchability[survey]"] * np.array(biomass[:: round(1 / STEP)])
    index *= random.lognormal(0, true["index_sd[survey]"], 24)
    true |= {"B/Bmsy": 2 * biomass[-1] / k, "F/Fmsy": 2 * fishing[-1] / r}
    model = ctspm.Mcmc(
        shape="schaefer",
        priors=STATE_SPACE_PRIORS | dict.fromkeys(("n", "alpha", "beta")),
        stabilise=False,
        reference_points="deterministic",
        step=STEP,
    )
    return stock_of(catch, YEARS, index), model, true
