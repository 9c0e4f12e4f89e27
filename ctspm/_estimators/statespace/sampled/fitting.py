"""Before and after sampling: the peak of the posterior, and the result that the draws give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ctspm._bayes import posterior
from ctspm._bayes.residuals import Observed
from ctspm._bayes.result import BayesianFit
from ctspm._core import production
from ctspm._core.distributions import Normal, Prior
from ctspm._core.stock import Stock
from ctspm._core.verdict import Check
from ctspm._estimators.statespace import fitting
from ctspm._estimators.statespace.inference import remarks, tables
from ctspm._estimators.statespace.inference.trajectory import Trajectory
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.model import StateSpace
from ctspm._estimators.statespace.parts import growth
from ctspm._estimators.statespace.parts.part import Values
from ctspm._estimators.statespace.sampled import tails
from ctspm._estimators.statespace.sampled.model import laplace_model
from ctspm._estimators.statespace.sampled.states import Drawn
from ctspm._estimators.statespace.search import rounds
from ctspm._estimators.statespace.search.problem import Point, Problem
from ctspm._util.errors import InputError
from ctspm._util.types import Floats

NO_START = (
    "no parameters were found that explain these data, so there is nowhere to start sampling. Fit "
    "the state-space method first, and follow what its verdict says."
)


@dataclass(frozen=True)
class Peak:
    """Where sampling starts."""

    problem: Problem
    point: Point
    root: Floats
    """A square factor of the covariance of the parameters."""
    response: Floats | None
    """The derivative of the states in the parameters, if it is known: node, state, parameter."""

    @property
    def states(self) -> Floats:
        """The most probable states, with one row a grid point."""
        return self.problem.states(self.point)

    def states_near(self, position: Floats) -> Floats:
        """A guess at the most probable states of other parameters, with one row a node."""
        states, shift = self.point.solution.states, position - self.point.position
        return (
            states if self.response is None else states + np.einsum("ijk,k", self.response, shift)
        )


def _whitening(root: Floats) -> Floats:
    """A square factor of the optimum's covariance, no wider than a sampler can start from."""
    values, vectors = np.linalg.eigh(np.nan_to_num(root @ root.T, posinf=0, neginf=0))
    return vectors * np.where(values > 1e-12, np.sqrt(np.clip(values, 0, 0.5)), 0.1)


def with_jacobians(problem: Problem) -> Problem:
    """The problem with a Jacobian for each normal prior, which the sampler needs.

    A normal prior is a density of the value, but the sampler moves on the working scale.
    """

    def cost(name: str, v: Values) -> Any:
        natural = problem.layout.parameters.link(name).natural
        return -np.log(natural(v[name] + 1e-4) - natural(v[name] - 1e-4))

    for applied in problem.layout.priors:
        if isinstance(applied.prior, Normal):
            problem = problem.with_penalty(partial(cost, applied.name))
    return problem


def _priors(layout: Layout) -> dict[str, tuple[Prior, str]]:
    """The prior of each quantity, and its source. A joint prior appears as its two margins."""
    priors: dict[str, tuple[Prior, str]] = {}
    for applied in layout.priors:
        if applied.source != "fixed":
            for name, margin in applied.margins.items():
                priors.setdefault(name, (margin, applied.source))
    return priors


def _samples(drawn: Drawn) -> dict[str, Floats]:
    """The rows of the state-space summary, and every other quantity that has a prior."""
    rows = tables.quantities(drawn) | tables.quantities_at_other_times(drawn)
    for applied in drawn.layout.priors:
        for name, row in tables.quantities_with_prior(drawn, applied).items():
            rows.setdefault(name, row)
    return {name: drawn.layout.parameters.link(name).natural(row) for name, row in rows.items()}


def _observed(drawn: Drawn) -> list[Observed]:
    """A robust series has no single sd, so it gets no predictive check."""
    observed = []
    for part in drawn.layout.observed:
        series, logs = drawn.log_fitted(part)
        factor = np.ones(len(series))
        factor[series.value > 0] = part.series.relative_sd()
        sd = None if part.robust else np.exp(drawn.v[part.sd])[:, None] * factor
        observed.append(Observed(part.kind, series, np.exp(logs).T, sd))
    return observed


