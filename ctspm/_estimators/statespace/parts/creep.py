"""The option ``creep``: a steady change in catchability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._estimators.statespace.effect import Effect, Parameter
from ctspm._util.types import Floats


@dataclass(frozen=True)
class Creep(Effect):
    """q(t) = q (1 + creep / 100) ^ (t - first_time), with creep in percent a year."""

    first_time: float

    def parameters(self) -> Sequence[Parameter]:
        return [Parameter(f"creep[{self.series[0]}]", 0.0, "percent")]

    def log_catchability(self, values: Mapping[str, Any], time: Floats) -> Any:
        return (time - self.first_time) * np.log1p(values[f"creep[{self.series[0]}]"] / 100)
