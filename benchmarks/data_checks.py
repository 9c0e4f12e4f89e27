"""How often the reading and data checks fail on sound simulated stocks, and on spoilt ones."""

import argparse
from dataclasses import replace

import numpy as np

import ctspm
from benchmarks.roles import NAMES, outcome, table
from benchmarks.stocks import simulate, varied
from ctspm._core.data_checks import data_checks


def fails(stock):
    return not all(check.passed for check in data_checks(stock))


def sound(seed):
    """The stock goes through the reader as a table, with one plain and two neutral index names."""
    stock, doubted = outcome(table(varied(seed).stock, NAMES["mixed"]))
    return doubted or fails(stock)


def with_slip(seed, factor):
    stock = varied(seed).stock
    year = np.floor(np.random.default_rng([seed, 3]).choice(stock.catch.time))
    values = stock.catch.value * np.where(np.floor(stock.catch.time) == year, factor, 1)
    return replace(stock, catch=replace(stock.catch, value=values))


def with_inverted_index(seed):
    stock = simulate(seed).stock
    survey, cpue = stock.indices
    return replace(stock, indices=[survey, replace(cpue, value=1 / cpue.value)])


def with_noise_for_index(seed, sd):
    catch = simulate(seed).stock.catch
    noise = np.random.default_rng([seed, 4]).lognormal(0, sd, len(catch))
    return ctspm.Stock(catch, [ctspm.Series("survey", catch.middle, noise)])


CASES = {
    "sound and varied, read from a table": sound,
    "sound, never fished above 0.5 Fmsy": lambda x: fails(simulate(x, peak=0.5, final=0.4).stock),
    "one year's catch times 1000": lambda seed: fails(with_slip(seed, 1000)),
    "one year's catch times 10": lambda seed: fails(with_slip(seed, 10)),
    "one of two indices inverted": lambda seed: fails(with_inverted_index(seed)),
    "the index is noise of sd 0.15": lambda seed: fails(with_noise_for_index(seed, 0.15)),
    "the index is noise of sd 0.3": lambda seed: fails(with_noise_for_index(seed, 0.3)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.stocks)
    for name, case in CASES.items():
        print(f"{name}: {np.mean([case(seed) for seed in seeds]):.1%} fail")


if __name__ == "__main__":
    main()
