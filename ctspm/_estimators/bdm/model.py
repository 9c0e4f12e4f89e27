"""The settings of bdm's model, and its production curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.settings import Nuts, Parametrised, settle_shape, shape_of
from ctspm._core import production
from ctspm._core.distributions import Prior
from ctspm._core.names import split
from ctspm._core.stock import Stock
from ctspm._estimators.bdm import data
from ctspm._util.errors import flag, number
from ctspm._util.frozen import settle

if TYPE_CHECKING:
    import pandas as pd


FLOOR = 0.01


def grown(log_depletion: Any, r: Any, log_n: Any, xp: ModuleType = np) -> Any:
    """Depletion plus a step's production: Schaefer's parabola up to the peak and Fletcher's curve
    beyond it, so that ``r`` is the growth rate of a small stock for any shape (Edwards 2020)."""
    depletion, peak = xp.exp(log_depletion), xp.exp(production.log_peak(log_n, xp))
    above = production.relative_growth(log_depletion, production.exponent(log_n, xp), xp)
    growth = xp.where(depletion <= peak, 1 - depletion / (2 * peak), xp.exp(log_n) / 2 * above)
    return depletion * (1 + r * growth)


@dataclass(frozen=True, kw_only=True, repr=False)
class Bdm(Parametrised, Nuts):
    """The Fletcher-Schaefer hybrid of the R package bdm, in yearly or shorter steps.

    Rates are per year whatever the step, except ``process_sd`` and ``autocorrelation``.

    Args:
        bmsy_over_k: Where production peaks: 0.5 by default.
        shape: The same as ``"schaefer"``, ``"fox"`` or a value of n.
        priors: By parameter: ``r``, ``K``, ``process_sd``, or ``initial_depletion``, which is
            otherwise 1.
        fixed: Values at which to hold those, and ``index_sd`` for all indices or by name.
        use_se: Whether an index without a fixed sd takes its standard errors, where it has any.
            Otherwise its sd is 0.2.
        step: In years. By default that of the catches if they all cover the same part of a year.
        autocorrelation: Of process errors in forecasts, or ``"estimate"``.
        chains: How many to run.
        draws: Of each chain. By default 1000, and up to four times that if they mix slowly.
        warmup: Iterations of each chain that tune the sampler: 300 by default.
        target_acceptance: A higher value takes shorter steps, which diverge less.
        seed: The same seed repeats a run.
    """

    method = "bdm"

    bmsy_over_k: float | None = None
    shape: str | float | None = None
    use_se: bool = True
    step: float | None = None
    autocorrelation: float | str = 0.43

    _parameters = ("K", "r", "initial_depletion", "process_sd", "index_sd")
    _never_estimated = ("index_sd",)
    definitions = (
        "B is biomass at the start of a step, and F is catch over it, summed over the last year's "
        "steps. Final status is that of the last step with a catch. r is the growth rate of a "
        "small stock, whatever the shape. "
        "Estimates are posterior medians."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        settle_shape(self, production.SHAPES)
        settle(self, use_se=flag("use_se", self.use_se))
        settle(self, autocorrelation=futures.checked_autocorrelation(self.autocorrelation))
        if self.step is not None:
            settle(self, step=number("step, in years,", self.step, least=0.01, most=1))

    def grid(
        self,
        stock: Stock,
        bmsy_over_k: Sequence[float] = (0.3, 0.4, 0.5),
        r: Sequence[float] = (0.5, 0.6, 0.7),
    ) -> "pd.DataFrame":
        """The sensitivity grid of Edwards (2020): a fit for each shape and each prior on r.

        Args:
            stock: The data.
            bmsy_over_k: The shapes.
            r: Means of the prior on r, a year. Its sd stays that of this model.

        Returns:
            One row a fit: whether it converged, then its main estimates with their limits.
        """
        from ctspm._estimators.bdm.grid import grid

        return grid(stock, self, bmsy_over_k, r)

    @property
    def _log_n(self) -> float:
        return float(np.log(shape_of(self, production.SHAPES)))

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        return {"K": data.default_k(stock)}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        kept = {None, *(one.name for one in part.indices)}
        fixed = {name: value for name, value in self.fixed.items() if split(name)[1] in kept}
        return replace(super().for_subset(whole, part), fixed=fixed)
