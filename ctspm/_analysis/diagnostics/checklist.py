"""The items of the ICES acceptance checklist that need only a fit or its restarts."""

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Check, precision


def convergence(fit: Fit) -> Check:
    failures = [check.detail for check in fit.verdict.failed if check.essential]
    return Check("convergence", fit.converged, " ".join(failures) or "The fit converged.")


def finite(fit: Fit) -> Check:
    table = fit.summary()
    if table["lower"].isna().all() and fit.converged:
        return Check("finite intervals", None, "This fit has no intervals.")
    bad = table.index[~np.isfinite(table.to_numpy()).all(axis=1)]
    detail = f"{len(table) - len(bad)} of {len(table)} intervals are finite."
    return Check("finite intervals", bad.empty, detail)


def curve(fit: Fit) -> Check:
    peak = (
        fit.estimate("Bmsy/K")
        if "Bmsy/K" in fit.summary().index
        else fit.estimate("Bmsy") / fit.estimate("K")
    )
    if np.isnan(peak):
        return Check("production curve", None, "This fit has no Bmsy/K.")
    return Check(
        "production curve", 0.1 <= peak <= 0.9, f"Bmsy/K is {peak:.2f} (accepted: 0.1 to 0.9)."
    )


def uncertainty(fit: Fit) -> Check:
    limits = fit.summary().reindex(STATUS)
    return precision(
        {name: (limits.at[name, "lower"], limits.at[name, "upper"]) for name in STATUS}
    )


def starts(fit: Fit, table: pd.DataFrame) -> Check:
    """Starts that fail do not count against a fit, and neither does a clearly worse optimum."""
    ended = table[table["converged"].astype(bool)]
    if ended.empty:
        tried = (
            f"None of {len(table)} other starts converged."
            if len(table)
            else "No other starts were tried."
        )
        return Check("starting values", False if len(table) else None, tried)
    status = [fit.estimate(name) for name in STATUS]
    same = np.isclose(ended[list(STATUS)].to_numpy(float), status, rtol=0.02).all(axis=1)
    rivals = ~same & (ended["deviance"] < 4)
    detail = (
        f"Of {len(table)} starts, {len(ended)} converged: {same.sum()} to this optimum, "
        f"{rivals.sum()} to one that is better or nearly as good, "
        f"{(~same & ~rivals).sum()} to a worse one."
    )
    return Check("starting values", bool(same.any() and not rivals.any()), detail)
