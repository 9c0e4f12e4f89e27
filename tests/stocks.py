"""Small simulated stocks for tests of several parts."""

from dataclasses import replace
from functools import cache

import numpy as np

import ctspm
from benchmarks.stocks import simulate


def featureless():
    """Eight years in which nothing changes, and no prior to help."""
    noise = np.random.default_rng(0).lognormal(0, 0.05, (2, 8))
    stock = ctspm.Stock.from_arrays(np.arange(2000, 2008), 100 * noise[0], {"survey": noise[1]})
    return stock, ctspm.StateSpace(use_priors=False)


@cache
def quarterly(dropped=0):
    """A fit to strongly seasonal catches, less the last few quarters."""
    stock = simulate(7, years=25, periods=4, seasonality=0.8, late=(0, 5)).stock
    end = stock.catch.end[-1] - dropped / 4
    return ctspm.fit(stock.select(lambda _, series: series.end <= end))


def renamed(stock, *names):
    """The stock with its catch and indices under other names."""
    catch, *indices = (
        replace(one, name=name) for (_, one), name in zip(stock.series(), names, strict=True)
    )
    return replace(stock, catch=catch, indices=indices)
