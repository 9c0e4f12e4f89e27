"""The base class of estimators, and how one is registered."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ctspm._core import production, registry
from ctspm._core.fit import Fit
from ctspm._core.forecast import Forecaster, Period
from ctspm._core.model import Model
from ctspm._core.series import Series
from ctspm._core.stock import Stock
from ctspm._core.tables import Densities
from ctspm._util.errors import InputError, NotApplicable
from ctspm._util.types import Floats

OwnFit = TypeVar("OwnFit", bound=Fit)
EstimatorClass = TypeVar("EstimatorClass", bound="type[Estimator[Any]]")


class Estimator(ABC, Generic[OwnFit]):
    """The calculations of one method. An estimator holds no data, so it serves every fit.

    A subclass names its ``model`` class and implements `fit`. The other methods here have defaults
    that suit most production models. For more, add the methods of `CanForecast`, `CanDraw`,
    `HasResiduals`, `HasProcessResiduals`, `CanProfile`, `CanRestart` or `CanSimulate`.
    ``examples/own_estimator.py`` is a whole one.

    Example:
        ```python
        class Mine(ctspm.Estimator):
            model = ctspm.Model  # your own subclass of it

            def fit(self, stock, model):
                return ctspm.Fit.from_estimates(stock, model, summary=..., checks=...)
        ```
    """

    model: ClassVar[type[Model]]
    """The class of the method's settings."""
    result: ClassVar[type[Fit]] = Fit
    """The class of its fits. A subclass of `Fit` may add methods, but keeps its data in
    `Fit.state`."""
    cannot_refit: ClassVar[str] = ""
    """If its results cannot be fitted again to other data, the reason why."""

    @abstractmethod
    def fit(self, stock: Stock, model: Any) -> OwnFit:
        """Fit the model. A fit that does not converge is returned with a failed essential check."""

    def refit(self, fit: OwnFit, part: Stock) -> OwnFit:
        """Fit the same model to part of the same data, for a retrospective run or a hindcast."""
        return self.fit(part, fit.model.for_subset(fit.stock, part))

    def update(self, stock: Stock, model: Any, previous: Fit | None) -> OwnFit:
        """Fit the model in one year of a closed loop. ``previous`` may supply starting values."""
        return self.fit(stock, model)

    def predict_index(self, fit: OwnFit, index: Series) -> Floats:
        """The expected values of a fitted index at the times of ``index``; NaN where unknown."""
        trajectory = fit.trajectory()
        biomass = np.exp(np.interp(index.middle, trajectory.index, np.log(trajectory["B"])))
        return fit.estimate(f"catchability[{index.name}]") * biomass

    def surplus(self, fit: OwnFit, biomass: Floats) -> Floats:
        """Surplus production a year at each biomass. The default is the Pella-Tomlinson curve."""
        r, k, n = (fit.estimate(name) for name in ("r", "K", "n"))
        return production.surplus(biomass, r, k, n)

    def aic(self, fit: OwnFit) -> float:
        """Akaike's information criterion, for a fit by maximum likelihood."""
        raise NotApplicable(f"the {fit.method} method has no AIC.")

    def prior_densities(self, fit: OwnFit) -> dict[str, Densities]:
        """For each informative prior: values, the prior's density there, the estimate's density,
        and whether both are densities of the log."""
        return {}

    def advice_interval(self, fit: OwnFit) -> tuple[float, float]:
        """The default management interval: the first whole year after the data."""
        start = float(np.ceil(max(series.end[-1] for _, series in fit.stock.series()) - 1e-2))
        return start, start + 1

    def forecast_warnings(self, fit: OwnFit, period: Period, stock: Forecaster) -> list[str]:
        """What advice must say about how the forecast ``stock`` was made."""
        return []

    def convert_model(self, model: Model) -> Model | None:
        """This method's model with the settings of ``model``, or ``None`` if they do not apply."""
        return model if type(model) is self.model else None

    def copy_data_settings(self, model: Any, target: Model) -> tuple[Model, list[str]]:
        """Give ``target``, of another method, the settings of ``model`` that describe the data.

        Returns:
            The changed ``target``, and a warning for each setting that it cannot take.
        """
        return target, []


def estimator_for(owner: Model | Fit) -> Estimator[Any]:
    """The estimator of a model, or of a fit."""
    method = getattr(owner, "method", None)
    if not isinstance(method, str) or not registry.has_estimator(method):
        raise InputError(
            f"{type(owner).__name__} has no estimator. Give the model class a `method` name, and "
            "pass its estimator class to ctspm.register."
        )
    estimator: Estimator[Any] = registry.estimator_named(method)
    return estimator


def register(estimator: EstimatorClass) -> EstimatorClass:
    """Add a method, so that fitting, saving, the analyses and ``--method`` all know it.

    Args:
        estimator: A subclass of `Estimator`. It replaces an earlier one of the same method, unless
            that method is built in.

    Example:
        ```python
        from dataclasses import dataclass


        @dataclass(frozen=True, kw_only=True)
        class Fox(ctspm.Model):
            method = "fox"


        @ctspm.register
        class FoxEstimator(ctspm.Estimator):
            model = Fox

            def fit(self, stock, model): ...  # as in examples/own_estimator.py
        ```
    """
    if not (isinstance(estimator, type) and issubclass(estimator, Estimator)):
        raise InputError(f"register takes a subclass of ctspm.Estimator, not {estimator!r}.")
    model = getattr(estimator, "model", None)
    method = getattr(model, "method", None)
    if not (isinstance(model, type) and issubclass(model, Model) and isinstance(method, str)):
        raise InputError(
            f"{estimator.__name__}.model must be a subclass of ctspm.Model with a `method` name."
        )
    if method in (*registry.BUILT_IN, *registry.DERIVED):
        raise InputError(f"{method!r} is a built-in method. Give {model.__name__} another name.")
    if estimator.__abstractmethods__:
        raise InputError(f"{estimator.__name__} needs a method fit(self, stock, model).")
    registry.METHODS[method] = estimator
    return estimator
