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
    # The state holds position, the logs of the free parameters; and spread, which is how the logs
    # of the summary's rows move with independent standard normals.

    model: Classic

    @property
    def details(self) -> dict[str, Any]:
        n = fixed_shape(self.model).get("n")
        names = {value: name for name, value in production.SHAPES.items()}
        return {"shape": "estimated" if n is None else names.get(n, n)}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ObservationErrorFit(ClassicFit):
    """A fit of `ObservationError`. Its objective is the negative log likelihood.

    The summary's intervals are profile intervals, and reach 0 or infinity where the data set no
    limit. Those of the trajectory come from the delta method.
    """

    model: ObservationError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RegressionFit(ClassicFit):
    """A fit of `Regression`. Its objective is the negative log likelihood of the changes."""

    model: Regression


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EquilibriumFit(ClassicFit):
    """A fit of `Equilibrium`. Its objective is the negative log likelihood of the catch rates.

    The method cannot tell biomass from catchability, so B and F in the trajectory are NaN.
    """

    model: Equilibrium

    def plot(self) -> "Figure":
        """Catch rate and yield against averaged effort, and relative status, on one page."""
        from ctspm._estimators.classic.figure import equilibrium_page

        return equilibrium_page(self)
