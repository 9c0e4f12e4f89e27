"""Profile likelihood intervals."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.protocols import CanProfile, require
from ctspm._numerics.laplace.delta import Z95
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import InputError, NotApplicable, expect
from ctspm._util.types import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Displayed):
    """The profile likelihood of one quantity. `ctspm.profile` returns it.

    Attributes:
        fit: The fit behind it.
        name: The quantity.
        lower: The 95% limit, or NaN if the profile could not be followed that far.
        upper: Likewise.
    """

    fit: Fit
    name: str
    lower: float
    upper: float
    _table: pd.DataFrame

    @property
    def warnings(self) -> tuple[str, ...]:
        """A limit that was not found, or an optimum better than the fit's."""
        warnings = [
            f"The profile of {self.name} has no {side} limit: it stays flat, or the fit breaks "
            f"down, beyond {self._table['value'].iloc[at]:.4g}."
            for side, limit, at in (("lower", self.lower, 0), ("upper", self.upper, -1))
            if math.isnan(limit) and len(self._table)
        ]
        if self._table["deviance"].min() < -0.05:
            warnings.append(f"The profile of {self.name} passes a better objective than the fit's.")
        return tuple(warnings)

    def table(self) -> pd.DataFrame:
        """Each ``value`` with its ``deviance``: twice the rise in the objective."""
        return self._table.copy()

    def _sections(self) -> list[Section]:
        estimate, *usual = self.fit.summary().reindex([self.name]).iloc[0]
        rows = {"profile": [estimate, self.lower, self.upper], "summary": [estimate, *usual]}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=self.fit.summary().columns)
        return [
            (f"95% intervals of {self.name}", table.rename_axis("interval")),
            ("Warnings", self.warnings),
        ]


def _crossing(values: Floats, deviances: Floats) -> float:
    """Going outward from the optimum. The root of the deviance is nearly straight in the log."""
    roots = np.sqrt(np.maximum(deviances, 0))
    if not (roots > Z95).any():
        return math.nan
    at = int(np.argmax(roots > Z95))
    pair = slice(max(at - 1, 0), at + 1)
    if (values[pair] > 0).all():
        return float(np.exp(np.interp(Z95, roots[pair], np.log(values[pair]))))
    return float(np.interp(Z95, roots[pair], values[pair]))


def profile(fit: Fit, name: str) -> Profile:
    """The profile likelihood of a parameter, MSY, Fmsy, Bmsy or final status, with its interval.

    Unlike the summary's interval, it does not assume that the log of the estimate is normal.

    Args:
        fit: A converged fit.
        name: A row of its summary.
    """
    expect("profile", fit, Fit, "ctspm.fit")
    if not isinstance(name, str):
        raise InputError(f"profile takes one name, such as 'MSY', not {name!r}.")
    if not fit.converged:
        raise NotApplicable("a fit that did not converge has no profile.")
    table = (
        require(fit.method, CanProfile).profile(fit, name).sort_values("value", ignore_index=True)
    )
    values, deviances = table["value"].to_numpy(), table["deviance"].to_numpy()
    if not len(table):
        return Profile(fit, name, math.nan, math.nan, table)
    best = int(np.argmin(deviances))
    lower = _crossing(values[best::-1], deviances[best::-1])
    return Profile(fit, name, lower, _crossing(values[best:], deviances[best:]), table)
