"""The tables that every fit has."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice
from ctspm._util.types import Floats

LIMITS = ["estimate", "lower", "upper"]
STATUS = ("B/Bmsy", "F/Fmsy")
HEADLINE = ("K", "r", "n", "MSY", "Bmsy", "Fmsy", *STATUS)
"""The rows that open every summary. One that a method does not estimate is left out."""


Limits = tuple[Any, Any, Any]
"""An estimate, and the lower and upper limit of its 95% interval."""


class Densities(NamedTuple):
    """A prior and the distribution of its estimate, on a grid of values."""

    value: Floats
    prior: Floats
    estimate: Floats
    logarithmic: bool
    """Whether both are densities of the log of the value."""


def summary_table(rows: Mapping[str, Limits]) -> pd.DataFrame:
    """The table behind `Fit.summary`."""
    names = [name for name in HEADLINE if name in rows]
    names += [name for name in rows if name not in HEADLINE]
    values = np.array([rows[name] for name in names], dtype=float).reshape(-1, 3)
    return pd.DataFrame(values, index=pd.Index(names, name="quantity"), columns=LIMITS)


def limit_columns(quantities: Mapping[str, Limits]) -> dict[str, Any]:
    """Columns ``name``, ``name_lower`` and ``name_upper`` for each quantity."""
    return {
        name + suffix: values
        for name, limits in quantities.items()
        for suffix, values in zip(("", "_lower", "_upper"), limits, strict=True)
    }


def trajectory_table(time: Floats, quantities: Mapping[str, Limits]) -> pd.DataFrame:
    """The table behind `Fit.trajectory`."""
    return pd.DataFrame(limit_columns(quantities), index=pd.Index(time, name="time", dtype=float))


def fitted_table(rows: Sequence[tuple[str, Series, Limits]]) -> pd.DataFrame:
    """The table behind `Fit.fitted`, from each series' kind, observations and estimates."""
    counts = [len(series) for _, series, _ in rows]
    columns = {
        "series": np.repeat([series.name for _, series, _ in rows], counts),
        "kind": np.repeat([kind for kind, _, _ in rows], counts),
        "time": np.concatenate([series.time for _, series, _ in rows]),
        "interval": np.concatenate([series.interval for _, series, _ in rows]),
        "observed": np.concatenate([series.value for _, series, _ in rows]),
    }
    for at, name in enumerate(LIMITS):
        parts = [np.broadcast_to(limits[at], len(series)) for _, series, limits in rows]
        columns[name] = np.concatenate(parts)
    return pd.DataFrame(columns)


def priors_table(rows: Sequence[tuple[str, str, str, float, float]]) -> pd.DataFrame:
    """The table behind `Fit.priors`.

    A row is the quantity, the prior as text, its source (``user``, ``default`` or ``stabilising``),
    the prior's share of the estimate's precision, and how many sds the data pull away from it.
    """
    kinds = {"prior": str, "source": str, "share": float, "conflict": float}
    columns: dict[str, Any] = {
        name: np.array([row[at] for row in rows], kind)
        for at, (name, kind) in enumerate(kinds.items(), start=1)
    }
    index = pd.Index([row[0] for row in rows], name="quantity", dtype=str)
    return pd.DataFrame(columns, index=index)


def marked(table: pd.DataFrame, converged: bool) -> pd.DataFrame:
    """A copy of a table, whose heading says so if the fit did not converge."""
    copy = table.copy()
    if not converged:
        copy.columns = copy.columns.rename("NOT CONVERGED")
    return copy


def from_estimates(
    stock: Stock,
    summary: Mapping[str, Any],
    time: Any,
    trajectory: Mapping[str, Any],
    fitted: Mapping[str, Any],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The summary, the trajectory and the fitted values, from the arguments of a user's fit."""

    def limits(name: str, value: Any, shape: tuple[int, ...]) -> Limits:
        parts = value if isinstance(value, tuple) else (value, np.nan, np.nan)
        try:
            estimate, lower, upper = (np.broadcast_to(np.asarray(x, float), shape) for x in parts)
        except (TypeError, ValueError):
            wanted = f"{shape[0]} values" if shape else "a number"
            raise InputError(
                f"{name} must be {wanted}, or a tuple of estimate, lower limit and upper limit."
            ) from None
        return estimate, lower, upper

    for what, entries, needed in (
        ("summary", summary, ("MSY", *STATUS)),
        ("trajectory", trajectory, ("B", "F", *STATUS)),
    ):
        if missing := [name for name in needed if name not in entries]:
            raise InputError(f"the {what} needs {', '.join(missing)}. Give NaN if it is unknown.")
    known = {series.name: (kind, series) for kind, series in stock.series()}
    rows = []
    for name, value in {stock.catch.name: stock.catch.value, **fitted}.items():
        kind, series = known[choice("series in fitted", name, known)]
        rows.append((kind, series, limits(f"fitted {name}", value, (len(series),))))
    paths = {k: limits(f"{k} in the trajectory", x, (len(time),)) for k, x in trajectory.items()}
    return (
        summary_table({k: limits(f"{k} in the summary", x, ()) for k, x in summary.items()}),
        trajectory_table(time, paths),
        fitted_table(rows),
    )
