"""JABBA's auxiliary series, which measure effort, mortality or status with a lag."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ctspm._bayes.scalars import Scalars
from ctspm._core import annual
from ctspm._core.annual import Annual, Yearly
from ctspm._core.distributions import LogNormal, Prior, Uniform
from ctspm._core.series import Series, list_times
from ctspm._core.stock import Stock
from ctspm._estimators.jabba import indices
from ctspm._estimators.jabba.indices import Errors, Observations, all_groups
from ctspm._estimators.jabba.model import AUXILIARY_LAG, Jabba
from ctspm._estimators.jabba.settings import for_each
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

_DYING = "1-exp(-Z)"
_QUANTITIES = ("effort", "F", _DYING, "B/K", "B/Bmsy", "F/Fmsy")
_ZERO_WITHOUT_CATCH = ("effort", "F", "F/Fmsy")
_IN_WORDS = {
    "effort": "the harvest ratio",
    "F": "the instantaneous F",
    _DYING: "the share of the stock that dies in a year, 1 - exp(-Z),",
}


def _quantities(depletion: Any, harvest: Any, peak: Any, fmsy: Any, xp: ModuleType) -> list[Any]:
    """Each of `_QUANTITIES` by year. As in JABBA, Fmsy stands in for natural mortality."""
    fishing = -xp.log1p(-xp.minimum(harvest, 0.99))
    dying = xp.maximum(1 - (1 - fmsy) * (1 - harvest), 0.001)
    return [harvest, fishing, dying, depletion, depletion / peak, harvest / fmsy]


def _averaging(lag: int, years: int) -> Floats:
    """A row for each year, with the weights of the years whose mean that year's value measures.

    They are the ``lag`` years before it. A year with fewer before it measures the very first year.
    """
    if lag == 0:
        return np.eye(years)
    weights = (np.tri(years, k=-1) - np.tri(years, k=-1 - lag)) / lag
    weights[:lag] = np.eye(years)[0]
    return weights


class Auxiliary:
    """The auxiliary series of a stock, by year."""

    def __init__(self, stock: Stock, data: Annual, model: Jabba) -> None:
        self.model, self.years = model, len(data.years)
        self.notes: list[str] = []
        names = [series.name for group in stock.auxiliary.values() for series in group]
        self._lags = for_each("auxiliary_lag", model.auxiliary_lag, names, AUXILIARY_LAG)
        self._groups = all_groups("series in shared_auxiliary_sd", names, model.shared_auxiliary_sd)
        self._extra = for_each(
            "extra_auxiliary_variance", model.extra_auxiliary_variance, names, True
        )
        self._measures: dict[str, str] = {}
        self.yearly: list[Yearly] = []
        for quantity, group in stock.auxiliary.items():
            for series in group:
                self._add(series, quantity, data)

    def _add(self, series: Series, quantity: str, data: Annual) -> None:
        name, lag = series.name, self._lags[series.name]
        if lag >= self.years:
            raise InputError(
                f"the auxiliary_lag of {name} is {lag} years, but the catches cover only "
                f"{self.years}. Give a shorter lag."
            )
        if quantity == "Z":
            series, quantity = replace(series, value=-np.expm1(-series.value)), _DYING
            self.notes.append(
                f"{name} is taken as an instantaneous rate, and is fitted and shown as "
                "1 - exp(-Z). If it is that share already, as in JABBA's input, give it as "
                f'"{_DYING}".'
            )
        series = annual.averaged(series, data.years, False, self.model.method, self.notes)
        caught = _averaging(lag, self.years) @ data.catch.value
        closed = caught[annual.position(series.middle, data.years)] == 0
        if quantity in _ZERO_WITHOUT_CATCH and closed.any():
            self.notes.append(
                f"{name}: left out values at {list_times(series.time[closed])}, because nothing "
                "was caught in the years that they measure."
            )
            series = series.select(~closed)
        if series:
            self._measures[name] = quantity
            self.yearly.append(annual.by_year(series, data.years))
            when = {0: "the same year", 1: "the year before"}.get(lag, f"the {lag} years before")
            self.notes.append(
                f"{name} is compared with {_IN_WORDS.get(quantity, quantity)} in {when} "
                f"(auxiliary_lag = {lag})."
            )

    def observations(self, scalars: Scalars, harvest: float) -> Observations:
        """Add the parameters. The scale of effort starts at a value that suits this ``harvest``."""

        def scale(yearly: Yearly) -> tuple[Prior, float]:
            if self._measures[yearly.name] == "effort":
                return Uniform(), float(np.median(yearly.series.value)) / harvest
            return LogNormal(1.0, 0.1), 1.0

        groups = [[name for name in group if name in self._measures] for group in self._groups]
        errors = Errors(
            "auxiliary",
            "auxiliary_scale",
            {yearly.name: scale(yearly) for yearly in self.yearly},
            [[name] for name in self._measures],
            [group for group in groups if group],
            self._extra,
            self.model.min_auxiliary_sd,
            math.inf,
            rows=len(self.yearly),
        )
        return Observations(self.yearly, self.years, errors, scalars, self.model.use_se)

    def data(self, observations: Observations, steps: int) -> dict[str, Floats]:
        """The data for `Likelihood`."""
        rows = [np.eye(len(_QUANTITIES))[_QUANTITIES.index(x)] for x in self._measures.values()]
        weights = [_averaging(self._lags[name], steps) for name in self._measures]
        tables = {"auxiliary_measures": np.array(rows), "auxiliary_averaging": np.array(weights)}
        return observations.data(steps) | tables

    def paths(self, samples: Mapping[str, Floats], history: Mapping[str, Floats]) -> list[Floats]:
        """For each series, the draws of the lagged quantity that it measures."""
        peak, fmsy = samples["Bmsy/K"][..., None], samples["Fmsy"][..., None]
        values = _quantities(history["B/K"], history["F"], peak, fmsy, np)
        return [
            values[_QUANTITIES.index(quantity)] @ _averaging(self._lags[name], self.years).T
            for name, quantity in self._measures.items()
        ]


class Likelihood:
    """The likelihood of the auxiliary series in JAX, as a function of the path of log depletion.

    Args:
        logs: The logs of the parameters that `Auxiliary.observations` added.
        data: The result of `Auxiliary.data`.
        taken: Each year's catch over K.
        peak: Bmsy/K.
        fmsy: The harvest ratio at MSY.
    """

    def __init__(
        self, logs: Any, data: Mapping[str, Any], taken: Any, peak: Any, fmsy: Any
    ) -> None:
        self.implied, self.precision, self.constants = indices.likelihood("auxiliary", logs, data)
        self.data, self.taken, self.peak, self.fmsy = data, taken, peak, fmsy

    def _log_expected(self, log_depletion: Any) -> Any:
        depletion = jnp.exp(jnp.clip(log_depletion, -12.0, 5.0))
        values = _quantities(depletion, self.taken / depletion, self.peak, self.fmsy, jnp)
        measured = (self.data["auxiliary_measures"][..., None] * jnp.stack(values)).sum(axis=1)
        means = (self.data["auxiliary_averaging"] * measured[:, None]).sum(axis=2)
        return jnp.log(jnp.where(self.precision > 0, jnp.maximum(means, 1e-30), 1.0))

    def guide(self, reference: Any) -> tuple[Any, Any]:
        """The information and the precision that `paths.guided_path` takes.

        The series are linearised at ``reference``, and each observation is shared among the years
        of its window. This only guides the sampler, while `cost` is exact.
        """
        level, transposed = jax.vjp(self._log_expected, reference)
        slope = jax.jvp(self._log_expected, (reference,), (jnp.ones_like(reference),))[1]
        precision = jnp.maximum(transposed(self.precision * slope)[0], 0.0)
        return transposed(self.precision * (self.implied - level))[
            0
        ] + precision * reference, precision

    def cost(self, log_depletion: Any) -> Any:
        errors = self.implied - self._log_expected(log_depletion)
        return self.constants + 0.5 * (self.precision * errors**2).sum()
