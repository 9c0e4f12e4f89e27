"""The fishing mortality that takes a given catch."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from ctspm._util.types import Floats, Ints

CLOSED = 1e-9
"""The F, or its multiplier, of a closed fishery. Zero has no log, and cannot be multiplied up."""

TOLERANCE = 1e-5
"""A relative step in F below this is the last. The error that it leaves is far smaller."""
MOST_STEPS = 40


def next_fishing(fishing: Any, shortfall: Any, slope: Any, most: Any, xp: ModuleType = np) -> Any:
    """One Newton step, where ``shortfall`` is the catch wanted less the catch at ``fishing``.

    Catch is concave in F, so steps from below rise to the lowest F that takes it. If more F gives
    no more catch, the stock cannot give the catch, and F goes to ``most``.
    """
    stalled = xp.where(shortfall > 0, most, 0.0)
    return xp.clip(xp.where(slope > 0, fishing + shortfall / slope, stalled), fishing / 4, most)


def fishing_for_catch(
    catch_at: Callable[[Floats, Ints], Floats], catch: Any, guess: Floats, most: float
) -> Floats:
    """For each draw, the lowest F up to ``most`` that takes the catch, by the secant method.

    Args:
        catch_at: From the F of all draws and the positions of those still unsolved, the catches
            of the unsolved ones.
        catch: One catch for all draws, or one for each.
        guess: A first F for each draw, best a little too low.
        most: The highest F that the model allows.
    """
    fishing = np.where(np.greater(catch, 0), np.clip(guess, 1e-12, most), 0.0)
    wanted, unsolved = np.broadcast_to(catch, fishing.shape), np.flatnonzero(fishing > 0)
    last_fishing = last_taken = np.zeros(len(unsolved))
    with np.errstate(all="ignore"):
        for _ in range(MOST_STEPS):
            if not len(unsolved):
                break
            tried, taken = fishing[unsolved], catch_at(fishing, unsolved)
            slope = (taken - last_taken) / (tried - last_fishing)
            fishing[unsolved] = onward = next_fishing(tried, wanted[unsolved] - taken, slope, most)
            moving = abs(onward - tried) > TOLERANCE * tried
            unsolved, last_fishing, last_taken = unsolved[moving], tried[moving], taken[moving]
    return fishing


def scalar_fishing_for_catch(
    catch_at: Callable[[float], float], catch: float, guess: float, most: float
) -> float:
    """The same for one stock, as F or as a multiplier of F. It is never below `CLOSED`."""

    def catches(fishing: Floats, _: Ints) -> Floats:
        return np.array([catch_at(float(fishing[0]))])

    return max(float(fishing_for_catch(catches, catch, np.array([guess]), most)[0]), CLOSED)
