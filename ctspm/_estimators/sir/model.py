"""The settings of Prager's model as McAllister et al. (2001) fitted it, and its dynamics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from ctspm._bayes.informative import FEWEST_VALUES
from ctspm._bayes.settings import Parametrised
from ctspm._core import annual
from ctspm._core.distributions import LogNormal, LogUniform, Prior
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._util.errors import flag, whole
from ctspm._util.frozen import settle
from ctspm._util.types import Floats

if TYPE_CHECKING:
    pass

MOST_FISHING = -math.log(0.01)
"""The F of a harvest rate of 0.99."""
GONE = 1e-100
"""The depletion at which a collapsed stock is held."""


def _mean_growth(net: Floats) -> Floats:
    """The mean of ``exp(net * t)`` over a year."""
    net = np.where(abs(net) < 1e-9, 1e-9, net)
    return np.expm1(net) / net


def fished(depletion: Floats, r: Floats, fishing: Floats) -> tuple[Floats, Floats]:
    """The next depletion and the catch over K, after a year of logistic growth at a constant F."""
    crowding = r * depletion * _mean_growth(r - fishing)
    after = depletion * np.exp(r - fishing) / (1 + crowding)
    return np.maximum(after, GONE), fishing / r * np.log1p(crowding)


def fishing_for(depletion: Floats, r: Floats, catch: Floats) -> Floats:
    """The lowest F that takes this catch over K, or `MOST_FISHING`.

    Catch is concave in F, so Newton's steps from below rise to it without overshooting.
    """
    fishing = np.minimum(catch / (depletion * _mean_growth(r)), MOST_FISHING)
    going = np.flatnonzero((fishing > 0) & (fishing < MOST_FISHING))
    for _ in range(60):
        if not len(going):
            break
        f, rate, size = fishing[going], r[going], depletion[going]
        growth, net = _mean_growth(rate - f), np.where(abs(rate - f) < 1e-6, 1e-6, rate - f)
        mean_size = np.log1p(rate * size * growth) / rate
        change = growth + (1 - _mean_growth(net)) / net
        slope = mean_size - f * size * change / (1 + rate * size * growth)
        step = np.where(slope > 0, (catch[going] - f * mean_size) / slope, np.inf)
        fishing[going] = np.minimum(f + step, MOST_FISHING)
        going = going[(abs(step) > 1e-5 * f) & (fishing[going] < MOST_FISHING)]
    return fishing


@dataclass(frozen=True, kw_only=True, repr=False)
class Sir(Parametrised):
    """Prager's logistic model without process error, by sampling-importance-resampling.

    Args:
        priors: By parameter: ``r``, ``K``, ``initial_depletion`` and ``early_catch``. The defaults
            are those of the paper's sharks, so give r one that suits the species.
        fixed: Values at which to hold parameters.
        early_catch: Whether years that have an index but come before the catches are modelled,
            all with one unknown catch. Otherwise those index values are left out.
        draws: How many are resampled.
        max_proposals: The importance sample stops growing here, even if its weights are uneven.
        seed: The same seed repeats a run.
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

    def _early_years(self, stock: Stock) -> int:
        """How many years before the first catch are modelled."""
        start = stock.catch.time[0]
        firsts = [one.middle[0] for one in stock.indices if len(one) >= FEWEST_VALUES]
        return max(0, math.ceil(start - min(firsts, default=start) - SAME_TIME)) * self.early_catch

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        catch = annual.annual(stock, self.method).catch.value
        early = {"early_catch": LogNormal(catch.mean(), 0.5)} if self._early_years(stock) else {}
        return {"K": LogUniform(min(1e3, catch.max()), max(1e12, 1e3 * catch.max())), **early}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        model = super().for_subset(whole, part)
        if self._early_years(part):
            return model
        priors, fixed = (
            {name: value for name, value in given.items() if name != "early_catch"}
            for given in (model.priors, model.fixed)
        )
        return replace(model, priors=priors, fixed=fixed)
