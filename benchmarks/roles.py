"""How often the table reader doubts a true index, and how often it takes another column for one."""

import argparse
from collections import Counter

import numpy as np
import pandas as pd

import ctspm
from benchmarks.stocks import simulate, varied

NAMES = {
    "plain": ("survey", "cpue", "index3"),
    "mixed": ("survey", "JPN", "X3"),
    "neutral": ("JPN", "IBTS_Q1", "X3"),
}


def table(stock, names):
    """The stock in the plain layout, rounded as a published table is."""
    year, share = np.divmod(stock.catch.time, 1)
    frame = pd.DataFrame({"year": year, "quarter": 4 * share + 1, "catch": stock.catch.value})
    seasonal = share.any()
    for name, index in zip(names, stock.indices, strict=False):
        values = dict(
            zip(index.time if seasonal else np.floor(index.time), index.value, strict=True)
        )
        frame[name] = [values.get(time, np.nan) for time in stock.catch.time]
    return rounded(frame if seasonal else frame.drop(columns="quarter"))


def rounded(frame):
    return frame.map(lambda value: float(f"{value:.4g}"))


def outcome(frame):
    """The stock, or None if the reader asked a question, and whether it is in doubt."""
    try:
        stock = ctspm.read(frame)
    except ctspm.InputError:
        return None, True
    return stock, any(check.passed is False for check in stock.checks)


def false_alarms(names, seeds):
    """How many sound stocks are doubted or refused, and how many are read wrongly."""
    counts = Counter()
    for seed in seeds:
        truth = varied(seed).stock
        stock, doubted = outcome(table(truth, names))
        counts["doubted"] += doubted
        counts["misread"] += bool(stock) and len(stock.indices) != len(truth.indices)
    return counts


def impostors(seed):
    """Tables with one column, called X, that is no index."""
    random = np.random.default_rng([seed, 2])
    years, peak = int(random.integers(18, 46)), random.uniform(0.9, 2.2)
    stock = simulate(
        seed,
        years=years,
        fmsy=random.uniform(0.08, 0.4),
        depletion=random.uniform(0.5, 1),
        peak=peak,
        final=peak if random.random() < 0.4 else random.uniform(0.4, 1),
        process_sd=random.uniform(0.03, 0.15),
        fishing_sd=random.uniform(0.05, 0.2),
        catch_sd=0,
        index_sds=(0,),
        late=(0,),
    ).stock

    def noisy(values, sd):
        return values * random.lognormal(0, sd, years)

    biomass = 100 * stock.indices[0].value
    fishing, catch = stock.catch.value / biomass, noisy(stock.catch.value, 0.07)
    survey = noisy(biomass / 100, 0.2)
    gaps = np.where(np.arange(years) < years // 4, np.nan, 1)
    columns = {
        "effort, alone": {"X": noisy(1000 * fishing, 0.05)},
        "effort, beside a survey": {"survey": survey, "X": noisy(1000 * fishing, 0.05)},
        "catch divided by a CPUE": {"cpue": survey, "X": catch / survey},
        "fishing mortality": {"survey": survey, "X": noisy(fishing, 0.05)},
        "part of the catch": {"survey": survey, "X": noisy(0.3 * catch, 0.1)},
        "recruitment": {"survey": survey, "X": noisy(5000, 0.6)},
        "standard error": {"survey": gaps * survey, "X": gaps * noisy(0.2, 0.3)},
        "sample size": {"survey": gaps * survey, "X": gaps * noisy(60, 0.3).round()},
    }
    common = {"year": stock.catch.time, "catch": catch}
    return {kind: rounded(pd.DataFrame(common | extra)) for kind, extra in columns.items()}


def misses(seeds):
    """How many columns of each kind become an index with no doubt raised."""
    counts = Counter()
    for seed in seeds:
        for kind, frame in impostors(seed).items():
            stock, doubted = outcome(frame)
            counts[kind] += not doubted and "X" in [index.name for index in stock.indices]
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=500)
    seeds = range(1000, 1000 + parser.parse_args().stocks)
    for style, names in NAMES.items():
        counts = false_alarms(names, seeds)
        print(f"{style} names: {counts['doubted']} doubted, {counts['misread']} misread")
    for kind, count in misses(seeds).items():
        print(f"{kind}: {count} taken for an index without a doubt")
    print(f"Each count is out of {len(seeds)} stocks.")


if __name__ == "__main__":
    main()
