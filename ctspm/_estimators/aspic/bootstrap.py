"""ASPIC's residual bootstrap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._estimators.aspic.batches import SearchEnds
from ctspm._estimators.aspic.dynamics import DEPLETION, SHAPE
from ctspm._estimators.aspic.search import Optimum
from ctspm._util.types import Floats

_MOST_ATTEMPTS = 5
"""The bootstrap stops after replacing this many times the number of trials that it needs."""


@dataclass(frozen=True)
class Trials:
    ends: SearchEnds
    """The fit itself, then the trials that were kept."""
    failed: int = 0
    on_bound: int = 0


def resampled(best: Optimum, count: int, random: np.random.Generator) -> dict[str, Floats]:
    """Draw the log observations of ``count`` trials.

    The weighted residuals of all series form one pool, inflated by sqrt(N / (N - p)). The centres
    of the priors are drawn too, because otherwise a quantity that depends on its prior would seem
    certain.
    """
    problem, predicted = best.problem, best.end.predicted
    used, total = problem.weight > 0, problem.counts.sum()
    root = np.sqrt(problem.weight[used])
    pool = root * (problem.observed - predicted)[used]
    pool *= np.sqrt(total / (total - problem.free.sum()))
    observed = np.tile(problem.observed, (count, 1))
    observed[:, used] = predicted[used] + random.choice(pool, (count, len(pool))) / root
    centre, has_prior = np.tile(problem.centre, (count, 1)), problem.precision > 0
    centre[:, has_prior] += (
        random.normal(size=(count, has_prior.sum())) / problem.precision[has_prior]
    )
    return {"observed": observed, "centre": centre}


def refitted(best: Optimum, targets: dict[str, Any]) -> SearchEnds:
    """Refit each trial, starting from the optimum."""
    starts = np.tile(best.end.position, (len(targets["observed"]), 1))
    return best.problem.solve(starts, 1e-4, 1000, **targets)


def bootstrap(best: Optimum, count: int, seed: int) -> Trials:
    """Run ``count`` trials, of which the first is the fit itself.

    As in ASPIC, a trial is replaced if it fails, or if it ends with MSY, K or a catchability on a
    bound. A bound that the fit itself is on does not count, because only trials unlike the fit
    would be left.
    """
    problem, random = best.problem, np.random.default_rng(seed)
    checked = ~problem.on_bound(best.end)
    checked[[DEPLETION, SHAPE]] = False
    kept, failed, on_bound = best.end[None], 0, 0
    while (wanted := count - len(kept.cost)) > 0 and failed + on_bound < _MOST_ATTEMPTS * count:
        ends = refitted(best, resampled(best, wanted, random))
        bounded = (problem.on_bound(ends) & checked).any(axis=1)
        failed += int(np.sum(~ends.converged & ~bounded))
        on_bound += int(bounded.sum())
        kept += ends[ends.converged & ~bounded]
        if failed > count / 2:
            break
    return Trials(kept, failed, on_bound)
