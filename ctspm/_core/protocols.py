"""What an estimator may be able to do with its fits. It implements the protocols that apply.

An analysis that needs a protocol which the estimator lacks raises `NotApplicable`.
"""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

import pandas as pd

from ctspm._core.forecast import Forecaster, Period
from ctspm._core.operating_model import OperatingModel
from ctspm._core.registry import estimator_named
from ctspm._core.simulation import Simulator
from ctspm._util.errors import NotApplicable

AnyFit = TypeVar("AnyFit", contravariant=True)


@runtime_checkable
class CanForecast(Protocol[AnyFit]):
    """An estimator whose fits give advice and risks, and can manage a stock in a closed loop.

    Example:
        ```python
        class Mine(ctspm.Estimator):
            def forecast(self, fit, period):
                def step(biomass, fishing, year):
                    growth = fit.state["r"] * (1 - biomass / fit.state["K"])
                    return biomass * (1 + growth - fishing), fishing * biomass

                now = (fit.state[name] for name in ("B", "F", "Bmsy", "Fmsy"))
                return ctspm.StockDraws(step, *now, 0.95).until(period, fit.final_time)
        ```
    """

    def forecast(self, fit: AnyFit, period: Period) -> Forecaster:
        """The stock at the start of management. `StockDraws.until` gives one from draws."""


@runtime_checkable
class CanDraw(Protocol[AnyFit]):
    """An estimator whose fits have joint uncertainty, and so Kobe probabilities.

    Example:
        ```python
        import pandas as pd


        class Mine(ctspm.Estimator):
            def draws(self, fit, names, count, seed):
                return pd.DataFrame({name: fit.state[name][:count] for name in names})
        ```
    """

    def draws(self, fit: AnyFit, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        """At most ``count`` joint draws, with a column for each named row of the summary."""


@runtime_checkable
class HasResiduals(Protocol[AnyFit]):
    """An estimator with residuals of its own, such as one-step-ahead residuals.

    Any other estimator gets the log errors of its fitted values, over their root mean square.

    Example:
        ```python
        class Mine(ctspm.Estimator):
            def residuals(self, fit):
                return fit.fitted()[["series", "time"]].assign(residual=fit.state["residuals"])
        ```
    """

    def residuals(self, fit: AnyFit) -> pd.DataFrame:
        """The columns ``series``, ``time`` and ``residual``: standard normal if the model holds."""


@runtime_checkable
class HasProcessResiduals(Protocol[AnyFit]):
    """An estimator whose model has process noise.

    Example:
        ```python
        class Mine(ctspm.Estimator):
            def process_residuals(self, fit):
                times = fit.trajectory().reset_index()[["time"]]
                return times.assign(series="biomass", residual=fit.state["deviations"])
        ```
    """

    def process_residuals(self, fit: AnyFit) -> pd.DataFrame:
        """The standardised process noise, in the columns of `HasResiduals.residuals`."""


@runtime_checkable
class CanProfile(Protocol[AnyFit]):
    """An estimator with a likelihood that can be profiled.

    Example:
        ```python
        from dataclasses import replace

        import pandas as pd


        class Mine(ctspm.Estimator):
            def profile(self, fit, name):
                values = [fit.estimate(name) * 1.1**power for power in range(-10, 11)]
                fits = [self.fit(fit.stock, replace(fit.model, fixed={name: x})) for x in values]
                deviances = [2 * (other.objective - fit.objective) for other in fits]
                return pd.DataFrame({"value": values, "deviance": deviances})
        ```
    """

    def profile(self, fit: AnyFit, name: str) -> pd.DataFrame:
        """The columns ``value`` and ``deviance``. The deviance is 3.84 at the 95% limits."""


@runtime_checkable
class CanRestart(Protocol[AnyFit]):
    """An estimator that optimises, and can try other starting values.

    Example:
        ```python
        from dataclasses import replace

        import pandas as pd


        class Mine(ctspm.Estimator):
            def restarts(self, fit, count, seed):
                def row(number):
                    other = self.fit(fit.stock, replace(fit.model, seed=seed + number))
                    status = {name: other.estimate(name) for name in ("MSY", "B/Bmsy", "F/Fmsy")}
                    deviance = 2 * (other.objective - fit.objective)
                    return status | dict(
                        converged=other.converged, objective=other.objective, deviance=deviance
                    )

                return pd.DataFrame(map(row, range(count)))
        ```
    """

    def restarts(self, fit: AnyFit, count: int, seed: int) -> pd.DataFrame:
        """One row for each random start.

        The columns are ``converged``, ``objective``, ``MSY``, ``B/Bmsy``, ``F/Fmsy`` and
        ``deviance``, which is twice the fall in log likelihood from the fit's own optimum.
        """


@runtime_checkable
class CanSimulate(Protocol):
    """An estimator that simulates data from its own model, process noise included.

    With any other estimator, the fitted biomass is kept and only observation errors are drawn.

    Example:
        ```python
        class Mine(ctspm.Estimator):
            def simulator(self, truth, seed):
                def simulate(replicate):
                    stock, values, time, trajectory = self.run_model(truth, [seed, replicate])
                    return ctspm.Simulation.from_truth(
                        stock, truth=values, time=time, trajectory=trajectory
                    )

                return simulate
        ```
    """

    def simulator(self, truth: Any, seed: int, **options: Any) -> Simulator:
        """A function from a replicate's number to its `Simulation`.

        ``truth`` is a fit or a model. ``options`` holds those of the arguments ``like``,
        ``parameters`` and ``fishing`` of `simulate` that the user gave. An option that the
        method does not name as an argument is refused. Build each result with
        `Simulation.from_truth`.
        """


@runtime_checkable
class HasOperatingModel(Protocol[AnyFit]):
    """An estimator that supplies the true stock of a closed loop itself.

    With any other estimator, the true stock is one of the draws of its forecast.
    """

    def operating_model(
        self, fit: AnyFit, until: float, seed: int, replicate: int
    ) -> OperatingModel:
        """A true stock at the end of the catches, which can be fished on to the time ``until``."""


_RESULTS = {
    CanForecast: "forecast",
    CanDraw: "joint uncertainty",
    HasProcessResiduals: "process residuals",
    CanProfile: "profile likelihood",
    CanRestart: "starting values to vary",
}


def require(method: str, protocol: Any) -> Any:
    """The estimator of a method, if it implements the protocol.

    Raises:
        NotApplicable: If it does not.
    """
    estimator = estimator_named(method)
    if not isinstance(estimator, protocol):
        raise NotApplicable(f"the {method} method has no {_RESULTS[protocol]}.")
    return estimator
