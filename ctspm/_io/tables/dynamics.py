"""A quick test of whether a series behaves as abundance or as fishing effort.

Catch is effort times abundance. So if a series is effort, catch divided by it is abundance, and
the other way round. Only abundance falls after large catches and recovers after small ones.
"""

import numpy as np

from ctspm._util.types import Floats

_NOISE = ([0.04, 0.1, 0.25], [0.03, 0.1, 0.2, 0.45])
"""The standard deviations that are tried for the process error and the observation error."""


def effort_log_odds(catch: Floats, series: Floats) -> float:
    """The log of the Bayes factor for "the series is effort" against "it is abundance".

    Each hypothesis fits a Schaefer model to its abundance and a random walk to its effort.

    Args:
        catch: The catch of each year in turn, all above 0.
        series: A value for each of those years, or NaN.
    """
    logs, ratio = np.log(series), np.log(catch / series)
    as_effort = _as_abundance(ratio, catch) + _as_random_walk(logs)
    return as_effort - _as_abundance(logs, catch) - _as_random_walk(ratio)


def _as_abundance(logs: Floats, catch: Floats) -> float:
    """The marginal log likelihood under a Schaefer model, by an extended Kalman filter."""
    axes = (np.geomspace(0.12, 1.2, 5), np.geomspace(0.5, 3, 7), [0.3, 0.5, 0.7, 0.85, 1], *_NOISE)
    r, msy, depletion, process_sd, error_sd = (axis.ravel() for axis in np.meshgrid(*axes))
    start = int(np.argmax(~np.isnan(logs)))
    share_of_k = np.outer(catch / catch.mean(), r / (4 * msy))
    log_q = logs[start] - np.log(depletion)
    state, variance, total = np.log(depletion), error_sd**2, np.zeros(len(r))
    for year in range(start + 1, len(logs)):
        biomass = np.exp(state)
        fishing = np.minimum((share_of_k[year - 1] + share_of_k[year]) / 2 / biomass, 2)
        state = np.clip(state + r * (1 - biomass) - fishing, -5, 1)
        variance = variance * np.clip(1 - r * biomass + fishing, 0, 1.3) ** 2 + process_sd**2
        state, variance, density = _update(state, variance, logs[year] - log_q, error_sd)
        total += density
    return _log_mean(total)


def _as_random_walk(logs: Floats) -> float:
    """The marginal log likelihood under a random walk with drift, by a Kalman filter."""
    axes = ([-0.04, 0, 0.04, 0.08], *_NOISE)
    drift, process_sd, error_sd = (axis.ravel() for axis in np.meshgrid(*axes))
    first, *later = logs[np.argmax(~np.isnan(logs)) :]
    state, variance, total = np.full(len(drift), first), error_sd**2, np.zeros(len(drift))
    for value in later:
        state, variance, density = _update(state + drift, variance + process_sd**2, value, error_sd)
        total += density
    return _log_mean(total)


def _update(
    state: Floats, variance: Floats, observed: Floats, error_sd: Floats
) -> tuple[Floats, Floats, Floats]:
    """The state and its variance after an observation, and the observation's log density."""
    if np.isnan(observed).any():
        return state, variance, np.zeros(len(state))
    residual, total = observed - state, variance + error_sd**2
    gain = variance / total
    density = -0.5 * (np.log(total) + residual**2 / total)
    return state + gain * residual, variance * (1 - gain), density


def _log_mean(logs: Floats) -> float:
    return float(logs.max() + np.log(np.mean(np.exp(logs - logs.max()))))
