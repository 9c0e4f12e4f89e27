"""Stocks with known truth, from an ODE solver that shares no code with the package."""

import numpy as np
from scipy.integrate import solve_ivp

import ctspm

YEARS = np.arange(1990, 2020)
FISHING = np.concatenate([np.linspace(0.03, 0.45, 16), np.linspace(0.3, 0.1, 14)])
TRUTH = {"MSY": 1000.0, "K": 10_000.0, "initial_depletion": 0.9}


def solved(fishing, n=2.0, first=9000.0, msy=1000.0, k=10_000.0):
    """Biomass at the turn of each year, and its yearly means."""

    def change(_, state, f):
        x = state[0] / k
        curve = -np.e * x * np.log(x) if n == 1 else n ** (n / (n - 1)) / (n - 1) * (x - x**n)
        return [msy * curve - f * state[0], state[0]]

    biomass, means = [first], []
    for f in fishing:
        end, mean = solve_ivp(change, (0, 1), [biomass[-1], 0], args=(f,), rtol=1e-10).y[:, -1]
        biomass.append(end)
        means.append(mean)
    return np.array(biomass), np.array(means)


def simulated(sd=0.0, n=2.0, seed=1):
    """A stock with one mean-of-year index, whose catchability is 0.002."""
    _, mean = solved(FISHING, n)
    noise = np.exp(np.random.default_rng(seed).normal(0, sd, len(mean)))
    return ctspm.Stock.from_arrays(YEARS, FISHING * mean, {"cpue": 0.002 * mean * noise})


def estimates(fit, names=TRUTH):
    return {name: fit.summary().at[name, "estimate"] for name in names}


def failed(fit):
    return {check.name: check.detail for check in fit.verdict.failed}
