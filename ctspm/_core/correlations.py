"""The correlations between the parameters of a fit."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.names import split
from ctspm._util.errors import NotApplicable, UnknownName, choice, items

_DRAWS = 20_000
_PARAMETERS = ("K", "r", "m", "n", "initial_depletion", "unfished_index")


def _parameters(rows: list[str], state: Mapping[str, Any]) -> list[str]:
    """The rows of a summary that are parameters. MSY stands for m in a method that has no m."""
    free = state["position"] if isinstance(state.get("position"), Mapping) else ()
    families = (*_PARAMETERS, "m" if "m" in {split(row)[0] for row in rows} else "MSY")
    return [
        row
        for row in rows
        if row in free
        or split(row)[0] in families
        or split(row)[0].endswith(("_sd", "catchability"))
    ]


def correlation_table(
    rows: list[str],
    names: Sequence[str] | None,
    draws: Callable[[Sequence[str], int, int], pd.DataFrame],
    state: Mapping[str, Any],
) -> pd.DataFrame:
    """The table behind `Fit.correlations`.

    Args:
        rows: The rows of the fit's summary.
        names: The rows that the user chose, if any.
        draws: Takes names, a count and a seed, as `CanDraw.draws` does.
        state: The fit's state. If it has ``spread``, that holds the quantities' rows of a square
            root of their covariance matrix.
    """
    if names is None:
        chosen = []
        for name in _parameters(rows, state):
            with suppress(UnknownName, KeyError):  # the method reports it without draws
                draws([name], 1, 0)
                chosen.append(name)
    else:
        chosen = list(dict.fromkeys(choice("quantity", x, rows) for x in items("names", names)))
    sample = draws(chosen, _DRAWS, 0).astype(float)
    spread = state.get("spread")
    if isinstance(spread, Mapping) and all(name in spread for name in chosen):
        root = np.array([spread[name] for name in chosen], float, ndmin=2)
    else:
        sample = sample.replace([np.inf, -np.inf], np.nan).dropna(axis=1, how="all").dropna()
        logs = sample.apply(lambda column: np.log(column) if (column > 0).all() else column)
        chosen, root = list(logs), ((logs - logs.mean()) / np.sqrt(len(logs))).to_numpy().T
    sd = np.sqrt((root**2).sum(axis=1))
    varies = np.isfinite(sd) & (sd > 1e-10)
    if varies.sum() < 2:
        raise NotApplicable("fewer than two of these quantities vary, so there is no correlation.")
    scaled, labels = root[varies] / sd[varies, None], np.array(chosen)[varies].tolist()
    matrix = np.clip(scaled @ scaled.T, -1, 1)
    np.fill_diagonal(matrix, 1)
    return pd.DataFrame(matrix, index=pd.Index(labels, name="quantity"), columns=labels)
