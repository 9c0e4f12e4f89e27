"""bdm's fits over a grid of shapes and priors on r."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from ctspm._core.distributions import LogNormal
from ctspm._core.fitting import fit_model
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS, limit_columns
from ctspm._estimators.bdm.data import DEFAULT_R
from ctspm._util.errors import InputError, items, number
from ctspm._util.threads import each

_SHOWN = ("K", "r", "MSY", "B/K", *STATUS)


def fit_grid(
    stock: Stock, model: Any, peaks: Sequence[float], means: Sequence[float]
) -> pd.DataFrame:
    prior = model.priors.get("r", DEFAULT_R)
    if not isinstance(prior, LogNormal) or "r" in model.fixed:
        raise InputError("the grid moves the mean of a lognormal prior on r. Give r such a prior.")
    rates = [number("each mean of r", mean, above=0) for mean in items("r", means)]
    cells = list(product(items("bmsy_over_k", peaks), rates))
    if not cells:
        raise InputError("the grid needs at least one value each of bmsy_over_k and r.")

    def variant(peak: float, mean: float) -> Any:
        moved = LogNormal(mean * math.exp(-(prior.sd**2) / 2), prior.sd)
        return replace(model, shape=None, bmsy_over_k=peak, priors={**model.priors, "r": moved})

    def row(changed: Any) -> dict[str, Any]:
        fit = fit_model(stock, changed)
        limits = {name: tuple(fit.summary().loc[name]) for name in _SHOWN}
        return {"converged": fit.converged} | limit_columns(limits)

    rows = each(row, [variant(*cell) for cell in cells], "Grid")
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(cells, names=["bmsy_over_k", "mean_r"]))
