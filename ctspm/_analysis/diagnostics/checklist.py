"""The items of the ICES acceptance checklist that need only a fit or its other starts."""

import numpy as np
import pandas as pd

from ctspm._core import verdict
from ctspm._core.fit import Fit
from ctspm._core.fit_checks import full_verdict, informed_in
from ctspm._core.remedies import suggestion
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Check

_SAME_STATUS = 0.02
"""Two optima count as the same if their final status differs by less than this share."""
_NEARLY_AS_GOOD = 4
"""An optimum whose deviance is below this lies within the fit's own 95% region, roughly."""


def checks_of(fit: Fit) -> list[Check]:
    """The fit's checks. A fit from an old saved file also gets the common checks that it lacks."""
    own = fit.verdict.checks
    names = {check.name for check in own}
    return [*own, *(check for check in full_verdict(fit).checks if check.name not in names)]


def convergence(fit: Fit) -> Check:
    failures = [check.detail for check in fit.verdict.failed if check.essential]
    detail = " ".join(failures) or "The fit converged."
    return Check("convergence", fit.converged, detail, group="convergence")


def finite_intervals(fit: Fit) -> Check:
    table = fit.summary()
    if table["lower"].isna().all() and fit.converged:
        return Check("finite intervals", None, "This fit has no intervals.")
    finite = np.isfinite(table.to_numpy()).all(axis=1)
    detail = f"{finite.sum()} of {len(table)} intervals are finite."
    return Check("finite intervals", finite.all(), detail)


def production_curve(fit: Fit) -> Check:
    peak = (
        fit.estimate("Bmsy/K")
        if "Bmsy/K" in fit.summary().index
        else fit.estimate("Bmsy") / fit.estimate("K")
    )
    if np.isnan(peak):
        return Check("production curve", None, "This fit has no Bmsy/K.")
    detail = f"Bmsy/K is {peak:.2f} (accepted: 0.1 to 0.9)."
    return Check("production curve", 0.1 <= peak <= 0.9, detail)


def precision(fit: Fit) -> Check:
    limits = fit.summary().reindex(STATUS)
    return verdict.precision(
        {name: (limits.at[name, "lower"], limits.at[name, "upper"]) for name in STATUS},
        suggestion(informed_in(fit)),
    )


def starting_values(fit: Fit, starts: pd.DataFrame) -> Check:
    """Pass if some start reaches the fit's optimum, and none reaches another that is as good.

    Neither a start that does not converge nor a clearly worse optimum counts against a fit.
    """
    name, converged = "starting values", starts[starts["converged"].astype(bool)]
    if starts.empty:
        return Check(name, None, "No other starts were tried.")
    if converged.empty:
        return Check(name, False, f"None of {len(starts)} other starts converged.")
    status = [fit.estimate(quantity) for quantity in STATUS]
    same = np.isclose(converged[list(STATUS)].to_numpy(float), status, _SAME_STATUS).all(axis=1)
    rivals = ~same & (converged["deviance"] < _NEARLY_AS_GOOD)
    detail = (
        f"Of {len(starts)} starts, {len(converged)} converged: {same.sum()} to this optimum, "
        f"{rivals.sum()} to one that is better or nearly as good, "
        f"{(~same & ~rivals).sum()} to a worse one."
    )
    return Check(name, bool(same.any() and not rivals.any()), detail)
