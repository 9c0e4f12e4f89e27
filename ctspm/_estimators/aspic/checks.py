"""The checks behind an ASPIC fit's verdict."""

from itertools import combinations

import numpy as np

from ctspm._core.series import list_times
from ctspm._core.verdict import Check
from ctspm._estimators.aspic.bootstrap import Trials
from ctspm._estimators.aspic.data import START
from ctspm._estimators.aspic.dynamics import DEPLETION, SHAPE
from ctspm._estimators.aspic.search import Optimum
from ctspm._util.types import Flags, Floats

_CURE = "Fix initial_depletion or the shape, or give a prior on r."
_LEAST_CONTRAST = 0.25
_LEAST_OVERLAP = 4
_LEAST_TAKEN = 0.1
_MOST_REPLACED = 0.1
_FEW_TRIALS = 200
_MOST_FMSY = 2.0
_SENSITIVE = 3e3
_BEYOND_PRECISION = 1e6
"""Above this, rounding hides the other directions from J'J, and a search stops short."""


def _spectrum(best: Optimum) -> tuple[Floats, Floats, Flags]:
    """The squared singular values of the Jacobian over the total weight, their vectors, and the
    parameters that they refer to."""
    problem = best.problem
    inside = problem.free & ~problem.on_bound(best.end)
    values, vectors = np.linalg.eigh(problem.linearised(best.end)[np.ix_(inside, inside)])
    return values / problem.weight.sum(), vectors, inside


def _optimum(best: Optimum) -> Check:
    if not best.end.settled:
        return Check("optimum", False, f"The search did not come to rest. {_CURE}", True)
    if not best.steady:
        detail = "The series' weights did not come to rest. Give weights or standard errors."
        return Check("optimum", False, detail, True)
    return Check("optimum", True, "No step lowers the objective.", True)


def _determined(best: Optimum) -> Check:
    values, vectors, inside = _spectrum(best)
    if (sensitivity := np.sqrt(values.max(initial=0))) > _SENSITIVE:
        lost = bool(sensitivity > _BEYOND_PRECISION)
        effect = "no search can find its optimum" if lost else "the intervals may be too narrow"
        return Check(
            "stability",
            False,
            f"A change of one part in {sensitivity:.0e} in the parameters changes the whole "
            f"history: the fitted stock is balanced on the edge of collapse, and {effect}. Use "
            "the state-space method, or give a prior on r.",
            lost,
        )
    if values.min(initial=1) < 1e-9:
        names = np.array(best.problem.parameters.names)[inside][abs(vectors[:, 0]) > 0.3]
        detail = f"The data do not determine {' and '.join(names)}: other values fit as well."
        return Check("identifiability", False, f"{detail} {_CURE}", True)
    return Check("identifiability", True, "The data bear on every free parameter.", True)


def _bounds(best: Optimum) -> Check:
    problem, position = best.problem, best.end.position
    found, model = problem.parameters, problem.model
    stopped = problem.on_bound(best.end)
    parts = [
        f"{found.names[at]} is on its "
        f"{'lower' if position[at] - problem.low[at] < 1e-5 else 'upper'} bound "
        f"({np.exp(position[at]):.4g})"
        for at in np.flatnonzero(stopped)
    ]
    if model.shape == "grid" and len(model.grid) > 1 and best.shapes:
        peak = min(best.shapes[1:], key=lambda pair: pair[1])[0]
        if peak in (min(model.grid), max(model.grid)):
            parts.append(f"Bmsy/K is at the end of its grid ({peak:g})")
    values = problem.values(best.end)
    for name, (low, high) in model.bounds.items():
        if name in ("K", "Fmsy", "r") and name != found.scale and not low <= values[name] <= high:
            parts.append(
                f"{name} is outside its bounds, which cannot hold with {found.scale} fixed"
            )
    if not parts:
        return Check("bounds", True, "No estimate is on a bound.")
    arbitrary = stopped & ~found.given_bounds
    arbitrary[[DEPLETION, SHAPE]] = False
    cure = _CURE if arbitrary.any() else "Widen it, or fix a parameter that the data leave open."
    detail = f"{'; '.join(parts)}, so the result rests on that limit and not on the data. {cure}"
    return Check("bounds", False, detail, bool(arbitrary.any()))


