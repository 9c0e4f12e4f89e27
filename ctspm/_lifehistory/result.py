"""What the priors from life history have in common."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ctspm._core.model import Model
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.checks import doubts
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import whole
from ctspm._util.types import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NO_SPREAD = 1e-6
"""A log sd below this means that no input that matters is uncertain."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MonteCarloPrior(Displayed, ABC):
    """Draws of productivity, and the distribution that is fitted to them."""

    life_history: LifeHistory
    method: str
    count: int
    seed: int
    _kept: Mapping[str, Floats]

    def __post_init__(self) -> None:
        for values in self._kept.values():
            values.flags.writeable = False

    @property
    def discarded(self) -> float:
        """The share of the draws that was left out."""
        return 1 - len(self._kept["r"]) / self.count

    @property
    def median(self) -> float:
        """Of r, a year, over the draws that were kept."""
        return float(np.median(self._kept["r"]))

    @property
    def mean(self) -> float:
        """Of r."""
        return float(np.mean(self._kept["r"]))

    @property
    def sd(self) -> float:
        """Of r, on its natural scale."""
        return float(np.std(self._kept["r"], ddof=1))

    @property
    def warnings(self) -> list[str]:
        """What to know before the prior is used."""
        return [f"Life history: {line}" for line in (*self._doubts(), *doubts(self.life_history))]

    def draws(self) -> "pd.DataFrame":
        """The draws that were kept, one a row."""
        import pandas as pd

        return pd.DataFrame(dict(self._kept), copy=True)

    def summary(self) -> "pd.DataFrame":
        """Median, mean, sd and central 95% of each quantity."""
        draws = self.draws()
        table = draws.agg(["median", "mean", "std"]).T.rename(columns={"std": "sd"})
        table["sd"] = table["sd"].round(12)
        table["lower"], table["upper"] = draws.quantile(0.025), draws.quantile(0.975)
        return table.rename_axis("quantity")

    def apply(self, model: Model) -> Model:
        """The model with this prior, converted to the model's own parameters.

        Whatever else that changes, such as holding the shape, is told by a Python warning.
        ``ctspm.fit(stock, model, life_history=prior)`` lists those among the fit's own instead.
        """
        from ctspm._lifehistory.convert import with_life_history

        converted, notes = with_life_history(model, cast(Any, self))
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return converted

    @abstractmethod
    def plot(self) -> "Figure":
        """The draws and the fitted distribution."""

    @abstractmethod
    def _doubts(self) -> list[str]: ...

    @abstractmethod
    def _particulars(self) -> list[Section]: ...

    def _sections(self) -> list[Section]:
        heading = (
            f"Prior by the {self.method} method: {self.count} draws, "
            f"{self.discarded:.1%} discarded, seed {self.seed}"
        )
        return [
            *self.life_history._sections(),
            (heading, self.summary()),
            *self._particulars(),
            ("Warnings", self.warnings),
        ]


def sampling(draws: Any, seed: Any) -> tuple[int, int]:
    return whole("draws", draws, least=100, most=1e6), whole("seed", seed)
