"""Fitting a model to simulated data, and what is kept of each such refit."""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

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


class Refit(NamedTuple):
    """The result of a refit that converged."""

    rows: list[tuple[Any, ...]]
    """For each quantity: its name, the truth, the estimate, its limits and its profile limits."""
    failed_checks: tuple[str, ...]


def profile_limits(fit: Fit) -> dict[str, tuple[float, float]]:
    """The 95% profile intervals. A limit that the profile does not reach is 0 or infinity."""
    limits = {}
    for name in _PROFILED:
        with suppress(InputError):
            profile = profile_of(fit, name)
            if len(profile.table()):
                limits[name] = np.fmax(profile.lower, 0.0), np.fmin(profile.upper, math.inf)
    return limits


def convergence_failure(fit: Fit) -> Failure:
    names = (check.name for check in fit.verdict.checks if check.essential and not check.passed)
    return Failure(f"no convergence ({', '.join(dict.fromkeys(names))}).")


def failed_checks(fit: Fit) -> tuple[str, ...]:
    """The names of the checks of the data or the fit that failed.

    Reading is left out, because a refit reads no file. So are diagnostics, because such a
    statistical test fails by chance in about one sound fit in twenty.
    """
    left_out = ("reading", "diagnostics")
    names = (check.name for check in fit.verdict.failed if check.group not in left_out)
    return tuple(dict.fromkeys(names))


def count_checks(failed: Iterable[tuple[str, ...]]) -> str:
    """How many fits failed each check, as text such as ``precision in 3, one-way trip in 1``."""
    counts = Counter(name for names in failed for name in names)
    return ", ".join(f"{name} in {count}" for name, count in counts.most_common())


def refit(data: Simulation, model: Model, profile: bool) -> Refit | Failure:
    """Fit from the usual starting values. A start at the truth would make the method look good."""
    fit = fit_model(data.stock, model)
    if not fit.converged:
        return convergence_failure(fit)
    truth, profiles = data.truth_for(fit), profile_limits(fit) if profile else {}
    rows = [
        (name, truth[name], *limits, *profiles.get(name, (math.nan, math.nan)))
        for name, *limits in fit.summary().itertuples()
        # A true value of 0, such as F during a closure, has no relative error.
        if name in HEADLINE and truth.get(name, 0) > 0 and not _is_fixed(truth[name], *limits)
    ]
    return Refit(rows, failed_checks(fit))


def _is_fixed(truth: float, estimate: float, lower: float, upper: float) -> bool:
    """Whether a quantity was fixed at its true value. Rounding may give its interval some width."""
    return not upper - lower > 1e-9 * estimate and math.isclose(estimate, truth, rel_tol=1e-9)


def chosen_model(model: Model | str | None, truth: object) -> Model:
    """The model to refit. By default it is that of the fit, or else the state-space model."""
    return truth.model if model is None and isinstance(truth, Fit) else as_model(model)
