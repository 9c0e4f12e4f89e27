"""The sir method, and its forecasts."""

from typing import Any

from ctspm._bayes import futures
from ctspm._bayes.draws import flat_draws
from ctspm._bayes.estimator import StepwiseEstimator
from ctspm._bayes.result import BayesianFit
from ctspm._core.forecast import StockDraws
from ctspm._core.stock import Stock
from ctspm._estimators.sir.dynamics import MOST_FISHING, after_year
from ctspm._estimators.sir.model import Sir
from ctspm._util.types import Floats


class SirEstimator(StepwiseEstimator):
    model = Sir

    def fit(self, stock: Stock, model: Sir) -> BayesianFit:
        from ctspm._estimators.sir.fitting import estimate

        return estimate(stock, model)

    def after_data(self, fit: BayesianFit) -> StockDraws:
        r, k = flat_draws(fit, "r"), flat_draws(fit, "K")

        def year(abundance: Floats, fishing: Floats, *_: Any) -> tuple[Floats, Floats]:
            depletion, catch = after_year(abundance / k, r, fishing)
            return k * depletion, k * catch

        return futures.stock_after_data(fit, year, MOST_FISHING)
