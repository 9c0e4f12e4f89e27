"""The checks behind a state-space fit's verdict, in an assessor's words."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ctspm._core.verdict import Check, precision
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.optimum import MOST_GRADIENT, Optimum
from ctspm._estimators.statespace.posterior import Posterior

_WEAK_SD = 2.5
"""On the log scale: a 95% interval of a factor of 130 either way."""

_REMEDIES = {
    "K": "a prior on K, or on the catchability of a survey",
    "m": "a prior on r",
    "n": 'a tighter prior on the shape n, or shape = "schaefer"',
    "catchability": "a prior on K, or on the catchability of a survey",
    "effort_catchability": "a prior on K",
}
_DEPLETION = "a prior on initial_depletion (B/K at the start), such as median 0.8 and sd 0.3"
_GENERAL = f'{_DEPLETION}, a prior on r, or a tighter prior on the shape n (or shape = "schaefer")'


def _remedies(parameters: Iterable[str]) -> str:
    cures = (
        _REMEDIES.get(names.split(name)[0], f"a prior on {name}, or fixing it")
        for name in parameters
    )
    return "; or ".join(dict.fromkeys(cures))


def _leading(posterior: Posterior, direction: np.ndarray) -> list[str]:
    free, weight = posterior.layout.parameters.free, np.abs(direction)
    return [free[k] for k in np.argsort(-weight) if weight[k] > 0.35 * weight.max()]


def _undetermined(parameters: Sequence[str]) -> str:
    if len(parameters) == 1:
        return f"The data do not determine {parameters[0]}"
    return f"The data cannot tell {', '.join(parameters[:-1])} and {parameters[-1]} apart"


def _states(posterior: Posterior) -> Check:
    optimum, grid = posterior.optimum, posterior.layout.grid
    if not math.isfinite(optimum.value):
        detail = (
            "No starting values gave a biomass and F that explain the data. Check the units of "
            f"fixed values and priors, then try {_GENERAL}."
        )
    elif optimum.regular and optimum.curvatures is not None:
        detail = "The Hessian in biomass and F is regular."
    else:
        early = optimum.weakest <= grid.first + (grid.final - grid.first) / 4
        cause = "the initial depletion" if early else "biomass against fishing mortality"
        detail = (
            f"The data do not determine {cause}: around {grid.time[optimum.weakest]:.0f}, a small "
            "stock fished hard fits as well as a large one fished lightly, and the Laplace "
            f"approximation breaks down. Try {_GENERAL}."
        )
    return Check("regular states", optimum.regular and optimum.curvatures is not None, detail, True)


def _optimum(posterior: Posterior, summary: pd.DataFrame) -> Iterable[Check]:
    optimum = posterior.optimum
    if optimum.curvatures is None:
        return
    small = optimum.distance < MOST_GRADIENT
    detail = f"The optimum is within {optimum.distance:.1g} standard errors."
    if not small:
        steepest = _leading(posterior, optimum.point.gradient)
        detail = (
            f"{_undetermined(steepest)}: the search stalled with the objective still falling. "
            f"Try {_remedies(steepest)}; or {_GENERAL}."
        )
    yield Check("gradient", small, detail, True)
    detail = "The Hessian in the parameters is positive definite."
    if not optimum.definite:
        flat = _leading(posterior, optimum.curvatures[1][:, 0])
        detail = f"{_undetermined(flat)}: the objective is flat there. Try {_remedies(flat)}."
    yield Check("curvature", optimum.definite, detail, True)
    if optimum.definite:
        unbounded = list(summary.index[~np.isfinite(summary.to_numpy()).all(axis=1)])
        detail = f"The intervals of {', '.join(unbounded)} are not finite. Try {_GENERAL}."
        yield Check(
            "finite intervals", not unbounded, detail if unbounded else "All are finite.", True
        )


def _identified(posterior: Posterior, summary: pd.DataFrame) -> Iterable[Check]:
    assert posterior.optimum.curvatures is not None
    values, vectors = posterior.optimum.curvatures
    found = [_leading(posterior, vector) for vector in vectors.T[values < _WEAK_SD**-2]]
    details = [f"{_undetermined(weak)}. Try {_remedies(weak)}." for weak in found]
    _, lower, upper = summary.loc["initial_depletion"]
    if upper > 50 * lower:
        details.append(
            f"The data do not determine the initial depletion ({lower:.2g} to {upper:.2g} of K). "
            f"Try {_DEPLETION}."
        )
    passed = f"The weakest direction has an sd of {values[0] ** -0.5:.2g} on the log scale."
    yield Check("identifiability", not details, " ".join(details) or passed)


def _edges(posterior: Posterior, estimate: pd.Series) -> Check:
    optimum, layout = posterior.optimum, posterior.layout
    held: Iterable[str] = (
        [] if optimum.at_edge is None else np.array(layout.parameters.free)[optimum.at_edge]
    )
    details = [
        f"{name} ran to the edge of its range ({estimate[name]:.2g}) and is held there, so the "
        "intervals leave out its uncertainty. Give it a prior, or fix it."
        for name in held
    ]
    if "n" in layout.parameters.free and not 0.1 <= estimate["Bmsy/K"] <= 0.9:
        details.append(
            f"The shape ran to an extreme: Bmsy/K is {estimate['Bmsy/K']:.2g}. "
            f"Try {_remedies('n')}."
        )
    if estimate["K"] > 1000 * layout.curve.catch.max():
        details.append(f"K ran to over 1000 times the largest catch. Try {_remedies('K')}.")
    return Check("edges", not details, " ".join(details) or "No parameter is at an edge.")


def _step(posterior: Posterior, estimate: pd.Series) -> Check:
    layout = posterior.layout
    step, history = layout.grid.step, posterior.history
    fishing = np.exp(history.get("F_seasonal", history["F"])[:, 0].real).max()
    fastest = max(estimate["r"], fishing)
    details = []
    if fastest * step > 1:
        details.append(
            f"Growth or F reaches {fastest:.3g} a year, too fast for Euler steps of {step:.3g} "
            "years. Use a smaller step, or a prior on r."
        )
    for part in (layout.observed[0], *layout.efforts):
        first, after = layout.grid.spans(part.series)
        if (error := np.abs((after - first) * step / part.series.interval - 1).max()) > 0.03:
            details.append(
                f"The step does not divide the intervals of {part.series.name}, so their lengths "
                f"are wrong by up to {error:.0%}. Leave step out, or choose one that does."
            )
    passed = f"The fastest rate changes biomass by {fastest * step:.1%} a step."
    return Check("Euler step", not details, " ".join(details) or passed)


def _priors(priors: pd.DataFrame) -> Check:
    torn = priors[priors["conflict"].abs() > 2.58]
    details = [
        f"The data disagree with the {row.source} prior on {name}: they put it "
        f"{abs(row.conflict):.1f} sds {'higher' if row.conflict > 0 else 'lower'}. "
        "Check that prior, or compare with a fit without it."
        for name, row in torn.iterrows()
    ]
    return Check("priors", not details, " ".join(details) or "The data disagree with no prior.")


def _reference_points(posterior: Posterior, estimate: pd.Series) -> Check:
    name, cure = "reference points", 'Compare with reference_points = "deterministic".'
    if not posterior.stochastic:
        if posterior.layout.curve.stochastic:
            detail = (
                "Process noise is so large beside productivity that a stochastic reference point "
                "is not positive. The deterministic ones are used instead."
            )
            return Check(name, False, detail)
        return Check(name, True, "They are deterministic.")
    moved = max(
        abs(estimate[k] / estimate[f"{k}[deterministic]"] - 1) for k in ("MSY", "Bmsy", "Fmsy")
    )
    effect = f"Process noise moves them by up to {moved:.1%}."
    if estimate["n"] < 1 - 1e-6 and moved > 0.01:
        limit = (
            f"Stochastic reference points are derived for n above 1, and n is {estimate['n']:.2f}."
        )
    elif moved > 0.2 or estimate["Fmsy[deterministic]"] > 1.5:
        limit = (
            "Stochastic reference points are derived for small process noise and Fmsy well below 2."
        )
    else:
        return Check(name, True, effect)
    return Check(name, False, f"{limit} {effect} {cure}")


def _rivals(posterior: Posterior, others: Sequence[Optimum], estimate: pd.Series) -> Check:
    final, details = posterior.layout.grid.final, []
    for other in others:
        history = Posterior(posterior.problem, other).history
        status = {k: math.exp(history[k][final, 0].real) for k in ("B/Bmsy", "F/Fmsy")}
        worse = other.value - posterior.optimum.value
        side = "higher" if worse > 0 else "lower, but growth too fast for the Euler step"
        if worse < 2 and any(abs(math.log(x / estimate[k])) > 0.15 for k, x in status.items()):
            details.append(
                f"Another optimum fits nearly as well (objective {abs(worse):.2f} {side}) with "
                f"B/Bmsy {status['B/Bmsy']:.3g} and F/Fmsy {status['F/Fmsy']:.3g}."
            )
    if not details:
        return Check("single optimum", True, "No optimum nearly as good implies another status.")
    advice = "The intervals do not cover that doubt. A prior on r or K can settle it."
    return Check("single optimum", False, " ".join([*dict.fromkeys(details), advice]))


def review(
    posterior: Posterior, others: Sequence[Optimum], summary: pd.DataFrame, priors: pd.DataFrame
) -> list[Check]:
    """``others`` are the remaining optima of the same approximation."""
    checks = [_states(posterior), *_optimum(posterior, summary)]
    estimate = summary["estimate"]
    if not all(check.passed for check in checks):
        return [*checks, _edges(posterior, estimate)]
    if posterior.optimum.gauss_newton and posterior.layout.model.approximation == "auto":
        detail = (
            "The exact Laplace approximation has no regular optimum, so this is the Gauss-Newton "
            "fit. Its objective cannot be compared with an exact one. The usual cause is that the "
            f"data say little about early biomass: try {_DEPLETION}."
        )
        checks.append(Check("exact approximation", False, detail))
    status = {k: (summary.at[k, "lower"], summary.at[k, "upper"]) for k in ("B/Bmsy", "F/Fmsy")}
    return [
        *checks,
        *_identified(posterior, summary),
        _edges(posterior, estimate),
        _rivals(posterior, others, estimate),
        _priors(priors),
        precision(status),
        _reference_points(posterior, estimate),
        _step(posterior, estimate),
    ]
