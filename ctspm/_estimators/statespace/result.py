"""A fit of the state-space model."""

from dataclasses import dataclass
from typing import Any

from ctspm._core.fit import Fit
from ctspm._estimators.statespace.model import StateSpace


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StateSpaceFit(Fit):
    """A fit of `StateSpace`. Its objective is the negative log marginal likelihood with priors.

    Example:
        ```python
        print(fit.objective, fit.approximation)
        ```
    """

    # The state holds:
    # position: the free parameters by name, on their working scales.
    # root: a square root of their covariance matrix.
    # states: the most probable states at each grid point.
    # spread: how each row of the summary moves with independent standard normals.

    model: StateSpace

    @property
    def approximation(self) -> str:
        """``"exact"`` or ``"gauss-newton"``. Their objectives cannot be compared."""
        return str(self.state["approximation"])

    @property
    def details(self) -> dict[str, Any]:
        return {"approximation": self.approximation}
