"""The items of the ICES acceptance checklist that need only a fit or its other starts."""

from collections.abc import Iterable
from dataclasses import replace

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


def order_of_magnitude(fit: Fit) -> Check:
    """ICES's test of precision, which is spict's ``calc.om``. `precision` is stricter.

    The powers of ten of the lower and the upper limit of final status may differ by at most 1, so
    0.11 to 9.9 passes and 0.09 to 1.0 fails. As in spict, F includes the season.
    """
    limits = {name: tuple(fit.summary().reindex(STATUS).loc[name])[1:] for name in STATUS}
    seasonal = fit.trajectory().filter(like="F_seasonal/Fmsy_").loc[: fit.final_time + 1e-6]
    if not seasonal.empty:
        limits["F/Fmsy"] = tuple(seasonal.iloc[-1])
    if np.isnan(list(limits.values())).any():
        return Check("precision", None, "Final status has no intervals.")
    with np.errstate(all="ignore"):
        orders = {k: np.ptp(np.floor(np.log10(x))) if x[1] else 0 for k, x in limits.items()}
    listed = " and ".join(
        f"{orders[name]:.0f} for {name} ({low:.3g} to {high:.3g})"
        for name, (low, high) in limits.items()
    )
    detail = f"The limits' powers of ten differ by {listed} (accepted: at most 1)."
    return Check("precision", all(order <= 1 for order in orders.values()), detail)


def titled(items: Iterable[Check]) -> list[Check]:
    """The checklist as people read it, where ICES's test of precision has a name of its own.

    Programs find both that test and the stricter check of the fit under the key ``precision``.
    """
    return [replace(x, name="order of magnitude") if x.name == "precision" else x for x in items]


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
