"""BFGS for an objective that cannot be evaluated everywhere.

SciPy's line searches give up, or jump far, when they meet NaN. Here a failed search for the mode
only shortens the step, and each evaluation starts from the states of the last accepted point.

ctspm has two other optimisers, because the jobs differ. A marginal likelihood has a gradient but no
residuals, so it needs BFGS. ASPIC and the classic methods have residuals, for which
Levenberg-Marquardt takes far fewer steps. ASPIC's runs in compiled code, since it refits a thousand
bootstrap trials. The classic methods' runs in NumPy on all starts at once, since a whole classic
fit takes less time than importing JAX.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ctspm._numerics.lanes.tasks import Task
from ctspm._util.types import Floats

_LONGEST_STEP = 1.5
_TRIALS = 8
_MOST_SETBACKS = 7
"""Many long line searches mean a discontinuity, where the states jump to another mode."""


class Point(Protocol):
    @property
    def position(self) -> Floats: ...

    @property
    def value(self) -> float:
        """NaN where the objective cannot be evaluated."""

    @property
    def gradient(self) -> Floats: ...


P = TypeVar("P", bound=Point)


class Descent(NamedTuple, Generic[P]):
    point: P
    inverse: Floats
    """The estimate of the inverse Hessian."""
    halted: bool

    @property
    def flat(self) -> bool:
        """Whether the search ended where the objective can fall only a little further."""
        gradient = self.point.gradient
        return not self.halted and float(gradient @ self.inverse @ gradient) < 1e-2


def minimise(
    evaluate: Callable[[Floats, P], Task[P]],
    point: P,
    inverse: Floats,
    *,
    halt: Callable[[P], Task[bool]],
    gain: float = 1e-7,
    limit: int = 200,
) -> Task[Descent[P]]:
    """Descend until a step promises less than ``gain``, no step helps, or ``halt`` returns true."""
    longest, setbacks, identity = _LONGEST_STEP / 2, 0.0, np.eye(len(inverse))
    for _ in range(limit):
        step = -inverse @ point.gradient
        if not -float(step @ point.gradient) > 2 * gain or setbacks > _MOST_SETBACKS:
            break
        step *= min(1.0, longest / np.abs(step).max())
        following, failures = yield from _line_search(evaluate, point, step)
        if following is None:
            break
        setbacks = setbacks + failures - 1 if failures > 1 else max(0, setbacks - 0.5)
        moved, change = following.position - point.position, following.gradient - point.gradient
        point = following
        if (yield from halt(point)):
            return Descent(point, inverse, True)
        longest = min(_LONGEST_STEP, max(longest / 2, 3 * np.abs(moved).max()))
        if (curvature := float(moved @ change)) > 0:
            scaled = moved[:, None] / curvature
            shrink = identity - scaled * change
            inverse = shrink @ inverse @ shrink.T + scaled * moved
    return Descent(point, inverse, False)


def _line_search(
    evaluate: Callable[[Floats, P], Task[P]], point: P, step: Floats
) -> Task[tuple[P | None, int]]:
    """Find a lower point along ``step`` that, if possible, meets Wolfe's conditions.

    Also return the number of trials that went too far.
    """
    slope, length, best = float(step @ point.gradient), 1.0, None
    longest, failures = _LONGEST_STEP / np.abs(step).max(), 0
    for _ in range(_TRIALS):
        trial = yield from evaluate(point.position + length * step, best or point)
        fall = trial.value - point.value
        if fall <= 1e-4 * length * slope and (best is None or trial.value < best.value):
            best = trial
            if step @ trial.gradient > 0.9 * slope or length >= longest:
                break
            length = min(4 * length, longest)
        elif best is not None:
            break
        else:
            failures += 1
            parabola = -slope * length / (2 * (fall - slope * length)) if fall > 0 else 0.3
            longest = length = length * min(0.5, max(0.1, parabola))
    return best, failures
