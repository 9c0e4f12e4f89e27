"""The nested-laplace method."""

from collections.abc import Mapping
from typing import Any

from ctspm._bayes.result import BayesianFit
from ctspm._core.simulation import Simulator
from ctspm._core.stock import Stock
from ctspm._estimators.statespace.estimator import StateSpaceEstimator
from ctspm._estimators.statespace.nested.model import NestedLaplace
from ctspm._estimators.statespace.sampled.estimator import SampledEstimator, fit_at_peak
from ctspm._estimators.statespace.sampled.model import laplace_model


class NestedLaplaceEstimator(SampledEstimator):
    model = NestedLaplace

    def fit(self, stock: Stock, model: NestedLaplace) -> BayesianFit:
        from ctspm._estimators.statespace.nested.fitting import estimate  # SciPy is slow to import

        return estimate(stock, model)

    def simulator(
        self,
        truth: BayesianFit | NestedLaplace,
        seed: int,
        like: Stock | None = None,
        parameters: Mapping[str, float] | None = None,
        fishing: Any = None,
    ) -> Simulator:
        """The true parameters of a fit are those at the peak of its posterior."""
        source = fit_at_peak(truth) if isinstance(truth, BayesianFit) else laplace_model(truth)
        return StateSpaceEstimator().simulator(source, seed, like, parameters, fishing)