def _fishing(best: Optimum) -> Check:
    problem, data = best.problem, best.problem.data
    capped = best.end.fishing >= problem.most_fishing[data.by_effort.astype(int)]
    if capped.any():
        return Check(
            "highest F",
            False,
            f"F is at its limit in {list_times(data.time[:-1][capped])}: the fitted stock cannot "
            "give the catch that was taken. Check the catches, or raise the bounds of MSY and K.",
            bool((best.end.fishing * best.end.mean < _LEAST_TAKEN * data.catch)[capped].any()),
        )
    return Check("highest F", True, f"F is at most {best.end.fishing.max():.3g}.")


def _productivity(best: Optimum) -> Check:
    fmsy = float(best.problem.values(best.end)["Fmsy"])
    detail = f"Fmsy is {fmsy:.3g} a year."
    if fmsy > _MOST_FMSY:
        detail += (
            " A stock that fast only follows each year's catch. Bound K, or give a prior on r."
        )
    return Check("productivity", fmsy <= _MOST_FMSY, detail)


def _contrast(best: Optimum) -> Check:
    values, biomass = best.problem.values(best.end), best.end.biomass
    contrast = np.ptp(biomass) / values["K"]
    gaps = (biomass - values["Bmsy"]) / values["K"]
    nearness = 1.0 if gaps.min() < 0 < gaps.max() else 1 - abs(gaps).min()
    detail = f"Biomass ranges over {contrast:.2f} of K (contrast); nearness is {nearness:.2f}."
    if contrast < _LEAST_CONTRAST:
        detail += (
            f" With contrast below {_LEAST_CONTRAST}, the data say little of MSY and K. A longer "
            "index or a prior on r would help."
        )
    return Check("contrast", contrast >= _LEAST_CONTRAST, detail)


def _agreement(best: Optimum) -> Check:
    problem, found = best.problem, {}
    used = [one for one, w in zip(problem.data.signals, problem.weights, strict=True) if w > 0]
    for pair in combinations(used, 2):
        years = [one.column - (one.code.endswith("2") & (one.row == START)) for one in pair]
        _, *shared = np.intersect1d(years[0], years[1], return_indices=True)
        values = [one.value[at] for one, at in zip(pair, shared, strict=True)]
        if len(values[0]) >= _LEAST_OVERLAP and all(np.ptp(one) > 0 for one in values):
            found[f"{pair[0].name} and {pair[1].name}"] = np.corrcoef(values)[0, 1]
    if not found:
        return Check("index correlation", None, "No two series share enough years to compare.")
    if opposed := [f"{names} ({value:.2f})" for names, value in found.items() if value < 0]:
        return Check(
            "index correlation",
            False,
            f"Negatively correlated: {'; '.join(opposed)}. They cannot both follow the biomass. "
            "Fit them apart, and compare the results.",
        )
    return Check("index correlation", True, f"The lowest is {min(found.values()):.2f}.")


def of_fit(best: Optimum) -> list[Check]:
    tests = _optimum, _determined, _bounds, _fishing, _productivity, _contrast, _agreement
    return [test(best) for test in tests]


def of_trials(trials: Trials) -> Check:
    kept, replaced = len(trials.ends.cost), trials.failed + trials.on_bound
    detail = (
        f"The bootstrap kept {kept} trials, and replaced {trials.on_bound} that ended on a bound "
        f"and {trials.failed} that did not converge."
    )
    if replaced > _MOST_REPLACED * (kept + replaced):
        detail += f" With so many replaced, the intervals are too narrow. Widen the bounds. {_CURE}"
        return Check("bootstrap", False, detail)
    if kept < _FEW_TRIALS:
        return Check("bootstrap", False, f"{detail} 95% limits need {_FEW_TRIALS} or more.")
    return Check("bootstrap", True, detail)
