"""Which fits may be pooled, and with what weights."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from ctspm._analysis.diagnostics import hindcast
from ctspm._core.fit import Fit
from ctspm._core.protocols import CanDraw, require
from ctspm._core.series import SAME_TIME
from ctspm._core.tables import STATUS
from ctspm._core.trends import shared_years, yearly_logs
from ctspm._core.verdict import Check
from ctspm._util.errors import InputError, NotApplicable, choice, number
from ctspm._util.frozen import named

_PEELS = 5
_OTHER_UNIT = 50
"""Catches that differ by this factor are in different units, whatever their labels say."""
_DOUBTFUL_UNIT = 5
"""Reconstructions of one stock's catch seldom differ by more than this factor."""
_TONNES = {"t", "mt", "tonne", "tonnes", "metric tons", "metric tonnes"}


def reason_to_leave_out(fit: Fit) -> str:
    """Why a fit cannot be pooled, or nothing if it can."""
    if not fit.converged:
        return "it did not converge."
    try:
        draws = require(fit.method, CanDraw).draws(fit, STATUS, 100, 0)
    except NotApplicable as reason:
        return str(reason)
    return "it has no draws of final status." if draws.dropna().empty else ""


def require_same_end(fits: Mapping[str, Fit]) -> None:
    ends = {name: float(fit.stock.catch.end[-1]) for name, fit in fits.items()}
    early, late = min(ends, key=ends.__getitem__), max(ends, key=ends.__getitem__)
    if ends[late] - ends[early] > SAME_TIME:
        raise InputError(
            f"the members end in different years: the catches of {early} run until "
            f"{ends[early]:.7g}, and those of {late} until {ends[late]:.7g}. Their final status "
            "cannot be pooled. Fit them to catches that end at the same time."
        )


def _unit(fit: Fit) -> str:
    unit = fit.stock.unit.strip().casefold()
    return "t" if unit in _TONNES else unit


def check_units(fits: Mapping[str, Fit]) -> list[Check]:
    """Refuse members in different units. Return a failed check if that is only suspected."""
    cure = "Give all catches in one unit, and fit again."
    labelled = {_unit(fit): f"{name} is in {fit.stock.unit}" for name, fit in fits.items()}
    labelled.pop("", None)
    if len(labelled) > 1:
        raise InputError(f"the members' units differ: {', '.join(labelled.values())}. {cure}")
    distinct: dict[tuple[bytes, str], str] = {}
    for name, fit in fits.items():
        distinct.setdefault((fit.stock.catch.value.tobytes(), _unit(fit)), name)
    catches = {name: yearly_logs(fits[name].stock.catch) for name in distinct.values()}
    doubts = []
    for first, second in combinations(catches, 2):
        ours, theirs = shared_years(catches[first], catches[second])
        if not len(differences := ours.logs - theirs.logs):
            continue
        log_ratio = float(np.median(differences))
        factor = math.exp(min(abs(log_ratio), 700))
        larger, smaller = (first, second) if log_ratio > 0 else (second, first)
        fact = f"catches of {larger} are {factor:.4g} times those of {smaller}"
        tenfold = np.allclose(abs(differences), math.log(10), atol=0.01)
        if factor > _OTHER_UNIT or tenfold:
            raise InputError(f"the {fact}, so their units must differ. {cure}")
        if factor > _DOUBTFUL_UNIT and not (_unit(fits[first]) and _unit(fits[second])):
            doubts.append(fact)
    advice = (
        f"(accepted without a stated unit: up to {_DOUBTFUL_UNIT} times). If they are in the same "
        "unit, state that unit when you read each of them."
    )
    return [Check("members' units", False, f"The {x} {advice}", group="data") for x in doubts[:1]]


def for_each_fit(what: str, values: Any, fits: Mapping[str, Fit]) -> Mapping[str, Any]:
    """Check that a mapping has an entry for each fit, and no others."""
    for name in named(what, values):
        choice(f"member in {what}:", name, fits)
    if missing := [name for name in fits if name not in values]:
        raise InputError(f"{what} has no entry for {', '.join(missing)}. Give one for each member.")
    return dict(values)


def mase_of(name: str, fit: Fit, result: Any) -> float:
    """The mean MASE of a member's indices. Without a ``result``, the hindcast is run here."""
    result = hindcast.run(fit, _PEELS) if result is None else result
    scores = getattr(result, "mase", result)
    listed = scores.values() if isinstance(scores, Mapping) else [scores]
    tested = [x for x in listed if not (isinstance(x, float) and math.isnan(x))]
    if not (known := [number(f"the MASE of {name}", x, above=0) for x in tested]):
        raise InputError(
            f"{name} has no hindcast of any index, so it cannot be weighted by hindcast skill. "
            "Leave it out, or give the weights as numbers."
        )
    return float(np.mean(known))
