"""Single minimisations from random starts, to see whether they agree with a fit."""

import math

import numpy as np
import pandas as pd

from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.inference import tables
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.search.optimum import Optimum, descend
from ctspm._estimators.statespace.search.problem import finish
from ctspm._numerics.lanes.tasks import together
from ctspm._util.threads import each

_SHOWN = ("MSY", "B/Bmsy", "F/Fmsy")
_BATCH = 16


def restarts(fitted: Posterior, count: int, seed: int) -> pd.DataFrame:
    problem, best = fitted.problem, fitted.optimum
    random = np.random.default_rng(seed)

    def ends(batch: list[starts.Start]) -> list[Optimum]:
        known = [best] if best.converged else []
        return finish(together(descend(problem, x, best.gauss_newton, known) for x in batch))

    @np.errstate(all="ignore")
    def row(end: Optimum) -> list[float]:
        if not end.converged:
            return [False, *[math.nan] * (1 + len(_SHOWN))]
        logs = tables.quantities(fitted if end is best else Posterior(problem, end))
        return [True, end.value, *(math.exp(logs[name][0].real) for name in _SHOWN)]

    drawn = [starts.random_start(problem.layout, random) for _ in range(count)]
    batches = [drawn[at : at + _BATCH] for at in range(0, count, _BATCH)]
    rows = [row(end) for batch in each(ends, batches, "Starts") for end in batch]
    return pd.DataFrame(rows, columns=["converged", "objective", *_SHOWN])
