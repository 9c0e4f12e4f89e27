"""What the Bayesian estimators share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ctspm._bayes import mixing
from ctspm._bayes.draws import flat_draws, path_draws
from ctspm._bayes.result import BayesianFit
from ctspm._core.annual import year_after
from ctspm._core.distributions import is_proper
from ctspm._core.estimator import Estimator
from ctspm._core.forecast import Period, StockDraws
from ctspm._core.index_tests import standardised_errors
from ctspm._core.prior_conflict import densities
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.tables import Densities
from ctspm._util.errors import NotApplicable, choice
from ctspm._util.types import Floats


class BayesianEstimator(Estimator[BayesianFit]):
    result = BayesianFit

    def index_draws(self, fit: BayesianFit, name: str, time: Floats) -> Floats:
        """The draws of the expected index, with a column for each time.

        They are NaN if the fit did not use that index, and after the catches end.
        """
        catchability = fit.state["samples"].get(f"catchability[{name}]", np.nan)
        expected = np.reshape(catchability, (-1, 1)) * path_draws(fit, "B", time)
        return np.where(time < fit.stock.catch.end[-1] - SAME_TIME, expected, np.nan)

    def predict_index(self, fit: BayesianFit, index: Series) -> Floats:
        return np.median(self.index_draws(fit, index.name, index.middle), axis=0)

    def draws(self, fit: BayesianFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        if not fit.converged:
            raise NotApplicable("a fit that did not converge has no joint uncertainty.")
        size = fit.state["samples"]["K"].size
        rows = np.sort(np.random.default_rng(seed).permutation(size)[:count])
        return pd.DataFrame(
            {k: flat_draws(fit, choice("quantity", k, fit.state["samples"]))[rows] for k in names}
        )

    def prior_densities(self, fit: BayesianFit) -> dict[str, Densities]:
        return {
            name: densities(prior, flat_draws(fit, name))
            for name, prior in fit.state["priors"].items()
            if is_proper(prior)
            and fit.priors().at[name, "source"] != "stabilising"
            and mixing.varies(fit.state["samples"][name])
        }


class StepwiseEstimator(BayesianEstimator):
    """A Bayesian estimator whose model has time steps of a year, or of a part of a year."""

    @abstractmethod
    def after_data(self, fit: BayesianFit) -> StockDraws:
        """The draws of the stock when the catches end."""

    def forecast(self, fit: BayesianFit, period: Period) -> StockDraws:
        return self.after_data(fit).until(period, float(fit.stock.catch.end[-1]))

    def advice_interval(self, fit: BayesianFit) -> tuple[float, float]:
        """Use calendar years if the catches end on 1 January, and otherwise their own years."""
        first, end = float(fit.stock.catch.time[0]), float(fit.stock.catch.end[-1])
        edge = float(round(end)) if abs(end - round(end)) < SAME_TIME else round(first, 6)
        return year_after(fit.stock, edge)

    def residuals(self, fit: BayesianFit) -> pd.DataFrame:
        """Leave out the catches. The model follows them closely, however badly it fits."""
        fitted = fit.fitted()
        return standardised_errors(fitted[fitted["kind"] != "catch"])

    def process_residuals(self, fit: BayesianFit) -> pd.DataFrame:
        """Use a single draw. Under the model its errors are independent, unlike the medians."""
        if (residual := fit.state["arrays"].get("process_residual")) is None:
            raise NotApplicable(f"the {fit.method} method has no process residuals.")
        return pd.DataFrame(
            {"series": "biomass", "time": fit.state["time"], "residual": residual}
        ).dropna()
