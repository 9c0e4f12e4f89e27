"""The settings of bdm's model, and its production curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from ctspm._bayes.settings import Forecasting, Nuts, Parametrised, settle_shape, shape_of
from ctspm._core import production
from ctspm._core.distributions import Prior
from ctspm._core.names import split
from ctspm._core.stock import Stock
from ctspm._estimators.bdm import data
from ctspm._estimators.bdm.grid import fit_grid
from ctspm._util.errors import flag, number
from ctspm._util.frozen import settle

FLOOR = 0.01


def before_catch(log_depletion: Any, r: Any, log_n: Any, xp: ModuleType = np) -> Any:
    """B/K plus a step's production (Edwards 2020).

    Production follows Schaefer's parabola up to the peak, and Fletcher's curve beyond it. So ``r``
    is the growth rate of a small stock, whatever the shape.
    """
    depletion, peak = xp.exp(log_depletion), xp.exp(production.log_peak(log_n, xp))
    above = production.relative_growth(log_depletion, production.exponent(log_n, xp), xp)
    growth = xp.where(depletion <= peak, 1 - depletion / (2 * peak), xp.exp(log_n) / 2 * above)
    return depletion * (1 + r * growth)


@dataclass(frozen=True, kw_only=True, repr=False)
class Bdm(Forecasting, Parametrised, Nuts):
    """The Fletcher-Schaefer hybrid of the R package bdm, in yearly or shorter steps.

    Rates are per year, whatever the step. Only ``process_sd`` and ``autocorrelation`` are per step.

    Args:
        bmsy_over_k: The B/K at which production peaks. The default is 0.5.
        shape: Another way to give that peak: ``"schaefer"``, ``"fox"`` or a value of n.
        priors: The priors on ``r``, ``K``, ``process_sd`` and ``initial_depletion``. Without a
            prior, the initial depletion is fixed at 1.
        fixed: The values of parameters that are not estimated. ``index_sd`` sets the sd of all
            indices, and ``index_sd[NAME]`` that of one.
        use_se: Whether an index without a fixed sd uses its standard errors, if it has any.
            Otherwise its sd is 0.2.
        step: The time step, in years. If all catches cover the same part of a year, that part is
            the default. Otherwise the default is one year.
        autocorrelation: The lag-1 correlation of process errors in forecasts, or ``"estimate"``.
        forecast_process_error: If false, forecasts draw no new process errors.
        chains: The number of Markov chains.
        draws: The number of draws in each chain. By default it is 1000, and up to 4000 if the
            chains mix slowly.
        warmup: The number of iterations in each chain that tune the sampler. The default is 300.
        target_acceptance: A higher value makes the sampler take shorter steps, which diverge less.
        seed: The same seed gives the same draws.

    Example:
        ```python
        model = ctspm.Bdm(bmsy_over_k=0.4, priors={"r": (0.5, 0.3)}, fixed={"index_sd": 0.15})
        ```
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
        if self.step is not None:
            settle(self, step=number("step, in years,", self.step, least=0.01, most=1))

    def grid(
        self,
        stock: Stock,
        bmsy_over_k: Sequence[float] = (0.3, 0.4, 0.5),
        r: Sequence[float] = (0.5, 0.6, 0.7),
    ) -> pd.DataFrame:
        """Fit each combination of shape and prior on r, as in Edwards (2020).

        Args:
            stock: The data.
            bmsy_over_k: The values of B/K at which production peaks.
            r: The means of the prior on r, per year. Its sd is that of this model's prior.

        Returns:
            A row for each fit, with whether it converged, its main estimates and their 95% limits.
        """
        return fit_grid(stock, self, bmsy_over_k, r)

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        return {"K": data.default_k(stock)}

    def uses_timing(self, stock: Stock | None) -> bool:
        return stock is None or data.steps_per_year(stock.catch, self.step) > 1

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        kept = {None, *(index.name for index in part.indices)}
        fixed = {name: value for name, value in self.fixed.items() if split(name)[1] in kept}
        return replace(super().for_subset(whole, part), fixed=fixed)


def log_shape(model: Bdm) -> float:
    """The log of the shape n."""
    return float(np.log(shape_of(model, production.SHAPES)))
