"""The yearly step that JABBA and JABBA-Select share."""

from types import ModuleType
from typing import Any

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.draws import flat_draws
from ctspm._core import production
from ctspm._core.fit import Fit
from ctspm._core.forecast import StockDraws
from ctspm._util.types import Floats


def before_catch(
    log_depletion: Any, r: Any, n_less_one: Any, limit: Any, xp: ModuleType = np
) -> Any:
    """B/K plus a year's production. Below the B/K of ``limit``, production falls in proportion."""
    depletion = xp.exp(log_depletion)
    growth = r * production.relative_growth(log_depletion, n_less_one, xp)
    return depletion * (1 + growth * xp.minimum(1.0, depletion / xp.maximum(limit, 1e-30)))


def available_biomass(biomass: Any, r: Any, k: Any, n: Any, limit: float = 0.0) -> Any:
    """Biomass plus a year's production, which is the most that the year's catch can be."""
    return k * before_catch(np.log(biomass / k), r, production.exponent(np.log(n)), limit)


def stock_after_data(
    fit: Fit, floor: float, limit: float = 0.0, *, mean_one: bool = False
) -> StockDraws:
    """The draws of the stock when the catches end.

    The catch leaves at least the B/K of ``floor``.
    """
    r, k, n = (flat_draws(fit, name) for name in ("r", "K", "n"))
    exponent = production.exponent(np.log(n))

    def year(biomass: Floats, harvest: Floats, deviation: Floats, _: int) -> tuple[Floats, Floats]:
        available = k * before_catch(np.log(biomass / k), r, exponent, limit)
        left = np.maximum(available - harvest * biomass, floor * k)
        return left * np.exp(deviation), np.maximum(available - left, 0.0)

    return futures.stock_after_data(fit, year, futures.MOST_HARVEST, mean_one=mean_one)
