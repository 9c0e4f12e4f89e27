"""Stocks from each estimator's own model, written without the package's formulas."""

import numpy as np

import ctspm
from tests.support import reference

R, K, Q = 0.45, 8000.0, 0.002
YEARS = 1980 + np.arange(30)
RATIO = np.interp(np.arange(30), [0, 12, 20, 29], [0.03, 0.42, 0.08, 0.17])


def production(biomass, r, k, n):
    if n == 1:
        return r * biomass * np.log(k / biomass)
    return r / (n - 1) * biomass * (1 - (biomass / k) ** (n - 1))


def peak(n):
    return 1 / np.e if n == 1 else n ** (1 / (1 - n))


def history(n=2.0, depletion=1.0):
    """Biomass at the start of each year and the end of the last, and catch."""
    biomass = [depletion * K]
    for ratio in RATIO:
        biomass.append(biomass[-1] * (1 - ratio) + production(biomass[-1], R, K, n))
    return np.array(biomass), RATIO * biomass[:-1]


def dynamic(n=2.0, depletion=1.0, timing=0.0, sd=0.0, seed=1):
    biomass, catch = history(n, depletion)
    index = Q * ((1 - timing) * biomass[:-1] + timing * biomass[1:])
    index *= np.exp(sd * np.random.default_rng(seed).standard_normal(30))
    return ctspm.Stock.from_arrays(YEARS, catch, {"cpue": index}, timing=timing)


def polacheck(name):
    return ctspm.read_spict(reference("spict", name, "inp.json"))[0]
