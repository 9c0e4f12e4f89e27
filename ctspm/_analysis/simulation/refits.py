"""An estimator on simulated data, beside the truth."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ctspm._analysis.diagnostics.profile import profile as profile_of
from ctspm._core.fit import Fit
from ctspm._core.fitting import as_model, fit_model
from ctspm._core.model import Model
from ctspm._core.simulation import Simulation
from ctspm._core.tables import HEADLINE, STATUS
from ctspm._util.child import Failure
from ctspm._util.errors import InputError

MOST_REPLICATES = 10**6
_PROFILED = ("MSY", "Fmsy", *STATUS)


def profiled(fit: Fit) -> dict[str, tuple[float, float]]:
    """A side on which the profile finds no limit is open."""
    found = {}
    for name in _PROFILED:
        with suppress(InputError):
            one = profile_of(fit, name)
            if len(one._table):
                found[name] = np.fmax(one.lower, 0.0), np.fmin(one.upper, math.inf)
    return found


def failure_of(fit: Fit) -> str:
    names = dict.fromkeys(
        one.name for one in fit.verdict.checks if one.essential and not one.passed
    )
    return f"no convergence ({', '.join(names)})."


def refit(data: Simulation, model: Model, profile: bool) -> list[tuple[Any, ...]] | Failure:
    """From the usual starts, as the user's own fit was made: a start at the truth would flatter."""
    fit = fit_model(data.stock, model)
    if not fit.converged:
        return Failure(failure_of(fit))
    truth, profiles = (
        data._truth_for(fit.final_time, fit.trajectory()),
        profiled(fit) if profile else {},
    )
    return [
        (name, truth[name], *limits, *profiles.get(name, (math.nan, math.nan)))
        for name, *limits in fit.summary().itertuples()
        if name in HEADLINE and name in truth and not _held(truth[name], *limits)
    ]


def _held(truth: float, estimate: float, lower: float, upper: float) -> bool:
    """Whether it was fixed at the truth. Rounding may leave such an interval a little width."""
    return not upper - lower > 1e-9 * estimate and math.isclose(estimate, truth, rel_tol=1e-9)


def chosen_model(model: Model | str | None, truth: object) -> Model:
    return truth.model if model is None and isinstance(truth, Fit) else as_model(model)
