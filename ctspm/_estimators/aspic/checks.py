"""The checks behind an ASPIC fit's verdict."""

import numpy as np

from ctspm._core.remedies import informed_quantities, suggestion
from ctspm._core.series import list_times
from ctspm._core.verdict import Check
from ctspm._estimators.aspic.bootstrap import Trials
from ctspm._estimators.aspic.dynamics import DEPLETION, SHAPE
from ctspm._estimators.aspic.model import Aspic
from ctspm._estimators.aspic.search import Optimum

_LEAST_CONTRAST = 0.25
_LEAST_SHARE_TAKEN = 0.1
_MOST_REPLACED = 0.1
_FEWEST_TRIALS = 200
_MOST_FMSY = 2.0
_LEAST_EIGENVALUE = 1e-9
_SENSITIVE = 3e3
_TOO_SENSITIVE = 1e6
"""Above this, rounding hides the other directions in J'J, and a search stops too early."""


def cure(model: Aspic, *quantities: str) -> str:
    """Suggest priors that the model lacks, and say what must change before it can take one."""
    sentence = suggestion(informed_quantities(model), *quantities)
    if "prior" in sentence and (model.objective == "lav" or model.reweight or not model.use_priors):
        sentence += ' Priors need objective = "map", use_priors = true and reweight = false.'
    return sentence


def _optimum(best: Optimum) -> Check:
    detail = "No further step lowers the objective."
    if not best.end.converged:
        detail = f"The search did not reach an optimum. {cure(best.problem.model)}"
    elif not best.weights_converged:
        detail = "The weights of the series did not converge. Give weights or standard errors."
    return Check(
        "optimum", bool(best.end.converged) and best.weights_converged, detail, True, "convergence"
    )


def _identifiability(best: Optimum) -> Check:
    """Uses the eigenvalues of J'J over the total weight, for the parameters inside their bounds."""
    problem = best.problem
    inside = problem.free & ~problem.on_bound(best.end)
    values, vectors = np.linalg.eigh(problem.linearised(best.end)[np.ix_(inside, inside)])
    values = values / problem.weight.sum()
    if (sensitivity := np.sqrt(values.max(initial=0))) > _SENSITIVE:
        lost = bool(sensitivity > _TOO_SENSITIVE)
        effect = "no search can find the optimum" if lost else "the intervals may be too narrow"
        detail = (
            f"The fitted biomass changes {sensitivity:.0e} times as much as the parameters (the "
            f"limit is {_SENSITIVE:g}). The stock is then on the edge of collapse, and {effect}. "
            "Use the state-space method."
        )
        return Check("stability", False, detail, lost, "convergence")
    passed = values.min(initial=1) >= _LEAST_EIGENVALUE
    detail = "The data determine every estimated parameter."
    if not passed:
        names = np.array(problem.parameters.names)[inside][abs(vectors[:, 0]) > 0.3]
        detail = f"The data do not determine {' and '.join(names)}: other values fit as well. "
        detail += cure(problem.model)
    return Check("identifiability", passed, detail, True, "convergence")


def _bounds(best: Optimum) -> Check:
    problem, position = best.problem, best.end.position
    parameters, model = problem.parameters, problem.model
    on_bound = problem.on_bound(best.end)
    faults = [
        f"{parameters.names[at]} is on its "
        f"{'lower' if position[at] - problem.low[at] < 1e-5 else 'upper'} bound "
        f"({np.exp(position[at]):.4g})"
        for at in np.flatnonzero(on_bound)
    ]
    if model.shape == "grid" and len(model.grid) > 1 and best.shapes:
        peak = min(best.shapes[1:], key=lambda pair: pair[1])[0]
        if peak in (min(model.grid), max(model.grid)):
            faults.append(f"Bmsy/K is at the end of its grid ({peak:g})")
    values, scale = problem.values(best.end), parameters.scale
    for name, (low, high) in model.bounds.items():
        if name in ("K", "Fmsy", "r") and name != scale and not low <= values[name] <= high:
            faults.append(f"{name} is outside its bounds, which cannot apply with {scale} fixed")
    if not faults:
        return Check("bounds", True, "No estimate is on a bound.", group="convergence")
    default = on_bound & ~parameters.given_bounds
    default[[DEPLETION, SHAPE]] = False
    detail = f"{'; '.join(faults)}, so the result depends on that limit and not on the data. "
    detail += cure(model) if default.any() else "Widen the limit, or fix that parameter."
    return Check("bounds", False, detail, bool(default.any()), "convergence")


def _highest_fishing(best: Optimum) -> Check:
    data, fishing = best.problem.data, best.end.fishing
    capped = fishing >= best.problem.most_fishing[data.by_effort.astype(int)]
    if not capped.any():
        return Check("highest F", True, f"F is at most {fishing.max():.3g}.", group="fit")
    detail = (
        f"F is at its limit in {list_times(data.time[:-1][capped])}: the fitted stock cannot "
        "give the catch that was taken. Check the catches, or raise the bounds of MSY and K."
    )
    far_short = (fishing * best.end.mean < _LEAST_SHARE_TAKEN * data.catch)[capped].any()
    return Check("highest F", False, detail, bool(far_short), "fit")


def _productivity(best: Optimum) -> Check:
    fmsy = float(best.problem.values(best.end)["Fmsy"])
    detail = f"Fmsy is {fmsy:.3g} a year."
    if fmsy > _MOST_FMSY:
        detail += f" Above {_MOST_FMSY:g}, the fitted biomass only follows each year's catch. "
        detail += cure(best.problem.model, "r", "K")
    return Check("productivity", fmsy <= _MOST_FMSY, detail, group="fit")


def _contrast(best: Optimum) -> Check:
    """ASPIC's two measures: the range of B/K, and 1 less the smallest distance from Bmsy/K."""
    values, biomass = best.problem.values(best.end), best.end.biomass
    contrast = np.ptp(biomass) / values["K"]
    gaps = (biomass - values["Bmsy"]) / values["K"]
    nearness = 1.0 if gaps.min() < 0 < gaps.max() else 1 - abs(gaps).min()
    detail = f"Biomass ranges over {contrast:.2f} of K (contrast); nearness is {nearness:.2f}."
    if contrast < _LEAST_CONTRAST:
        detail += f" With a contrast below {_LEAST_CONTRAST}, the data say little about MSY and K. "
        detail += cure(best.problem.model, "r")
    return Check("contrast", contrast >= _LEAST_CONTRAST, detail, group="fit")


def of_fit(best: Optimum) -> list[Check]:
    tests = _optimum, _identifiability, _bounds, _highest_fishing, _productivity, _contrast
    return [test(best) for test in tests]


def of_trials(trials: Trials, model: Aspic) -> Check:
    kept, replaced = len(trials.ends.cost), trials.failed + trials.on_bound
    fault = ""
    if replaced > _MOST_REPLACED * (kept + replaced):
        fault = f" With over {_MOST_REPLACED:.0%} replaced, the intervals are too narrow. "
        fault += f"Widen the bounds. {cure(model)}"
    elif kept < _FEWEST_TRIALS:
        fault = f" For 95% limits, raise trials to {_FEWEST_TRIALS} or more."
    detail = (
        f"The bootstrap kept {kept} trials, and replaced {trials.on_bound} that ended on a bound "
        f"and {trials.failed} that did not converge.{fault}"
    )
    return Check("bootstrap", not fault, detail, group="convergence")
