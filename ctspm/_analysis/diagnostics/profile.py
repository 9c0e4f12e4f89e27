"""Profile likelihood intervals."""

import math
from dataclasses import dataclass

import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.protocols import CanProfile, require
from ctspm._numerics import profiles
from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, NotApplicable, expect


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Displayed):
    """The profile likelihood of one quantity. `ctspm.profile` returns it.

    Attributes:
        fit: The fit that was profiled.
        name: The quantity.
        lower: The lower 95% limit, or NaN if the profile could not be followed that far.
        upper: The upper 95% limit, or NaN for the same reason.

    Example:
        ```python
        msy = ctspm.profile(fit, "MSY")
        print(msy.lower, msy.upper)
        ```
    """

    fit: Fit
    name: str
    lower: float
    upper: float
    _table: pd.DataFrame

    @property
    def warnings(self) -> tuple[str, ...]:
        """Any limit that was not found, and any optimum that is better than the fit's."""
        warnings = [
            f"The profile of {self.name} has no {side} limit: it stays flat, or the fit "
            f"fails, beyond {self._table['value'].iloc[at]:.4g}."
            for side, limit, at in (("lower", self.lower, 0), ("upper", self.upper, -1))
            if math.isnan(limit) and len(self._table)
        ]
        if self._table["deviance"].min() < -0.05:
            warnings.append(f"The profile of {self.name} finds a better optimum than the fit did.")
        return tuple(warnings)

    def table(self) -> pd.DataFrame:
        """Each ``value`` with its ``deviance``, which is twice the rise in the objective."""
        return self._table.copy()

    def _view(self) -> View:
        summary = self.fit.summary()
        estimate, *limits = summary.reindex([self.name]).iloc[0]
        rows = {"profile": [estimate, self.lower, self.upper], "summary": [estimate, *limits]}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=summary.columns)
        title = f"95% intervals of {self.name}"
        return View(title, table.rename_axis("interval"), warnings=self.warnings)


def profile(fit: Fit, name: str) -> Profile:
    """Compute the profile likelihood interval of a parameter, MSY, Fmsy, Bmsy or final status.

    Unlike the summary's interval, it does not assume that the log of the estimate is normal.

    Args:
        fit: A converged fit.
        name: The name of a row of its summary.

    Example:
        ```python
        print(ctspm.profile(fit, "MSY"))
        ```
    """
    expect("profile", fit, Fit, "ctspm.fit")
    if not isinstance(name, str):
        raise InputError(f"profile takes one name, such as 'MSY', not {name!r}.")
    if not fit.converged:
        raise NotApplicable("a fit that did not converge has no profile.")
    table = (
        require(fit.method, CanProfile).profile(fit, name).sort_values("value", ignore_index=True)
    )
    lower, upper = profiles.limits(table["value"].to_numpy(), table["deviance"].to_numpy())
    return Profile(fit, name, lower, upper, table)
