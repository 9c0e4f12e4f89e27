"""Fitting a classic problem: its best optimum, its intervals and its verdict."""

from typing import Any

import numpy as np
from scipy import special

from ctspm._core.tables import (
    STATUS,
    Limits,
    fitted_table,
    priors_table,
    summary_table,
    trajectory_table,
)
from ctspm._core.verdict import Check, Verdict, precision
from ctspm._estimators.classic import search
from ctspm._estimators.classic.problem import Problem
from ctspm._numerics import profiles
from ctspm._numerics.laplace.delta import Z95
from ctspm._util.frozen import FrozenMap
from ctspm._util.types import Floats

_UNDETERMINED = 100.0
"""An sd of a log parameter above this means that the curvature is singular."""


def _optimum(problem: Problem) -> tuple[Floats, Floats, list[Check]]:
    """Return the best position, a square root of its covariance, and the checks of the search."""
    count, starts = len(problem.free), problem.starts()
    unknown = np.full((count, count), np.nan)
    if not starts.shape[1]:
        return (
            unknown[0],
            unknown,
            [Check("solution", False, problem.why_no_start(), True, "convergence")],
        )
    ends = search.minimise(problem, starts)
    best = int(np.argmin(ends.penalised - 1e-6 * ends.converged))
    position = ends.position[best]
    on_bound = (abs(position[:, None] - problem.bounds[:, :, 0].T) < 1e-6).any(axis=1)
    bounded = [f"{k} ({np.exp(x):.4g})" for k, x in zip(problem.free, position, strict=True)]
    sizes, directions = np.linalg.eigh(ends.curvature[best])
    tests = {
        "optimum": (
            ends.converged[best],
            "The gradient is zero at the estimates.",
            "The search did not reach an optimum.",
        ),
        "bounds": (
            not on_bound.any(),
            "No estimate is on a bound of the search.",
            f"The search ran to its bound for {', '.join(np.array(bounded)[on_bound])}.",
        ),
        "curvature": (
            sizes[0] > _UNDETERMINED**-2,
            "The data determine every parameter.",
            "The data cannot tell some of the parameters apart.",
        ),
    }
    checks = [
        Check(name, passed, good if passed else f"{bad} {problem.cure}", True, "convergence")
        for name, (passed, good, bad) in tests.items()
    ]
    if not all(check.passed for check in checks):
        return position, unknown, checks
    return position, directions / np.sqrt(sizes), [*checks, _single_optimum(problem, ends, best)]


def _single_optimum(problem: Problem, ends: search.Points, best: int) -> Check:
    status = problem.at(ends.position.T).quantities["B/Bmsy"]
    others = ends.converged & (ends.cost < ends.cost[best] + 2)
    others &= abs(np.log(status / status[best])) > 0.05
    detail = "No start found another optimum that is nearly as good."
    if others.any():
        detail = (
            f"Another optimum is within 2 units of log likelihood, with B/Bmsy at "
            f"{status[others][0]:.3g} instead of {status[best]:.3g}. {problem.cure}"
        )
    return Check("single optimum", not others.any(), detail, group="convergence")


def _sd_rows(problem: Problem, residuals: Floats, converged: bool) -> dict[str, Limits]:
    """The sds with chi-square intervals. Each group loses its share of the degrees of freedom."""
    counts = np.bincount(problem.group)
    freedom = counts * (1 - len(problem.free) / counts.sum())
    squares = problem.variances(residuals)[:, 0] * counts
    tails = special.chdtri(freedom, np.array([[0.025], [0.975]]) if converged else [[np.nan]] * 2)
    rows = np.sqrt(squares / np.array([freedom if problem.linear else counts, *tails]))
    return dict(zip(problem.sd_names, map(tuple, rows.T), strict=True))


def _closed_intervals(rows: dict[str, Limits], problem: Problem) -> Check:
    if names := [k for k, (x, low, high) in rows.items() if x > 0 and (low == 0 or high == np.inf)]:
        detail = f"The data set no lower or no upper limit for {', '.join(names)}. {problem.cure}"
        return Check("closed intervals", False, detail, group="fit")
    return Check("closed intervals", True, "Every interval has both limits.", group="fit")


def _harvest_ratio(problem: Problem, ratios: Floats) -> list[Check]:
    if np.isnan(ratios).all():
        return []
    at = int(np.nanargmax(ratios))
    detail = f"The highest harvest ratio is {ratios[at]:.3g}, in {problem.times[at]:.7g}."
    if ratios[at] > 1:
        detail += " That is more than the whole stock: use the state-space method or ASPIC."
    return [Check("harvest ratio", ratios[at] <= 1, detail, group="fit")]


def estimate(problem: Problem, with_profiles: bool) -> dict[str, Any]:
    """The fields of a fit. Without profiles, every interval comes from the delta method."""
    position, root, checks = _optimum(problem)
    if problem.linear:
        freedom = len(problem.group) - len(position)
        root = root * np.sqrt(len(problem.group) / freedom) * special.stdtrit(freedom, 0.975) / Z95
    outcome = problem.with_derivatives(position[:, None])

    def spread(entries: Floats) -> tuple[Floats, Floats]:
        value, slopes = problem.split(entries)
        return value[..., 0], slopes[..., 0, :] / np.where(value == 0, 1, value) @ root

    def limits(entries: Floats) -> Limits:
        value, moves = spread(entries)
        with np.errstate(over="ignore", invalid="ignore"):
            width = np.exp(Z95 * np.linalg.norm(moves, axis=-1))
            return value, value / width, value * width

    rows = {name: limits(entries) for name, entries in outcome.quantities.items()}
    spreads = {name: spread(entries)[1] for name, entries in outcome.quantities.items()}
    if Verdict(tuple(checks)).converged:
        checks += problem.checks({name: float(row[0]) for name, row in rows.items()})
    converged = Verdict(tuple(checks)).converged
    if converged and with_profiles and not problem.linear:
        for name, profile in search.profiles(problem, position, search.log_sds(spreads)).items():
            lower, upper = profiles.limits(*profile, float(rows[name][0]))
            rows[name] = rows[name][0], np.fmax(lower, 0.0), np.fmin(upper, np.inf)  # NaN is open
    if converged:
        status = {name: rows[name][1:] for name in STATUS if rows[name][0] != 0}
        checks += [_closed_intervals(rows, problem), precision(status, problem.cure)]
        checks += _harvest_ratio(problem, limits(outcome.history["F"])[0])
    residuals = problem.split(outcome.residuals)[0]
    history = trajectory_table(problem.times, {k: limits(x) for k, x in outcome.history.items()})
    with np.errstate(all="ignore"):
        fitted = [
            (abundance.kind, abundance.series, limits(abundance.as_observed(predicted)))
            for abundance, predicted in zip(problem.abundances, outcome.predictions, strict=True)
        ]
    solved = np.isfinite(position).all()
    return {
        "objective": float(problem.cost(residuals)[0]) if solved else np.nan,
        "verdict": Verdict((*checks, *problem.standing_checks)),
        "final_time": float(problem.times[-1]),
        "_summary": summary_table(rows | _sd_rows(problem, residuals, converged)),
        "_trajectory": history if solved else history.iloc[:0],
        "_fitted": fitted_table(fitted),
        "_priors": priors_table([]),
        "notes": tuple(problem.notes),
        "state": {"position": position, "spread": FrozenMap(spreads)},
    }
