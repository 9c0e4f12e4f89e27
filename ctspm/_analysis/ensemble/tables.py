"""The data, summary, trajectory, fitted values and priors of an ensemble."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.ensemble.mixture import Mixture, for_member, pooled_limits
from ctspm._core import tables
from ctspm._core.fit import KOBE_DRAWS, Fit
from ctspm._core.forecast import Sampled
from ctspm._core.protocols import CanDraw, require
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, LIMITS, STATUS
from ctspm._util.types import Floats

_POOLED = (*HEADLINE, "B", "F", "B/K", "Bmsy/K")
"""The rows of a summary that are pooled. Others, such as catchabilities, belong to one model."""
_ALL_DRAWS = 400_000


def shared_stock(fits: Mapping[str, Fit], main: str) -> Stock:
    """The catch of the member ``main``, with the indices and effort that all members have."""
    stock, stocks = fits[main].stock, [fit.stock for fit in fits.values()]
    indices = [x for x in stock.indices if all(x in other.indices for other in stocks)]
    effort = [x for x in stock.effort if all(x in other.effort for other in stocks)]
    notes = []
    if any(len(other.indices) + len(other.effort) > len(indices + effort) for other in stocks):
        notes.append("The members differ in their indices or effort. Only shared series are shown.")
    if any(other.catch != stock.catch for other in stocks):
        notes.append(
            f"The members differ in their catches. Those of {main} are shown, and give the current "
            "catch in the advice."
        )
    unit = next(filter(None, (other.unit for other in (stock, *stocks))), "")
    return replace(stock, indices=indices, effort=effort, unit=unit, notes=notes, checks=())


def member_draws(fit: Fit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
    draws: pd.DataFrame = require(fit.method, CanDraw).draws(fit, names, count, seed)
    return draws


def draws_of_summaries(fits: Mapping[str, Fit]) -> list[pd.DataFrame]:
    """Each member's draws of the quantities that all members estimate."""
    names = [x for x in _POOLED if not any(math.isnan(fit.estimate(x)) for fit in fits.values())]
    count, draws = int(np.clip(_ALL_DRAWS // len(fits), 4000, KOBE_DRAWS)), []
    for name, fit in fits.items():
        with for_member(name):
            draws.append(member_draws(fit, names, count, 0))
    return draws


def summary(draws: Sequence[pd.DataFrame], shares: Floats) -> pd.DataFrame:
    rows = {}
    for name in draws[0]:
        parts = [member[name].dropna().to_numpy(float) for member in draws]
        if all(map(len, parts)):
            pooled = Mixture([Sampled(part) for part in parts], list(shares))
            rows[name] = pooled.estimate, pooled.quantile(0.025), pooled.quantile(0.975)
    return tables.summary_table(rows)


def _at_times(table: pd.DataFrame, name: str, time: Floats, step: float) -> Floats:
    """A member's estimates and limits. F is its mean over a step, if the member has finer steps."""
    own = table.index.to_numpy()
    values = table.reindex(columns=[name, f"{name}_lower", f"{name}_upper"]).to_numpy(float).T
    if name.startswith("F") and np.median(np.diff(own)) < 0.75 * step:
        inside = (own > time[:, None] - SAME_TIME) & (own < time[:, None] + step - SAME_TIME)
        return np.array([values[:, points].mean(axis=1) for points in inside]).T
    return np.array([np.interp(time, own, row) for row in values])


def trajectory(fits: Sequence[Fit], shares: Floats) -> pd.DataFrame:
    """Pool the trajectories over the time that all cover, at the coarsest member's steps."""
    histories, time, step = [fit.trajectory() for fit in fits], np.empty(0), math.nan
    if all(len(table) > 1 for table in histories):
        steps = [float(np.median(np.diff(table.index))) for table in histories]
        step, time = max(steps), histories[int(np.argmax(steps))].index.to_numpy()
        first, last = max(x.index[0] for x in histories), min(x.index[-1] for x in histories)
        time = time[(time > first - 1e-6) & (time < last + 1e-6)]
    quantities: dict[str, Any] = {
        name: pooled_limits(np.array([_at_times(x, name, time, step) for x in histories]), shares)
        if len(time)
        else np.empty((3, 0))
        for name in ("B", "F", *STATUS)
    }
    return tables.trajectory_table(time, quantities)


def fitted(fits: Sequence[Fit], shares: Floats, stock: Stock) -> pd.DataFrame:
    """Pool the estimates of the observations that all members used."""
    keys = ["series", "kind", "time", "interval", "observed"]
    own = [fit.fitted().drop_duplicates(keys) for fit in fits]
    shared = own[0].loc[own[0]["series"].isin([x.name for _, x in stock.series()]), keys]
    for table in own[1:]:
        shared = shared.merge(table[keys])
    limits = np.array([shared.merge(table)[LIMITS].to_numpy(float).T for table in own])
    pooled = dict(zip(LIMITS, pooled_limits(limits, shares), strict=True))
    return shared.assign(**pooled).reset_index(drop=True)


def priors(fits: Sequence[Fit]) -> pd.DataFrame:
    """Each quantity that has a prior in some member, with that prior if all members share it."""
    rows = []
    for name, used in pd.concat([fit.priors() for fit in fits]).groupby(level=0, sort=False):
        same = len(used) == len(fits) and used["prior"].nunique() == 1
        source = "user" if "user" in set(used["source"]) else used["source"].iloc[0]
        prior = used["prior"].iloc[0] if same else "differs between the members"
        rows.append((str(name), prior, source, math.nan, math.nan))
    return tables.priors_table(rows)
