"""The status and advice of another method, and whether they would change a decision."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ctspm._analysis.advice import support
from ctspm._analysis.advice.advise import Advice, advise
from ctspm._analysis.advice.rules import STANDARD
from ctspm._analysis.advice.support import Advised
from ctspm._core import registry
from ctspm._core.estimator import estimator_for
from ctspm._core.fit import Fit
from ctspm._core.fitting import fit_model
from ctspm._util.child import Failure
from ctspm._util.display import amount, ratio
from ctspm._util.errors import NotApplicable

MOST_CATCH_GAP = 0.2
"""Two advised catches agree if the lower is at most this share below the higher."""


@dataclass(frozen=True)
class Opinion:
    """A fit and its advised catch. ``advice`` is ``None`` if the fit gives none."""

    fit: Fit
    advice: Advice | None
    advised: Advised


def second_method(fit: Fit) -> str:
    """The method that the fit's estimator names for a second opinion. It is empty if none."""
    return getattr(estimator_for(fit), "second_opinion", "")


def ask(fit: Fit, arguments: Mapping[str, Any]) -> Opinion:
    """Fit the second method to the same data, and advise with these arguments of `advise`.

    Raises:
        NotApplicable: If that fit does not converge.
    """
    model: Any = fit.model
    if not getattr(model, "use_priors", True):  # the user's own priors stay off
        model = replace(model, use_priors=True, priors={})
    second = fit_model(fit.stock, registry.estimator_named(second_method(fit)).convert_model(model))
    if not second.converged:
        details = (check.detail for check in second.verdict.failed if check.essential)
        raise NotApplicable(f"it did not converge. {' '.join(details)}")
    try:
        advice = advise(second, **arguments)
    except Exception as error:
        reason = f"No advice: {Failure.of(error).reason}"
        return Opinion(second, None, support.no_advice(second, arguments["advised"], reason))
    return Opinion(second, advice, advice.advised)


def differences(first: Opinion, second: Opinion, arguments: Mapping[str, Any]) -> list[str]:
    """Each way in which the second opinion would lead to another decision, as a clause about it.

    Btrigger is that of the advised rule, or that of ICES if the rule has none.
    """
    if not first.fit.converged:
        return ["it converged, and this fit did not"]
    trigger = arguments["rules"][arguments["advised"]].trigger or STANDARD["ices"].trigger
    levels: dict[str, dict[str, float]] = {"B/Bmsy": {"Bmsy": 1, "Btrigger": trigger}}
    levels["F/Fmsy"] = {"Fmsy": 1}
    clauses = []
    for name, points in levels.items():
        own, other = first.fit.estimate(name), second.fit.estimate(name)
        if crossed := [k for k, level in points.items() if (own < level) != (other < level)]:
            clauses.append(
                f"it puts {name[0]} {'below' if other < own else 'above'} {' and '.join(crossed)} "
                f"({name} is {ratio(other)}, against {ratio(own)})"
            )
    own, other = first.advised.catch, second.advised.catch
    if math.isfinite(own + other) and abs(own - other) > MOST_CATCH_GAP * max(own, other):
        catch = f"{amount(other)} {first.fit.stock.unit}".strip()
        clauses.append(f"it advises a catch of {catch}, against {amount(own)}")
    if second.advised.supported and not first.advised.supported:
        clauses.append("the data support its advice, but not that of this fit")
    elif first.advised.supported and not second.advised.supported:
        gives_none = math.isnan(other)
        clauses.append("it gives no advice" if gives_none else "the data do not support its advice")
    return clauses
