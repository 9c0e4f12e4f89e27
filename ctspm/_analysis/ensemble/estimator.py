"""An ensemble, as the analyses call it. Each request goes to the members' own estimators."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ctspm._analysis.ensemble.mixture import PooledForecast, for_member
from ctspm._analysis.ensemble.result import Ensemble, EnsembleFit
from ctspm._analysis.ensemble.tables import member_draws
from ctspm._analysis.ensemble.verdict import merged_lines
from ctspm._core.estimator import Estimator, estimator_for
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.protocols import CanForecast, require
from ctspm._core.registry import POOLS_FITS
from ctspm._util.errors import NotApplicable, choice
from ctspm._util.types import Floats


class EnsembleEstimator(Estimator[EnsembleFit]):
    model = Ensemble
    result = EnsembleFit
    cannot_refit = (
        "an ensemble is not fitted to data, so it cannot be fitted again. Run this for each fit in "
        "its `members`, or use `ctspm grid`, which diagnoses every run."
    )

    def fit(self, *_: Any) -> NoReturn:
        raise NotApplicable(POOLS_FITS)

    def simulator(self, *_: Any, **__: Any) -> NoReturn:
        raise NotApplicable(
            "an ensemble has no single model to simulate from. Use one of its `members`."
        )

    operating_model = simulator

    def surplus(self, fit: EnsembleFit, biomass: Floats) -> NoReturn:
        raise NotApplicable("each member of an ensemble has a production curve of its own.")

    def draws(self, fit: EnsembleFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        """Take draws in proportion to the weights. A member with too few repeats its own."""
        names = [choice("quantity", name, list(fit.summary().index)) for name in names]
        edges = np.rint(count * np.cumsum([0, *fit.weights.values()])).astype(int)
        random, parts = np.random.default_rng(seed), []
        for member, wanted in zip(fit.members.values(), np.diff(edges).tolist(), strict=True):
            if wanted:
                own = member_draws(member, names, wanted, int(random.integers(2**31)))
                parts.append(own.iloc[np.resize(random.permutation(len(own)), wanted)])
        return pd.concat(parts).sample(frac=1, random_state=random, ignore_index=True)

    def advice_interval(self, fit: EnsembleFit) -> tuple[float, float]:
        return max(estimator_for(x).advice_interval(x) for x in fit.members.values())

    def forecast(self, fit: EnsembleFit, period: Period) -> Forecaster:
        stocks: dict[str, Forecaster] = {}
        for name, member in fit.members.items():
            with for_member(name):
                stocks[name] = require(member.method, CanForecast).forecast(member, period)
        if len(stocks) == 1:
            return stocks[name]
        return PooledForecast(stocks, list(fit.weights.values()))

    def forecast_warnings(self, fit: EnsembleFit, period: Period, stock: Forecaster) -> list[str]:
        several = isinstance(stock, PooledForecast) and len(fit.members) > 1
        stocks = getattr(stock, "stocks", {}) if several else dict.fromkeys(fit.members, stock)
        return merged_lines(
            {
                name: estimator_for(member).forecast_warnings(member, period, stocks[name])
                for name, member in fit.members.items()
            }
        )
