"""Adaptive importance sampling, against densities whose moments are known."""

import numpy as np
import pytest
from scipy import stats

from ctspm._numerics.sampling import adaptive, weights


def banana(points):
    """x is standard normal, y is x² / 2 plus noise of sd 0.3, and the rest are logs of gammas."""
    x, y, rest = points[:, 0], points[:, 1], points[:, 2:]
    error = (y - x**2 / 2) / 0.09
    logs = -(x**2) / 2 - 0.045 * error**2 + (3 * rest - np.exp(rest)).sum(axis=1)
    return logs, np.column_stack([error * x - x, -error, 3 - np.exp(rest)])


def sampled(density, size, seed=0, wanted=400, most=8000):
    random = np.random.default_rng(seed)
    return adaptive.sample(density, np.zeros(size), np.eye(size), wanted, most, random)


def test_a_curved_and_skewed_density_is_recovered_from_a_poor_start():
    samples = [sampled(banana, 8, seed) for seed in range(4)]
    assert all(sample.weighted.size >= 400 and sample.pareto_k <= 0.7 for sample in samples)
    assert max(len(sample.weighted.points) for sample in samples) < 2500
    points = np.vstack([sample.weighted.points for sample in samples])
    shares = np.concatenate([sample.weighted.weights for sample in samples]) / 4
    mean, log_gamma = shares @ points, stats.loggamma(3)
    true_sd = np.array([1, 0.59**0.5, *[log_gamma.std()] * 6])
    assert (mean - [0, 0.5, *[log_gamma.mean()] * 6]) / true_sd == pytest.approx(0, abs=0.15)
    sd = np.sqrt(shares @ (points - mean) ** 2)
    # y has two thin tails, whose ends a sample of this size seldom reaches.
    assert sd[1] == pytest.approx(true_sd[1], rel=0.25)
    assert np.delete(sd / true_sd, 1) == pytest.approx(1, abs=0.1)


def test_points_without_a_density_get_no_weight_and_are_counted():
    def half_normal(points):
        return np.where(points[:, 0] > 0, -(points[:, 0] ** 2) / 2, np.nan), -points

    sample = sampled(half_normal, 1)
    points, shares = sample.weighted
    assert shares @ points[:, 0] == pytest.approx(stats.halfnorm.mean(), abs=0.08)
    assert sample.failed == (points <= 0).mean()
    assert sampled(lambda points: (np.full(len(points), np.nan), points), 2) is None


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0])
def test_pareto_k_is_the_shape_of_the_tail(shape):
    raw = stats.genpareto(shape).rvs(40_000, random_state=1)
    smooth, estimate = weights.smoothed(np.log(raw))
    assert estimate == pytest.approx(shape, abs=0.15)
    assert (np.diff(smooth[np.argsort(raw)]) >= 0).all()


def test_equal_weights_pass_and_a_single_weight_fails():
    assert weights.smoothed(np.zeros(100))[1] < 0
    assert weights.smoothed(np.append(0, np.full(99, -np.inf)))[1] > weights.LARGEST_SHAPE


def test_systematic_resampling_is_within_one_of_the_expected_counts():
    random = np.random.default_rng(0)
    expected = 200 * random.dirichlet(np.ones(50))
    counts = np.bincount(weights.systematic(expected, random), minlength=50)
    assert counts.sum() == 200
    assert abs(counts - expected).max() < 1
