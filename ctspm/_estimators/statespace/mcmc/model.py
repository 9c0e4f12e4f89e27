"""The settings of the state-space model when its posterior is sampled."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

from ctspm._bayes.settings import Nuts
from ctspm._core.forecast import Ensemble, Period
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.model import StateSpace
from ctspm._util.types import Floats

if TYPE_CHECKING:
    from ctspm._bayes.result import BayesianFit
    from ctspm._core.fit import Fit


@dataclass(frozen=True, kw_only=True, repr=False)
class Mcmc(StateSpace, Nuts):
    """The state-space model under the same priors, with its parameters sampled by MCMC.

    It takes every setting of `StateSpace`. The states are integrated out by the Laplace
    approximation, always in its Gauss-Newton form, and then drawn given each draw's parameters.

    Args:
        chains: How many to run.
        draws: Of each chain. By default 300, and up to four times that if they mix slowly.
        warmup: Iterations of each chain that tune the sampler: 120 by default.
        target_acceptance: A higher value takes shorter steps, which diverge less.
        seed: The same seed repeats a run.
    """

    method = "mcmc"

    _fishing_label = "Fishing mortality"
    _definitions = (
        "B is biomass at an instant and F an instantaneous rate, deseasonalised. Final status is "
        "at the last grid point that the data cover."
    )

    def __post_init__(self) -> None:
        StateSpace.__post_init__(self)
        Nuts.__post_init__(self)

    @classmethod
    def _like(cls, other: Model) -> "Mcmc | None":
        if isinstance(other, Mcmc):
            return other
        if not isinstance(other, StateSpace):
            return None
        settings = {item.name: getattr(other, item.name) for item in fields(other)}
        # spict has no sampler, so there are no numbers of its own to keep in advice.
        return replace(cls(**settings), interim="exact", advice_fishing="deseasonalised")

    @property
    def _laplace(self) -> StateSpace:
        """The model whose objective is sampled."""
        settings = {item.name: getattr(self, item.name) for item in fields(StateSpace)}
        return replace(StateSpace(**settings), approximation="gauss-newton")

    def _fit(self, stock: Stock) -> "BayesianFit":
        from ctspm._estimators.statespace.mcmc.fitting import estimate

        return estimate(stock, self)

    def _predictive(self, fit: "BayesianFit") -> "Fit":
        return self._laplace._fit(fit.stock)

    def _predict_index(self, fit: "BayesianFit", name: str, time: Floats) -> Floats:
        from ctspm._estimators.statespace.mcmc.forecast import predict_index

        return predict_index(fit, self._laplace, name, time)

    def _advice_interval(self, fit: "BayesianFit") -> tuple[float, float] | None:
        from ctspm._estimators.statespace import outlook

        return outlook.interval(fit.stock, self._laplace)

    def _forecaster(self, fit: "BayesianFit", period: Period) -> Ensemble:
        from ctspm._estimators.statespace.mcmc.forecast import forecaster

        return forecaster(fit, self._laplace, period)
