"""The settings of Prager's model as McAllister et al. (2001) fitted it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from ctspm._bayes.settings import Parametrised
from ctspm._bayes.usable_indices import FEWEST_VALUES
from ctspm._core import annual
from ctspm._core.distributions import LogNormal, LogUniform, Prior
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._util.errors import flag, whole
from ctspm._util.frozen import settle


@dataclass(frozen=True, kw_only=True, repr=False)
class Sir(Parametrised):
    """Prager's logistic model without process error, by sampling-importance-resampling.

    Args:
        priors: The priors on ``r``, ``K``, ``initial_depletion`` and ``early_catch``. The defaults
            are those for the sharks of McAllister et al. (2001), so give your own for r.
        fixed: The values of parameters that are not estimated.
        early_catch: Whether to model the years that have an index but come before the first catch.
            They all have the same unknown catch. If false, those index values are left out.
        draws: The number of draws that are resampled.
        max_proposals: The largest size of the importance sample, even if its weights are uneven.
        seed: The same seed gives the same draws.

    Example:
        ```python
        print(ctspm.fit(stock, ctspm.Sir(priors={"r": "medium"})))
        ```
    """

    method = "sir"

    early_catch: bool = True
    draws: int = 5000
    max_proposals: int = 300_000

    _parameters = ("K", "r", "initial_depletion", "early_catch")
    fishing_label = "Fishing mortality"
    definitions = (
        "B is abundance at the start of a year, and F an instantaneous rate that is constant "
        "through it. Final status is that of the last year with a catch. "
        "Estimates are posterior medians."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(
            self,
            early_catch=flag("early_catch", self.early_catch),
            draws=whole("draws", self.draws, least=10, most=100_000),
            max_proposals=whole("max_proposals", self.max_proposals, least=10, most=10**7),
        )

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        return scaled_priors(stock, self)

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        model = super().for_subset(whole, part)
        if early_years(part, self):
            return model
        priors, fixed = (
            {name: value for name, value in settings.items() if name != "early_catch"}
            for settings in (model.priors, model.fixed)
        )
        return replace(model, priors=priors, fixed=fixed)

    def uses_timing(self, stock: Stock | None) -> bool:
        return False


def early_years(stock: Stock, model: Sir) -> int:
    """How many years before the first catch are modelled."""
    start = stock.catch.time[0]
    firsts = [index.middle[0] for index in stock.indices if len(index) >= FEWEST_VALUES]
    return max(0, math.ceil(start - min(firsts, default=start) - SAME_TIME)) * model.early_catch


def scaled_priors(stock: Stock, model: Sir) -> dict[str, Prior]:
    """The default priors that depend on the size of the catches."""
    catch = annual.annual(stock, model.method).catch.value
    early = {"early_catch": LogNormal(catch.mean(), 0.5)} if early_years(stock, model) else {}
    return {"K": LogUniform(min(1e3, catch.max()), max(1e12, 1e3 * catch.max())), **early}
