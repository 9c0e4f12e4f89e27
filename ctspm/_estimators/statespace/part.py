"""What a model option can contribute. `layout.Layout` composes the parts."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._core.distributions import Prior
from ctspm._core.series import Series
from ctspm._estimators.statespace.dynamics import Process
from ctspm._util.types import Floats, Ints

Formula = Callable[["Values"], Any]


class Values(dict[str, Any]):
    """Quantities on their working scale, each an array over directions. Formulas run on demand."""

    def __init__(self, known: Iterable[tuple[str, Any]], formulas: Mapping[str, Formula]) -> None:
        super().__init__(known)
        self._formulas = formulas

    def __missing__(self, name: str) -> Any:
        self[name] = value = self._formulas[name](self)
        return value


@dataclass(frozen=True)
class Terms:
    """Normal densities on the states: ``sees · state + offset - observed`` has mean zero.

    ``sees`` names states, or one running sum whose log is taken.
    """

    points: Ints
    sees: Mapping[str, float]
    offset: Formula
    log_sd: Formula
    observed: Floats
    factor: Floats
    """Multiplies the sd."""
    series: Series | None = None
    """The data, if these are observations."""
    kind: str = ""
    robust: bool = False

    @classmethod
    def one(cls, point: int, sees: Mapping[str, float], mean: Formula, log_sd: Formula) -> "Terms":
        """The density of ``sees · state`` at one point."""
        return cls(np.array([point]), sees, lambda v: -mean(v), log_sd, np.zeros(1), np.ones(1))


class Part:
    """One option of the model. It overrides only what it needs."""

    process: Process | None = None

    def parameters(self) -> Mapping[str, float]:
        """The parameters it adds, each with a starting value on the natural scale."""
        return {}

    def formulas(self) -> Mapping[str, Formula]:
        """Quantities that follow from the parameters."""
        return {}

    def default_priors(self) -> Mapping[str, Prior]:
        return {}

    def shared(self, v: Values) -> Mapping[str, Any]:
        """Inputs of `dynamics.Dynamics` that are the same at every node."""
        return {}

    def columns(self, time: Floats) -> Mapping[str, Floats]:
        """Data of the step that leaves each of these times."""
        return {}

    def terms(self) -> Iterable[Terms]:
        return ()


class Varying(Part):
    """A part with a quantity that changes over time among a few values."""

    def rows(self, time: Floats) -> Ints:
        """Which value holds over the step that leaves each time."""
        return np.zeros(len(time), int)

    def values(self, v: Values) -> Any:
        """The values, one a row."""
        raise NotImplementedError
