"""Fits of the classic estimators."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ctspm._core import production
from ctspm._core.fit import Fit
from ctspm._estimators.classic.models import (
    Classic,
    Equilibrium,
    ObservationError,
    Regression,
    fixed_shape,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ClassicFit(Fit):
    # The state holds "position", the logs of the free parameters, and "spread". That gives, for
    # each row of the summary, the coefficients of its log on independent standard normals.

    model: Classic

    @property
    def details(self) -> dict[str, Any]:
        """The shape of the production curve."""
        n = fixed_shape(self.model).get("n")
        names = {value: name for name, value in production.SHAPES.items()}
        return {"shape": "estimated" if n is None else names.get(n, n)}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ObservationErrorFit(ClassicFit):
    """A fit of `ObservationError`. Its objective is the negative log likelihood.

    The summary has profile likelihood intervals, which reach 0 or infinity where the data set no
    limit. The intervals of the trajectory come from the delta method.

    Example:
        ```python
        print(ctspm.fit(stock, "observation-error").summary().loc["MSY"])
        ```
    """

    model: ObservationError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RegressionFit(ClassicFit):
    """A fit of `Regression`. Its objective is the negative log likelihood of the changes.

    Example:
        ```python
        print(ctspm.fit(stock, "regression").estimate("process_sd"))
        ```
    """

    model: Regression


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EquilibriumFit(ClassicFit):
    """A fit of `Equilibrium`. Its objective is the negative log likelihood of the catch rates.

    The method cannot separate biomass from catchability, so B and F in the trajectory are NaN.

    Example:
        ```python
        print(ctspm.fit(stock, "equilibrium").estimate("MSY"))
        ```
    """

    model: Equilibrium

    def plot(self) -> "Figure":
        """Catch rate and yield against averaged effort, and relative status, on one page."""
        from ctspm._estimators.classic.figure import equilibrium_page

        return equilibrium_page(self)
