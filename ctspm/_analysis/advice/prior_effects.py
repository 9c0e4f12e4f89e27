"""How far each prior moves the status and the advised catch.

Each prior is moved, and not widened: a wider prior changes nothing where the prior alone decides.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from ctspm._analysis.advice.advise import Advice, advise
from ctspm._core.distributions import LogNormal
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import refit
from ctspm._core.model import configured
from ctspm._core.protocols import CanRestart
from ctspm._core.tables import STATUS
from ctspm._util.child import Failure
from ctspm._util.errors import NotApplicable
from ctspm._util.threads import each

SHIFTS = {"down": -1.0, "up": 1.0}
"""How far a prior's median is moved, in sds of its log."""

_LOGNORMAL = re.compile(r"LogNormal\(median=(.+), sd=(.+)\)")


@runtime_checkable
class CanReweight(Protocol):
    """An estimator that gives the result under a moved prior without fitting again."""

    def with_shifted_prior(self, fit: Any, name: str, sds: float) -> Fit: ...


def informative_priors(fit: Fit) -> pd.Series:
    """The text of each prior, by quantity, without those that only stabilise the fit."""
    priors = fit.priors()
    return priors.loc[priors["source"] != "stabilising", "prior"]


def _refit_with_shifted_prior(fit: Fit, name: str, sds: float) -> Fit:
    # The table of priors is the one place where every method lists its defaults too.
    before = informative_priors(fit)
    if not (lognormal := _LOGNORMAL.fullmatch(before[name])):
        raise NotApplicable(f"the prior on {name} is not a lognormal on that quantity alone.")
    median, sd = map(float, lognormal.groups())
    prior = LogNormal(median * math.exp(sds * sd), sd)
    moved = refit(replace(fit, model=configured(fit.model, {"priors": {name: prior}})), fit.stock)
    if dict(informative_priors(moved)) != {**before, name: str(prior)}:
        raise NotApplicable(f"the prior on {name} cannot be moved without changing another.")
    if not moved.converged:
        raise NotApplicable("the fit with the moved prior did not converge.")
    return moved


def _way_to_shift(fit: Fit) -> Callable[[str, float], Fit]:
    estimator = estimator_for(fit)
    if isinstance(estimator, CanReweight):
        return partial(estimator.with_shifted_prior, fit)
    # An optimiser is quick, unless each of its fits includes bootstrap trials.
    if isinstance(estimator, CanRestart) and not getattr(fit.model, "trials", 0):
        return partial(_refit_with_shifted_prior, fit)
    raise NotApplicable("two more fits for each prior would take long with this method.")


def for_advised_scenario(advice: Advice | None, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The checked ``arguments`` of `advise`, cut to the advised scenario and set to the interval
    of ``advice``, so that another fit answers the same question."""
    name = arguments["advised"]
    interval = {"interval": advice.interval} if advice else {}
    return {**arguments, **interval, "rules": {name: arguments["rules"][name]}}


def prior_effects(advice: Advice, arguments: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each prior and each of `SHIFTS`, with the priors that matter most first.

    ``change`` is that of the advised catch, as a share. A row without numbers has a ``reason``.

    Raises:
        NotApplicable: If this fit cannot be repeated quickly.
    """
    fit, base = advice.fit, advice.advised.catch
    shifted, priors = _way_to_shift(fit), informative_priors(fit)
    arguments = for_advised_scenario(advice, arguments)

    def row(run: tuple[str, str]) -> dict[str, Any]:
        name, direction = run
        about = {"quantity": name, "prior": priors[name], "moved": direction}
        try:
            moved = shifted(name, SHIFTS[direction])
            catch = advise(moved, **arguments).advised.catch
        except Exception as error:
            unknown = dict.fromkeys((*STATUS, "catch", "change"), math.nan)
            return about | unknown | {"reason": Failure.of(error).reason}
        status = {k: moved.estimate(k) for k in STATUS}
        change = catch / base - 1 if base > 0 else math.nan
        return about | status | {"catch": catch, "change": change, "reason": ""}

    runs = [(name, direction) for name in priors.index for direction in SHIFTS]
    table = pd.DataFrame(each(row, runs, "Priors"))
    largest = (table["catch"] - base).abs().groupby(table["quantity"]).transform("max")
    order = largest.sort_values(ascending=False, kind="stable").index
    return table.loc[order].reset_index(drop=True)