def _checks(drawn: Drawn) -> list[Check]:
    lost = drawn.lost
    detail = f"States could be drawn for {1 - lost:.1%} of the draws."
    cure = " The others repeat an earlier draw. A shorter step or narrower priors may help."
    checks = [Check("states", lost == 0, detail + cure * (lost > 0), lost > 0.01, "convergence")]
    if drawn.stochastic:
        v, last = drawn.v, drawn.layout.curve.last
        points = production.reference_points(v[f"m{last}"], v["K"], v["n"], np.exp(v["process_sd"]))
        share = 1 - growth.positive(points).mean()
        detail = f"In {share:.1%} of the draws a stochastic reference point is not positive"
        detail += ", and the deterministic ones are used."
        cure = ' For one definition throughout, set reference_points = "deterministic".'
        detail += cure * bool(share > 0.025)
        checks.append(Check("reference points", share <= 0.025, detail, group="fit"))
    return checks


def _notes(model: StateSpace) -> list[str]:
    notes = []
    if model.approximation == "exact":
        notes.append(f"The {model.method} method always uses the Gauss-Newton approximation.")
    if model.advice_fishing == "seasonal":
        notes.append(f"The {model.method} method's scenarios always set the deseasonalised F.")
    return notes


@np.errstate(all="ignore")
def find_peak(stock: Stock, model: StateSpace) -> Peak:
    """Find the posterior's mode, and refuse a posterior that is improper."""
    fitting.check_enough_data(stock)
    search = rounds.run(Problem(Layout(stock, laplace_model(model))))
    if not math.isfinite((best := search.best()).value):
        raise InputError(NO_START)
    problem, root = with_jacobians(search.problem), _whitening(best.root)
    point = problem.evaluate(best.point.position, best.point.solution, True)
    if missing := tails.missing_priors(problem, point, root):
        raise InputError(missing)
    return Peak(problem, point, root, best.response)


@np.errstate(all="ignore")
def conclude(
    stock: Stock,
    model: Any,
    peak: Peak,
    positions: Floats,
    paths: Floats,
    *,
    statistics: Mapping[str, Floats] | None = None,
    checks: Sequence[Check] = (),
) -> BayesianFit:
    """The fit, from draws of the free parameters and a path of the states for each.

    Args:
        stock: The data.
        model: The settings.
        peak: Where sampling started.
        positions: One row a draw. Markov chains follow one another.
        paths: The axes are draw, grid point and state.
        statistics: Those of the sampler, by chain and draw, if it has Markov chains.
        checks: The sampler's own checks.
    """
    layout, grid = peak.problem.layout, peak.problem.layout.grid
    at_peak = layout.parameters.values(peak.point.position[:, None])
    stochastic = Trajectory(layout, at_peak, peak.states[..., None]).stochastic
    drawn = Drawn(layout, positions, paths, stochastic)
    chains = len(statistics["diverging"]) if statistics else 1

    def by_chain(draws: Floats) -> Floats:
        """Turn a last axis of draws into two first axes: chain and draw."""
        return np.moveaxis(draws, -1, 0).reshape(chains, -1, *draws.shape[:-1])

    late = max(0, grid.final - round(2 / grid.step))
    result = posterior.Posterior(
        samples={name: by_chain(draws) for name, draws in _samples(drawn).items()},
        time=grid.time,
        paths={name: by_chain(np.exp(logs)) for name, logs in drawn.history.items()},
        observed=_observed(drawn),
        priors=_priors(layout),
        statistics=statistics or {},
        state={
            "positions": drawn.positions,
            "guess": peak.states,
            "managed": drawn.paths[grid.management[0]],
            "mean_season": drawn.log_mean_season,
            "late_biomass": drawn.state["biomass"][late:],
        },
        checks=[*remarks.data_checks(stock, layout), *checks, *_checks(drawn)],
        notes=[*remarks.notes(stock, layout, True), *_notes(model)],
        final_time=float(grid.time[grid.final]),
        parameter_count=len(peak.root),
        keep_every=max(1, round(1 / grid.step)),
    )
    return posterior.conclude(stock, model, result)
