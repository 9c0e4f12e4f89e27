"""Profile likelihoods: the walk away from an optimum, and the 95% limits that it finds.

The caller refits with a narrow normal penalty that draws one quantity towards a target. The refit
is the best fit with the value that the quantity then takes, so it lies on the profile even if it
misses the target. Values are on a scale where a step of 1 is large, usually the log. The deviance
is twice the fall in log likelihood.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ctspm._numerics.laplace.delta import Z95
from ctspm._util.threads import each
from ctspm._util.types import Floats, Ints

State = TypeVar("State")

_MOST_STEPS = 40
_LONGEST_STEP = 1.0
_FARTHEST = 8.0
_LARGEST_MISS = 1.5
"""A quantity that stays this far behind its target is held by a bound, and not by the data."""
_REFINEMENTS = 2


def walk(
    refit: Callable[[Ints, Floats], tuple[Floats, Floats]],
    centres: Floats,
    first_steps: Floats,
    *,
    end: float = 2.8,
    rise: float = 0.25,
) -> list[Floats]:
    """Follow several sides of profiles together. A side is one direction of one quantity.

    Args:
        refit: From the numbers of some sides and their targets, the value and the deviance that
            each reaches. A deviance of NaN means that the refit failed, and shortens the step.
        centres: For each side, the value at the optimum.
        first_steps: For each side, with its sign. Half a standard error is a good length.
        end: The square root of the deviance at which a side stops. The default is past 99%.
        rise: By how much each step should raise that square root.

    Returns:
        For each side, rows of value and deviance. The first row is the optimum.
    """
    sign, step = np.sign(first_steps), abs(first_steps)
    # Each row holds the target's distance from the centre, the value reached and the deviance.
    paths = [[(0.0, centre, 0.0)] for centre in centres]

    def visit(sides: Ints, distances: Floats) -> tuple[Floats, Floats]:
        values, deviances = refit(sides, centres[sides] + sign[sides] * distances)
        for side, *row in zip(sides, distances, values, deviances, strict=True):
            if not math.isnan(row[-1]):
                paths[side].append(tuple(row))
        return values, np.sqrt(np.maximum(deviances, 0))

    distance, root, going = np.zeros(len(paths)), np.zeros(len(paths)), np.arange(len(paths))
    for _ in range(_MOST_STEPS):
        if not len(going):
            break
        values, roots = visit(going, distance[going] + step[going])
        worked = ~np.isnan(roots)
        moved = going[worked]
        distance[moved] += step[moved]
        factor = np.clip(rise / np.maximum(roots - root[going], 1e-9), 0.5, 2)
        step[going] = np.minimum(step[going] * np.where(worked, factor, 1 / 3), _LONGEST_STEP)
        root[moved] = roots[worked]
        held = distance[going] - abs(values - centres[going]) > _LARGEST_MISS
        done = (roots >= end) | (distance[going] >= _FARTHEST) | held
        going = going[np.where(worked, ~done, step[going] > abs(first_steps[going]) / 20)]
    crossed = np.flatnonzero(root > Z95)
    for _ in range(_REFINEMENTS if len(crossed) else 0):
        ordered = [np.array(sorted(paths[side])) for side in crossed]
        visit(crossed, np.array([_crossing(path[:, 0], path[:, 2]) for path in ordered]))
    return [np.array(path)[:, 1:] for path in paths]


def profile(
    refit: Callable[[float, State], tuple[float, float, State] | None],
    optimum: State,
    centre: float,
    first_step: float,
) -> tuple[Floats, Floats]:
    """The values, in rising order, and the deviances of one quantity. Each side has a thread.

    Args:
        refit: From a target and the state of the side's last refit: the value reached, the
            deviance and the new state. It returns ``None`` if it fails.
        optimum: The state at the optimum.
        centre: The value at the optimum.
        first_step: As for `walk`, but positive.
    """

    def follow(step: float) -> Floats:
        state = optimum

        def refit_side(_: Ints, targets: Floats) -> tuple[Floats, Floats]:
            nonlocal state
            value, deviance, state = refit(float(targets[0]), state) or (math.nan, math.nan, state)
            return np.array([value]), np.array([deviance])

        return walk(refit_side, np.array([centre]), np.array([step]))[0]

    return joined(*each(follow, (-first_step, first_step)))


def joined(below: Floats, above: Floats) -> tuple[Floats, Floats]:
    """The values, in rising order, and the deviances of two sides from `walk`."""
    rows = np.vstack([below, above[1:]])
    values, deviances = rows[np.argsort(rows[:, 0], kind="stable")].T
    return values, deviances


def limits(values: Floats, deviances: Floats, estimate: float | None = None) -> tuple[float, float]:
    """The 95% limits of a profile. A limit that the profile does not reach is NaN.

    Args:
        values: On the natural scale, in rising order.
        deviances: At those values.
        estimate: Where to search outward from. By default, the value of the lowest deviance.
    """
    if not len(values):
        return math.nan, math.nan
    at = int(np.argmin(deviances if estimate is None else abs(values - estimate)))
    positive = bool((values > 0).all())
    scaled = np.log(values) if positive else values
    sides = slice(at, None, -1), slice(at, None)
    crossings = [_crossing(scaled[side], deviances[side]) for side in sides]
    lower, upper = np.exp(crossings) if positive else crossings
    return float(lower), float(upper)


def _crossing(values: Floats, deviances: Floats) -> float:
    """Where the deviance first passes 3.84. Its square root is nearly linear in the values."""
    roots = np.sqrt(np.maximum(deviances, 0))
    if not (roots > Z95).any():
        return math.nan
    after = int(np.argmax(roots > Z95))
    pair = slice(max(after - 1, 0), after + 1)
    return float(np.interp(Z95, roots[pair], values[pair]))
