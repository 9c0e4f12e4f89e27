"""ASPIC's residual bootstrap."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ctspm._estimators.aspic.batches import Ends
from ctspm._estimators.aspic.dynamics import DEPLETION, SHAPE
from ctspm._estimators.aspic.search import Optimum
from ctspm._util.types import Floats

_MOST_ATTEMPTS = 5
"""For each trial that is wanted."""


@dataclass(frozen=True)
class Trials:
    ends: Ends
    """The fit itself, then the trials that were kept."""
    failed: int = 0
    on_bound: int = 0


def resampled(best: Optimum, count: int, random: np.random.Generator) -> dict[str, Floats]:
    """Log observations for ``count`` trials, from one pool of weighted and inflated residuals.

    The priors' centres are redrawn too, or a quantity set by its prior would seem certain.
    """
    problem, predicted = best.problem, best.end.predicted
    used, total = problem.weight > 0, problem.counts.sum()
    root = np.sqrt(problem.weight[used])
    pool = root * (problem.observed - predicted)[used]
    pool *= np.sqrt(total / (total - problem.free.sum()))
    observed = np.tile(problem.observed, (count, 1))
    observed[:, used] = predicted[used] + random.choice(pool, (count, len(pool))) / root
    centre, believed = np.tile(problem.centre, (count, 1)), problem.precision > 0
    centre[:, believed] += random.normal(size=(count, believed.sum())) / problem.precision[believed]
    return {"observed": observed, "centre": centre}


def refitted(best: Optimum, targets: dict[str, Any]) -> Ends:
    starts = np.tile(best.end.position, (len(targets["observed"]), 1))
    return best.problem.solve(starts, 1e-4, 1000, **targets)


def bootstrap(best: Optimum, count: int, seed: int) -> Trials:
    """As in ASPIC, a trial is replaced if it fails, or ends with MSY, K or a q on a bound.

    A bound that holds the fit itself is spared, since only trials unlike the fit would be left.
    """
    problem, random = best.problem, np.random.default_rng(seed)
    watched = ~problem.on_bound(best.end)
    watched[[DEPLETION, SHAPE]] = False
    kept, failed, on_bound = best.end[None], 0, 0
    while (wanted := count - len(kept.cost)) > 0 and failed + on_bound < _MOST_ATTEMPTS * count:
        ends = refitted(best, resampled(best, wanted, random))
        stopped = (problem.on_bound(ends) & watched).any(axis=1)
        failed += int(np.sum(~ends.settled & ~stopped))
        on_bound += int(stopped.sum())
        kept += ends[ends.settled & ~stopped]
        if failed > count / 2:
            break
    return Trials(kept, failed, on_bound)
