"""Checks of the two approximations behind a state-space fit: Euler's and Laplace's."""

import math
from dataclasses import replace

import numpy as np

from ctspm._core.fit import Fit
from ctspm._core.tables import HEADLINE
from ctspm._core.verdict import Check
from ctspm._estimators.statespace.fitting import estimate
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._estimators.statespace.result import StateSpaceFit
from ctspm._estimators.statespace.search.problem import Point, Problem
from ctspm._numerics.laplace import sampling
from ctspm._numerics.laplace.delta import Z95
from ctspm._util.errors import NotApplicable, whole

_MOST_SHIFT = 0.25
"""How far an estimate may move, in standard errors."""
_LEAST_EFFECTIVE = 30
_BATCH = 2000


def _state_space(fit: Fit) -> StateSpaceFit:
    if not isinstance(fit, StateSpaceFit) or not fit.converged:
        raise NotApplicable("this check needs a converged state-space fit.")
    return fit


def check_step(fit: Fit) -> Check:
    """Refit at half the Euler step, and report how far each headline estimate moved.

    It passes if none moved by more than a quarter of its standard error.

    Example:
        ```python
        print(ctspm.check_step(fit))
        ```
    """
    fit, name = _state_space(fit), "half step"
    step = posterior_of(fit).layout.grid.step / 2
    finer = estimate(fit.stock, replace(fit.model, step=step, approximation=fit.approximation), fit)
    if not finer.converged:
        return Check(name, False, f"At a step of {step:.4g} years the fit does not converge.")
    rows = [row for row in HEADLINE if fit.estimate(row) > 0]  # F is 0 in a closure
    before, after = (np.log(result.summary().loc[rows]) for result in (fit, finer))
    moved, sd = after["estimate"] - before["estimate"], (before["upper"] - before["estimate"]) / Z95
    largest = (moved.abs() / sd)[sd > 0].max()
    listed = ", ".join(f"{k} {math.expm1(x):+.1%}" for k, x in moved.items())
    detail = f"At a step of {step:.4g} years: {listed}; at most {largest:.2f} standard errors."
    passed = largest <= _MOST_SHIFT
    return Check(name, passed, detail if passed else f"{detail} Use the smaller step.")


def _correction(problem: Problem, point: Point, draws: int, seed: int) -> tuple[float, float]:
    """The true objective minus its approximation, and the effective number of draws."""
    if not math.isfinite(point.value):
        return math.nan, 0.0
    vector = problem.vector(point.position)
    random = np.random.default_rng(seed)
    sizes = [min(_BATCH, draws - done) for done in range(0, draws, _BATCH)]
    logs = np.concatenate(
        [sampling.draw(problem.marginal, vector, point.solution, n, random)[1] for n in sizes]
    )
    with np.errstate(all="ignore"):
        weights = np.exp(logs - logs.max())
    effective = weights.sum() ** 2 / (weights**2).sum()
    return -float(logs.max() + np.log(weights.mean())), float(effective)


def check_laplace(fit: Fit, *, draws: int = 10_000, seed: int = 0) -> Check:
    """Check the Laplace approximation by importance sampling.

    A constant error in the objective is harmless. So the error is also measured half a standard
    error to each side along the estimates of MSY and B/Bmsy, with the same random numbers.
    Its slope there is how many standard errors each would move; a quarter or less passes.

    Args:
        fit: A converged state-space fit.
        draws: How many paths of the states to draw.
        seed: The seed of those draws.

    Example:
        ```python
        print(ctspm.check_laplace(fit, draws=500))
        ```
    """
    posterior, name = posterior_of(_state_space(fit)), "Laplace approximation"
    problem, best = posterior.problem, posterior.optimum
    draws = whole("draws", draws, least=100, most=10**6)
    error, effective = _correction(problem, best.point, draws, whole("seed", seed))
    shifts = {}
    for quantity in ("MSY", "B/Bmsy"):
        along = _state_space(fit).state["spread"][quantity][: best.root.shape[1]]
        move = best.root @ along / (np.linalg.norm(along) or 1.0)
        sides = [
            problem.evaluate(
                best.point.position + sign * move / 2, best.point.solution, best.gauss_newton
            )
            for sign in (-1, 1)
        ]
        (low, low_size), (high, high_size) = (_correction(problem, p, draws, seed) for p in sides)
        shifts[quantity], effective = low - high, min(effective, low_size, high_size)
    if not effective >= _LEAST_EFFECTIVE:
        detail = (
            f"Only {np.nan_to_num(effective):.0f} of {draws} draws are effective, and "
            f"{_LEAST_EFFECTIVE} are needed. The states are far from normal, so the approximation "
            "may be poor. Try more draws, or compare with the mcmc method."
        )
        return Check(name, False, detail)
    listed = " and ".join(f"{k} by {x:+.2f}" for k, x in shifts.items())
    detail = (
        f"The objective is off by {-error:+.3f} ({effective:.0f} effective draws of {draws}). "
        f"Correcting it would move {listed} standard errors."
    )
    return Check(name, max(map(abs, shifts.values())) <= _MOST_SHIFT, detail)
