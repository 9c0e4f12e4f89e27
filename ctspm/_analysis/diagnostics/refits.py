"""Fits to parts of the data. If one of them fails, the others are still used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ctspm._core import fitting
from ctspm._core.fit import Fit
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError
from ctspm._util.threads import each
from ctspm._util.types import Flags

Selection = Callable[[str, Series], Flags]


@dataclass(frozen=True)
class Refit:
    """A converged fit, or ``None`` if there is none."""

    fit: Fit | None
    remark: str = ""
    """Why there is no fit, or that it needed another approximation than the full fit."""


def refit(full: Fit, keep: Selection, stock: Stock | None = None) -> Refit:
    """Fit to the values that ``keep`` marks, in ``stock`` or else in the full fit's data."""
    try:
        fit = fitting.refit(full, (stock or full.stock).select(keep))
    except InputError as error:
        return Refit(None, str(error))
    if not fit.converged:
        cause = next(check for check in fit.verdict.checks if check.essential and not check.passed)
        return Refit(None, f"it did not converge. {cause.detail}")
    form, full_form = fit.details.get("approximation"), full.details.get("approximation")
    return Refit(fit, "" if form == full_form else f"it needed the {form} approximation.")


def refits(full: Fit, selections: Sequence[Selection], label: str) -> list[Refit]:
    return each(lambda keep: refit(full, keep), selections, label)
