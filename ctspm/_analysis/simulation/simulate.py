"""Drawing data from a fit, a model or an age-structured stock."""

import inspect
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ctspm._analysis.simulation.age_structured import MOST_RELATIVE_FISHING, AgeStructured, history
from ctspm._analysis.simulation.from_fit import observation_simulator
from ctspm._core import registry
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._core.protocols import CanSimulate
from ctspm._core.series import Series
from ctspm._core.simulation import Simulation, Simulator
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, NotApplicable, number, whole
from ctspm._util.frozen import named


def check_truth(truth: Any) -> None:
    """Refuse anything but a converged fit or an age-structured stock."""
    if not isinstance(truth, Fit | AgeStructured):
        raise InputError(
            "the truth must be a fit or a ctspm.AgeStructured (or, for ctspm.simulate, a model "
            f"such as ctspm.StateSpace()), not a {type(truth).__name__}."
        )
    if isinstance(truth, Fit) and not truth.converged:
        raise NotApplicable("a fit that did not converge cannot be simulated from.")


def _estimator_that_simulates(model: Model) -> CanSimulate:
    """The model's own estimator, or else that of a model class which it extends.

    For example, `Mcmc` extends `StateSpace`: it has the same dynamics and is fitted in another way.
    """
    for kind in type(model).__mro__:
        method = getattr(kind, "method", "")
        if registry.is_method(method) and isinstance(
            estimator := registry.estimator_named(method), CanSimulate
        ):
            return estimator
    raise NotApplicable(
        f"a {type(model).__name__} model cannot be simulated from without data. Fit it to a stock, "
        "and simulate from the fit."
    )


def simulator(
    truth: Fit | Model | AgeStructured,
    seed: int,
    like: Stock | None = None,
    parameters: Mapping[str, float] | None = None,
    fishing: Any = None,
) -> Simulator:
    """Return a function that draws any replicate. The arguments are those of `simulate`."""
    seed = whole("seed", seed)
    parameters = None if parameters is None else named("parameters", parameters) or None
    if isinstance(fishing, Real):
        fishing = number("fishing, as F/Fmsy,", fishing, above=0, most=MOST_RELATIVE_FISHING)
    options = {"like": like, "parameters": parameters, "fishing": fishing}
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(truth, Model):
        return _own_simulator(_estimator_that_simulates(truth), truth, seed, options)
    check_truth(truth)
    if isinstance(truth, Fit) and isinstance(estimator := estimator_for(truth), CanSimulate):
        return _own_simulator(estimator, truth, seed, options)
    if options:
        raise NotApplicable(
            f"{next(iter(options))} applies only to a method that simulates its own dynamics, such "
            "as state-space. Leave it out."
        )
    if isinstance(truth, Fit):
        return observation_simulator(truth, seed)
    return lambda replicate: history(truth, seed, replicate)[1]


def _own_simulator(
    estimator: CanSimulate, truth: Fit | Model, seed: int, options: Mapping[str, Any]
) -> Simulator:
    """Call the estimator's simulator, and check what it takes and what it returns."""
    for name in options:
        try:
            inspect.signature(estimator.simulator).bind_partial(**{name: None})
        except TypeError:
            raise NotApplicable(
                f"{name} does not apply to the {truth.method} method. Leave it out."
            ) from None
    draw = estimator.simulator(truth, seed, **options)

    def checked(replicate: int) -> Simulation:
        if not (callable(draw) and isinstance(data := draw(replicate), Simulation)):
            raise InputError(
                f"{type(estimator).__name__}.simulator must return a function that takes the "
                "number of a replicate and returns the result of ctspm.Simulation.from_truth."
            )
        return data

    return checked


def simulate(
    truth: Fit | Model | AgeStructured,
    *,
    seed: int = 0,
    replicate: int = 0,
    like: Stock | None = None,
    parameters: Mapping[str, float] | None = None,
    fishing: str | float | Series | None = None,
) -> Simulation:
    """Draw one data set, and return it with the true values.

    The state-space model draws new process noise and observation errors. From a fit of another
    built-in method, only observation errors are drawn, and the last three arguments do not apply.

    Args:
        truth: A converged fit, a state-space model or an age-structured stock.
        seed: The same seed and replicate give the same data.
        replicate: The number of the data set for that seed, counted from 0 as in `self_test`.
        like: The data get the times, intervals, gaps and uncertainty factors of this stock. The
            default is the fit's stock, or for a model 30 years with one mid-year index.
        parameters: True values, named as in a summary. They replace a fit's estimates, or a
            model's fixed and starting values. A model needs at least K and r.
        fishing: ``"fitted"`` uses the estimated history of F, and is the default for a fit.
            ``"random"`` uses the model's random process for F, and is the default for a model.
            A number or a `Series` gives F/Fmsy. The log of a series is interpolated.

    Example:
        ```python
        print(ctspm.simulate(fit, seed=1))
        print(ctspm.simulate(ctspm.StateSpace(), parameters={"K": 1000, "r": 0.5}, fishing=1.5))
        ```
    """
    return simulator(truth, seed, like, parameters, fishing)(whole("replicate", replicate))
