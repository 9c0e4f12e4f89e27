"""What the priors from life history have in common."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ctspm._core.estimator import estimator_for
from ctspm._core.fitting import as_model
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._lifehistory.biology import LifeHistory
from ctspm._lifehistory.checks import input_warnings
from ctspm._lifehistory.model_priors import Converted, TakesBiology
from ctspm._util.display import Displayed, Section, View, view_of
from ctspm._util.errors import located, whole
from ctspm._util.types import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NO_SPREAD = 1e-6
"""A log sd below this means that none of the inputs that affect the result is uncertain."""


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
        """The proportion of the draws that were left out."""
        return 1 - len(self._kept["r"]) / self.count

    @property
    def median(self) -> float:
        """The median of r, per year, over the draws that were kept."""
        return float(np.median(self._kept["r"]))

    @property
    def mean(self) -> float:
        """The mean of r over those draws."""
        return float(np.mean(self._kept["r"]))

    @property
    def sd(self) -> float:
        """The standard deviation of r (not of its log) over those draws."""
        return float(np.std(self._kept["r"], ddof=1))

    @property
    def warnings(self) -> list[str]:
        """What you should know before you use the prior."""
        return labelled([*self._own_warnings(), *input_warnings(self.life_history)])

    def draws(self) -> "pd.DataFrame":
        """The draws that were kept, with a row for each."""
        import pandas as pd

        return pd.DataFrame(dict(self._kept), copy=True)

    def summary(self) -> "pd.DataFrame":
        """The median, mean, sd and central 95% interval of each quantity."""
        draws = self.draws()
        table = draws.agg(["median", "mean", "std"]).T.rename(columns={"std": "sd"})
        table["sd"] = table["sd"].round(12)
        table["lower"], table["upper"] = draws.quantile(0.025), draws.quantile(0.975)
        return table.rename_axis("quantity")

    def apply(self, model: Model) -> Model:
        """The model with this prior, converted to the model's own parameters.

        Any other change, such as fixing the shape, is reported by a Python warning. With
        ``ctspm.fit(stock, model, life_history=prior)``, it is among the fit's warnings instead.
        """
        with located("life_history"):
            converted, notes = convert(self, as_model(model), None)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return converted

    @abstractmethod
    def plot(self) -> "Figure":
        """The draws and the fitted distribution."""

    @abstractmethod
    def _convert(self, model: Model, stock: Stock | None) -> Converted:
        """The model with this prior, and notes on the conversion."""

    @abstractmethod
    def _own_warnings(self) -> list[str]: ...

    @abstractmethod
    def _own_sections(self) -> dict[str, Section]: ...

    def _view(self) -> View:
        heading = (
            f"Prior by the {self.method} method: {self.count} draws, "
            f"{self.discarded:.1%} discarded, seed {self.seed}"
        )
        sections = {"summary": (heading, self.summary()), **self._own_sections()}
        return view_of(self.life_history).extended(sections, self.warnings)


def labelled(notes: Iterable[str]) -> list[str]:
    return [f"Life history: {note}" for note in notes]


def convert(prior: MonteCarloPrior, model: Model, stock: Stock | None) -> Converted:
    """The model with a prior from life history, and notes for the warnings of its fit."""
    builds_its_own = isinstance(estimator_for(model), TakesBiology)
    if not hasattr(model, "priors"):
        return model, labelled([f"not used, since {model.method} takes no priors."])
    if not getattr(model, "use_priors", True):
        return model, labelled(["not used, since priors are turned off."])
    converted, notes = prior._convert(model, stock)
    return converted, labelled(notes) + ([] if builds_its_own else prior.warnings)


def check_sampling(draws: Any, seed: Any) -> tuple[int, int]:
    return whole("draws", draws, least=100, most=1e6), whole("seed", seed)
