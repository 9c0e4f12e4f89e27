"""Drawing data from a fit, a model or an age-structured stock."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ctspm._analysis.simulation import held
from ctspm._analysis.simulation.age_structured import AgeStructured, history
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._core.protocols import CanSimulate
from ctspm._core.series import Series
from ctspm._core.simulation import Simulation, Simulator
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, NotApplicable, whole


def check_truth(truth: Any) -> None:
    if not isinstance(truth, Fit | AgeStructured):
        raise InputError(
            "the truth must be a fit or a ctspm.AgeStructured (or, for ctspm.simulate, a "
            f"ctspm.StateSpace), not a {type(truth).__name__}."
        )
    if isinstance(truth, Fit) and not truth.converged:
        raise NotApplicable("a fit that did not converge cannot be simulated from.")


def simulator(
    truth: Fit | Model | AgeStructured,
    seed: int,
    like: Stock | None = None,
    parameters: Mapping[str, float] | None = None,
    fishing: Any = None,
) -> Simulator:
    seed = whole("seed", seed)
    given = {"like": like, "parameters": parameters or None, "fishing": fishing}
    options = {name: value for name, value in given.items() if value is not None}
    estimator = estimator_for(truth) if isinstance(truth, Fit | Model) else None
    if not (isinstance(truth, Model) and isinstance(estimator, CanSimulate)):
        check_truth(truth)
    if isinstance(estimator, CanSimulate):
        return estimator.simulator(truth, seed, **options)
    if options:
        raise InputError(
            "like, parameters and fishing apply to the state-space model only. Leave them out."
        )
    if isinstance(truth, AgeStructured):
        return lambda replicate: history(truth, seed, replicate)[1]
    assert isinstance(truth, Fit)
    return partial(held.observed_anew, truth, held.as_fitted(truth), seed)


def simulate(
    truth: Fit | Model | AgeStructured,
    *,
    seed: int = 0,
    replicate: int = 0,
    like: Stock | None = None,
    parameters: Mapping[str, float] | None = None,
    fishing: str | float | Series | None = None,
) -> Simulation:
    """Draw one data set, with the truth behind it.

    From the state-space model, process noise and observation errors are new. From a fit of another
    method only observation errors are, and the last three arguments do not apply.

    Args:
        truth: A converged fit, a state-space model or an age-structured stock.
        seed: The same seed and replicate give the same data.
        replicate: Which data set of that seed, counted from 0 as in `self_test`.
        like: The stock whose times, intervals, gaps and uncertainty factors the data get. By
            default the fit's own; for a model, 30 years with one mid-year index.
        parameters: True values, named as in a summary. They replace a fit's estimates, or a
            model's fixed and starting values. A model needs at least K and r.
        fishing: ``"fitted"`` for the history of F that a fit has estimated (its default),
            ``"random"`` for the model's own random process (a model's default), or F/Fmsy: one
            number, or a `Series` whose log is interpolated.
    """
    return simulator(truth, seed, like, parameters, fishing)(whole("replicate", replicate))
