"""The profile walker, on deviances whose limits are known."""

import math

import numpy as np
import pytest

from ctspm._numerics import profiles
from ctspm._numerics.laplace.delta import Z95


def limits(deviance, reach=lambda target: target):
    def refit(target, state):
        value = reach(target)
        return None if value is None else (value, deviance(value), state)

    logs, deviances = profiles.profile(refit, None, 0.0, 0.05)
    assert (np.diff(logs) >= 0).all()
    return np.log(profiles.limits(np.exp(logs), deviances))


@pytest.mark.parametrize("sd", [0.003, 0.1, 2.0])
def test_a_normal_likelihood_gives_the_usual_interval(sd):
    assert limits(lambda x: (x / sd) ** 2) == pytest.approx([-Z95 * sd, Z95 * sd])


def test_a_skewed_likelihood_and_refits_that_miss_their_targets():
    exact = np.log1p([-Z95 / 3, Z95 / 3])
    assert limits(lambda x: 9 * math.expm1(x) ** 2, lambda x: 0.9 * x) == pytest.approx(exact, 1e-4)


@pytest.mark.parametrize(
    ("deviance", "reach"),
    [
        (lambda x: min(x, 0.1) ** 2 * 25, lambda x: x),
        (lambda x: 25 * x**2, lambda x: min(x, 0.2)),
        (lambda x: 25 * x**2, lambda x: x if x < 0.2 else None),
    ],
    ids=["flat", "bounded", "failing"],
)
def test_a_limit_that_is_not_reached_is_unknown(deviance, reach):
    assert limits(deviance, reach) == pytest.approx([-Z95 / 5, math.nan], nan_ok=True)


def test_limits_of_a_quantity_that_can_be_negative():
    values = np.linspace(-3, 3, 13)
    assert profiles.limits(values, values**2) == pytest.approx((-Z95, Z95))
