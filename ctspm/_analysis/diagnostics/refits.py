"""Refits to part of the data, where one failure must not cost the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ctspm._core import fitting
from ctspm._core.fit import Fit
from ctspm._core.series import Series
from ctspm._util.errors import InputError
from ctspm._util.threads import each
from ctspm._util.types import Flags

Selection = Callable[[str, Series], Flags]


@dataclass(frozen=True)
class Refit:
    """A usable fit, or the reason that there is none."""

    fit: Fit | None
    remark: str = ""
    """That reason, or how the fit differs in kind from the full one."""


def refit(full: Fit, keep: Selection) -> Refit:
    try:
        fit = fitting.refit(full, full.stock.select(keep))
    except InputError as error:
        return Refit(None, str(error))
    if not fit.converged:
        cause = next(one for one in fit.verdict.checks if one.essential and not one.passed)
        return Refit(None, f"it did not converge. {cause.detail}")
    form, usual = (one.details.get("approximation") for one in (fit, full))
    return Refit(fit, "" if form == usual else f"it needed the {form} approximation.")


def refits(full: Fit, selections: Sequence[Selection], label: str) -> list[Refit]:
    return each(lambda keep: refit(full, keep), selections, label)
