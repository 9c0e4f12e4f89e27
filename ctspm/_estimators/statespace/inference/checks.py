"""The checks of convergence and of the fit, with messages for an assessor."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ctspm._core.prior_conflict import conflict_checks
from ctspm._core.remedies import informed_quantities, suggestion
from ctspm._core.tables import STATUS
from ctspm._core.verdict import Check, precision
from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.inference.posterior import Posterior
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.optimum import MOST_GRADIENT, Optimum

_WEAK_SD = 2.5
"""On the log scale. The 95% interval then reaches a factor of 130 to each side."""

_USUAL_PRIORS = ("r", "initial_depletion", "n")
_PRIOR_INSTEAD = {"m": "r", "catchability": "K", "effort_catchability": "K"}
"""Parameters that few people know anything about, and the quantity to give a prior instead."""


def _cure(layout: Layout, *parameters: str) -> str:
    """A sentence that suggests priors for these parameters, except those that already have one."""
    # The default prior on n is too wide to count, and the cure for n is to fix it.
    defaults = [x.name for x in layout.priors if x.source == "default" and x.name != "n"]
    quantities = (_PRIOR_INSTEAD.get(names.split(name)[0], name) for name in parameters)
    return suggestion(informed_quantities(layout.model, defaults), *quantities)


def _largest_in(layout: Layout, direction: np.ndarray) -> list[str]:
    """The parameters that move most along a direction."""
    size = np.abs(direction)
    return [layout.parameters.free[k] for k in np.argsort(-size) if size[k] > 0.35 * size.max()]


def _undetermined(parameters: Sequence[str]) -> str:
    if len(parameters) == 1:
        return f"The data do not determine {parameters[0]}"
    return f"The data cannot tell {', '.join(parameters[:-1])} and {parameters[-1]} apart"


def _essential(name: str, passed: bool, detail: str) -> Check:
    return Check(name, passed, detail, essential=True, group="convergence")


def _of_fit(name: str, failures: Sequence[str], otherwise: str) -> Check:
    return Check(name, not failures, " ".join(failures) or otherwise, group="fit")


def _states(layout: Layout, optimum: Optimum) -> Check:
    grid, regular = layout.grid, optimum.regular and optimum.curvatures is not None
    if not math.isfinite(optimum.value):
        detail = (
            "No starting values gave a biomass and F that explain the data. Check the units of "
            f"fixed values and priors. {_cure(layout)}"
        )
    elif regular:
        detail = "The Hessian in biomass and F is regular."
    else:
        early = optimum.weakest <= grid.first + (grid.final - grid.first) / 4
        cause = "the initial depletion" if early else "biomass against fishing mortality"
        detail = (
            f"The data do not determine {cause}: around {grid.time[optimum.weakest]:.0f}, a small "
            "stock fished hard fits as well as a large one fished lightly, and the Laplace "
            f"approximation breaks down. {_cure(layout)}"
        )
    return _essential("regular states", regular, detail)


def _optimum(layout: Layout, optimum: Optimum, summary: pd.DataFrame) -> Iterator[Check]:
    if optimum.curvatures is None:
        return
    close = optimum.distance < MOST_GRADIENT
    detail = f"The optimum is within {optimum.distance:.1g} standard errors."
    if not close:
        steepest = _largest_in(layout, optimum.point.gradient)
        detail = (
            f"{_undetermined(steepest)}: the search stopped {optimum.distance:.2g} standard errors "
            f"from an optimum (the limit is {MOST_GRADIENT:g}). "
            f"{_cure(layout, *steepest, *_USUAL_PRIORS)}"
        )
    yield _essential("gradient", close, detail)
    detail = "The Hessian in the parameters is positive definite."
    if not optimum.definite:
        flat = _largest_in(layout, optimum.curvatures[1][:, 0])
        detail = f"{_undetermined(flat)}: the objective is flat there. {_cure(layout, *flat)}"
    yield _essential("curvature", optimum.definite, detail)
    if optimum.definite:
        unbounded = list(summary.index[~np.isfinite(summary.to_numpy()).all(axis=1)])
        detail = f"The intervals of {', '.join(unbounded)} are not finite. {_cure(layout)}"
        yield _essential(
            "finite intervals", not unbounded, detail if unbounded else "All are finite."
        )


def _identifiability(layout: Layout, optimum: Optimum, summary: pd.DataFrame) -> Check:
    assert optimum.curvatures is not None
    sds, directions, failures = optimum.curvatures[0] ** -0.5, optimum.curvatures[1].T, []
    for sd, direction in zip(sds[sds > _WEAK_SD], directions, strict=False):
        weak = _largest_in(layout, direction)
        failures.append(
            f"{_undetermined(weak)}: the sd is {sd:.2g} on the log scale (the limit is "
            f"{_WEAK_SD:g}). {_cure(layout, *weak)}"
        )
    _, lower, upper = summary.loc["initial_depletion"]
    if upper > 50 * lower:
        failures.append(
            f"The data do not determine the initial depletion ({lower:.2g} to {upper:.2g} of K). "
            + _cure(layout, "initial_depletion")
        )
    passed = (
        f"The least certain combination of parameters has an sd of {sds[0]:.2g} on the log scale."
    )
    return _of_fit("identifiability", failures, passed)


def _edges(layout: Layout, optimum: Optimum, estimate: pd.Series) -> Check:
    free = layout.parameters.free
    failures = [
        f"{name} ran to the edge of its range ({estimate[name]:.2g}) and is held there, so the "
        f"intervals leave out its uncertainty. {_cure(layout, name)}"
        for name in ([] if optimum.at_edge is None else np.array(free)[optimum.at_edge])
    ]
    if "n" in free and not 0.1 <= estimate["Bmsy/K"] <= 0.9:
        failures.append(
            f"The shape ran to an extreme: Bmsy/K is {estimate['Bmsy/K']:.2g}, outside 0.1 to 0.9. "
            + _cure(layout, "n")
        )
    if estimate["K"] > 1000 * layout.curve.catch.max():
        failures.append(f"K ran to over 1000 times the largest catch. {_cure(layout, 'K')}")
    return _of_fit("edges", failures, "No parameter is at the edge of its range.")


def _step(posterior: Posterior, estimate: pd.Series) -> Check:
    layout, history, failures = posterior.layout, posterior.history, []
    step, fishing = layout.grid.step, history.get("F_seasonal", history["F"])[:, 0].real
    fastest = max(estimate["r"], np.exp(fishing.max()))
    if fastest * step > 1:
        failures.append(
            f"Growth or F reaches {fastest:.3g} a year, too fast for Euler steps of {step:.3g} "
            f"years. Use a step below {1 / fastest:.2g}."
        )
    for part in (layout.observed[0], *layout.efforts):
        first, after = layout.grid.spans(part.series)
        if (error := np.abs((after - first) * step / part.series.interval - 1).max()) > 0.03:
            failures.append(
                f"The step does not divide the intervals of {part.series.name}, so their lengths "
                f"are wrong by up to {error:.0%}. Leave step out, or choose one that does."
            )
    passed = f"The fastest rate changes biomass by {fastest * step:.1%} a step."
    return _of_fit("Euler step", failures, passed)


def _reference_points(posterior: Posterior, estimate: pd.Series) -> Check:
    name = "reference points"
    if not posterior.stochastic:
        failure = (
            "Process noise is so large compared with productivity that a stochastic reference "
            "point is not positive. The deterministic ones are used instead."
        )
        asked = posterior.layout.curve.stochastic
        return _of_fit(name, [failure] if asked else [], "They are deterministic.")
    change = max(
        abs(estimate[k] / estimate[f"{k}[deterministic]"] - 1) for k in ("MSY", "Bmsy", "Fmsy")
    )
    detail = f"Process noise moves them by up to {change:.1%}."
    if estimate["n"] < 1 - 1e-6 and change > 0.01:
        valid = f"n above 1, and n is {estimate['n']:.2f}"
    elif change > 0.2 or estimate["Fmsy[deterministic]"] > 1.5:
        valid = "small process noise and Fmsy well below 2"
    else:
        return _of_fit(name, [], detail)
    cure = 'Compare with reference_points = "deterministic".'
    return _of_fit(
        name, [f"Stochastic reference points are derived for {valid}.", detail, cure], ""
    )


def _single_optimum(posterior: Posterior, others: Sequence[Optimum], estimate: pd.Series) -> Check:
    final, failures = posterior.layout.grid.final, []
    for other in others:
        history = Posterior(posterior.problem, other).history
        status = {name: math.exp(history[name][final, 0].real) for name in STATUS}
        differs = any(x and abs(math.log(x / estimate[name])) > 0.15 for name, x in status.items())
        gap = other.value - posterior.optimum.value
        side = "higher" if gap > 0 else "lower, but growth too fast for the Euler step"
        if gap < 2 and differs:
            failures.append(
                f"Another optimum fits nearly as well (objective {abs(gap):.2f} {side}) with "
                f"B/Bmsy {status['B/Bmsy']:.3g} and F/Fmsy {status['F/Fmsy']:.3g}."
            )
    if failures:
        failures.append(f"The intervals do not allow for that. {_cure(posterior.layout, 'r', 'K')}")
    passed = "No optimum nearly as good implies another status."
    return _of_fit("single optimum", list(dict.fromkeys(failures)), passed)


def review(
    posterior: Posterior, others: Sequence[Optimum], summary: pd.DataFrame, priors: pd.DataFrame
) -> list[Check]:
    """All the checks of a fit. ``others`` are the remaining optima of the same approximation."""
    layout, optimum, estimate = posterior.layout, posterior.optimum, summary["estimate"]
    checks = [_states(layout, optimum), *_optimum(layout, optimum, summary)]
    if not all(check.passed for check in checks):
        return [*checks, _edges(layout, optimum, estimate)]
    if optimum.gauss_newton and layout.model.approximation == "auto":
        detail = (
            "The exact Laplace approximation has no regular optimum, so this is the Gauss-Newton "
            "fit. Its objective cannot be compared with an exact one. The usual cause is that the "
            f"data say little about early biomass. {_cure(layout, 'initial_depletion')}"
        )
        checks.append(_of_fit("exact approximation", [detail], ""))
    status = {name: (summary.at[name, "lower"], summary.at[name, "upper"]) for name in STATUS}
    return [
        *checks,
        _identifiability(layout, optimum, summary),
        _edges(layout, optimum, estimate),
        _single_optimum(posterior, others, estimate),
        *conflict_checks(priors),
        precision(status, _cure(layout)),
        _reference_points(posterior, estimate),
        _step(posterior, estimate),
    ]
