"""The stocks on which intervals are judged: simulated groups, and real ones with an assessment."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ctspm
from benchmarks.stocks import Simulated, log_uniform, simulate

GROUPS = ("varied", "one-way", "lightly-fished", "slow", "fast")
_FMSY = {"slow": (0.06, 0.15), "fast": (0.35, 0.8)}


def simulated(group: str, seed: int) -> Simulated:
    """Draw a stock of one of the `GROUPS`. The truth has no persistent noise and no lag.

    A varied stock has 20 to 50 years, 1 to 3 indices, Fmsy 0.07 to 0.6, n 1.1 to 3, a process sd of
    0.04 to 0.2, index sds of 0.12 to 0.4 and an initial depletion of 0.4 to 1. F/Fmsy rises to
    between 0.9 and 2.2. It stays there in a third of the stocks (one-way trips), and falls in the
    others. Each other group changes one of these ranges.
    """
    random = np.random.default_rng([seed, GROUPS.index(group), 2])
    between = partial(log_uniform, random)

    years, count = int(random.integers(20, 51)), int(random.integers(1, 4))
    peak = between(0.9, 2.2)
    final = peak if random.random() < 1 / 3 else between(0.4, 1)
    if group == "one-way":
        peak, final = between(0.8, 1.4), between(1.4, 2.2)
    elif group == "lightly-fished":
        peak, final = between(0.25, 0.7), between(0.2, 0.6)
    return simulate(
        int(random.integers(2**62)),
        years=years,
        k=between(10, 1e9),
        fmsy=between(*_FMSY.get(group, (0.07, 0.6))),
        n=between(1.1, 3),
        depletion=random.uniform(0.4, 1),
        peak=peak,
        final=final,
        process_sd=between(0.04, 0.2),
        fishing_sd=between(0.05, 0.2),
        catch_sd=between(0.03, 0.2),
        index_sds=tuple(between(0.12, 0.4) for _ in range(count)),
        late=tuple(
            int(years * random.uniform(0, 0.5) * (random.random() < 0.5)) for _ in range(count)
        ),
    )


def assessed(path: Path) -> list[Simulated]:
    """Read real stocks. Their "truth" is an age-structured assessment's status in the last year.

    The columns are stock, year, catch, index (at the start of the year), assessed_b_bmsy and
    assessed_f_fmsy.
    """
    stocks = []
    for name, rows in pd.read_csv(path).groupby("stock", sort=False):
        seen, last = rows.dropna(subset="index"), rows.iloc[-1]
        catch = ctspm.Series("catch", rows["year"], rows["catch"], 1)
        stock = ctspm.Stock(catch, [ctspm.Series("index", seen["year"], seen["index"])], name=name)
        truth = {"B/Bmsy": last["assessed_b_bmsy"], "F/Fmsy": last["assessed_f_fmsy"]}
        stocks.append(Simulated(stock, truth))
    return stocks
