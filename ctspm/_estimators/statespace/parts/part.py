"""What a part of the model can contribute. `layout.Layout` puts the parts together."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._core.distributions import Prior
from ctspm._core.series import Series
from ctspm._estimators.statespace.parts.dynamics import Process
from ctspm._util.types import Floats, Ints

Formula = Callable[["Values"], Any]


class Values(dict[str, Any]):
    """The model's quantities on their working scales, which are mostly logs: ``v["K"]`` is log K.

    Each is an array with one entry for each draw, or for each direction of a derivative. A quantity
    that follows from the parameters is computed when it is first needed.
    """

    def __init__(self, known: Iterable[tuple[str, Any]], formulas: Mapping[str, Formula]) -> None:
        super().__init__(known)
        self._formulas = formulas

    def __missing__(self, name: str) -> Any:
        self[name] = value = self._formulas[name](self)
        return value


@dataclass(frozen=True)
class Terms:
    """Normal densities that involve the states, at some grid points.

        observed ~ N(weighted sum of states + offset, sd * factor)

    If ``weights`` names a running sum, such as the catch, its log is taken.
    """

    points: Ints
    weights: Mapping[str, float]
    offset: Formula
    log_sd: Formula
    observed: Floats
    factor: Floats
    series: Series | None = None
    """The data, if these terms are observations and not a prior."""
    kind: str = ""
    robust: bool = False

    @classmethod
    def at_point(
        cls, point: int, weights: Mapping[str, float], mean: Formula, log_sd: Formula
    ) -> "Terms":
        """A normal density of a weighted sum of the states at one grid point."""
        return cls(np.array([point]), weights, lambda v: -mean(v), log_sd, np.zeros(1), np.ones(1))


class Part:
    """One part of the model. A subclass overrides only the methods that it needs."""

    process: Process | None = None
    """The states that it adds."""

    def parameters(self) -> Mapping[str, float]:
        """The parameters that it adds, each with a starting value on the natural scale."""
        return {}

    def formulas(self) -> Mapping[str, Formula]:
        """Quantities that follow from the parameters."""
        return {}

    def default_priors(self) -> Mapping[str, Prior]:
        return {}

    def shared(self, v: Values) -> Mapping[str, Any]:
        """Inputs of `dynamics.Dynamics` that are the same at all times."""
        return {}

    def columns(self, time: Floats) -> Mapping[str, Floats]:
        """Inputs of `dynamics.Dynamics` that are data, for the step that leaves each time."""
        return {}

    def terms(self) -> Iterable[Terms]:
        """The densities that it adds to the likelihood."""
        return ()
