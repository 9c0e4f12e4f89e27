"""Single minimisations from random starts, to see whether they agree with a fit."""

import math

import numpy as np
import pandas as pd

from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.inference import tables
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.search.optimum import descend
from ctspm._util.threads import each

_SHOWN = ("MSY", "B/Bmsy", "F/Fmsy")


def restarts(fitted: Posterior, count: int, seed: int) -> pd.DataFrame:
    problem, best = fitted.problem, fitted.optimum
    random = np.random.default_rng(seed)

    def row(start: starts.Start) -> list[float]:
        with np.errstate(all="ignore"):
            end = descend(problem, start, best.gauss_newton, [best])
            if not end.converged:
                return [False, *[math.nan] * (1 + len(_SHOWN))]
            logs = tables.quantities(fitted if end is best else Posterior(problem, end))
        return [True, end.value, *(math.exp(logs[name][0].real) for name in _SHOWN)]

    rows = each(row, [starts.random_start(problem.layout, random) for _ in range(count)], "Starts")
    return pd.DataFrame(rows, columns=["converged", "objective", *_SHOWN])
