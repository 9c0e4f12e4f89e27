import numpy as np
import pytest
from scipy.signal import lfilter

import ctspm
from ctspm._bayes import mixing, prior_checks, residuals
from ctspm._core.index_tests import outlier_limit, runs_test
from ctspm._core.tables import fitted_table
from ctspm._numerics.sampling.metric import Metric

NORMAL = np.random.default_rng(0).standard_normal((4, 1000))


def verdict(draws, divergences=0):
    diverging = np.arange(draws.size) < divergences
    return ctspm.Verdict(mixing.checks(mixing.table({"K": draws}), diverging))


def test_measures_agree_with_arviz(arviz):
    draws = np.exp(lfilter([1], [1, -0.7], NORMAL) + 0.1 * np.arange(4)[:, None])
    rhat, bulk, tail = mixing.table({"K": draws, "n": np.full_like(draws, 2)}).loc["K"]
    assert rhat == pytest.approx(arviz.rhat(draws), abs=1e-6)
    assert bulk == pytest.approx(float(arviz.ess(draws)), rel=0.1)
    assert tail == pytest.approx(float(arviz.ess(draws, method="tail", prob=(0.05, 0.95))), rel=0.1)


@pytest.mark.parametrize(
    ("draws", "divergences", "failed", "converged"),
    [
        (NORMAL, 0, [], True),
        (NORMAL, 10, ["divergences"], True),
        (NORMAL, 30, ["divergences"], False),
        (NORMAL[:, :30], 0, ["effective sample size"], False),
        (NORMAL + np.array([[0], [0], [0], [2]]), 0, ["R-hat", "effective sample size"], False),
        (NORMAL * np.array([[1], [1], [1], [4]]), 0, ["R-hat"], False),
        (NORMAL * np.nan, 0, ["R-hat", "effective sample size"], False),
    ],
)
def test_the_verdict_names_what_failed(draws, divergences, failed, converged):
    found = verdict(draws, divergences)
    assert {check.name for check in found.failed} >= set(failed)
    assert (found.converged, bool(found.failed)) == (converged, bool(failed))


def test_rounding_in_a_held_quantity_is_not_taken_for_poor_mixing():
    held = np.where(NORMAL > 2, np.nextafter(0.25, 0), 0.25)
    assert list(mixing.table({"K": NORMAL, "Fmsy": held}).index) == ["K"]


def test_nothing_within_a_flat_prior_conflicts_with_it():
    draws = {"q": 0.01 * np.exp(0.1 * NORMAL)}
    flat, peaked = ({"q": (p, "user")} for p in (ctspm.Uniform(0, 1000), ctspm.LogNormal(1, 1)))
    assert prior_checks.checks(prior_checks.table(flat, draws), flat, draws) == []
    assert not prior_checks.checks(prior_checks.table(peaked, draws), peaked, draws)[0].passed


def test_the_metric_is_learnt_from_draws_that_have_hardly_moved():
    covariance = np.array([[4.0, 1.9], [1.9, 1.0]])
    positions = 0.01 * NORMAL[:3].T
    gradients = np.column_stack([positions[:, :2] @ np.linalg.inv(covariance), positions[:, 2] / 9])
    metric = Metric(np.eye(2), np.ones(1))
    for _ in range(2):
        white = np.column_stack([gradients[:, :2] @ metric.root, gradients[:, 2] * metric.scale])
        metric = metric.learnt(positions, white)
    assert metric.root @ metric.root.T == pytest.approx(covariance, rel=0.25)
    assert metric.scale == pytest.approx(3)


def test_runs_test():
    """Five of each sign in two runs: the mean is 6 runs and the variance 20/9."""
    assert runs_test(np.repeat([1.0, -1.0], 5)) == pytest.approx(0.003645, rel=1e-3)
    assert runs_test(np.ones(6)) == 0.001
    assert np.isnan(runs_test(np.array([1.0, -1, 1])))


def test_an_outlier_does_not_widen_its_own_limit():
    errors = np.append(np.tile([0.1, -0.1], 10), 3.0)
    assert outlier_limit(errors) == pytest.approx(3 * 0.2 / 1.128)


def test_rmse_and_predictive_check():
    errors = np.tile([0.2, -0.2], 5)
    series = ctspm.Series("a", np.arange(10), np.exp(errors))
    table = residuals.table(
        [residuals.Observed("index", series, np.ones((3, 10)), np.array(0.2))],
        fitted_table([("index", series, (1, 1, 1))]),
        6,
    )
    assert table["rmse"].tolist() == pytest.approx([20, 20 * (10 / 4) ** 0.5])
    assert table["predictive_p"].tolist() == pytest.approx([0.4405] * 2, abs=1e-4)
    assert table["sdnr"].tolist() == pytest.approx([(10 / 9) ** 0.5] * 2)


def test_catches_alone_have_no_index_tests():
    series = ctspm.Series("catch", np.arange(10), np.ones(10))
    observed = [residuals.Observed("catch", series, np.ones((3, 10)))]
    assert residuals.table(observed, fitted_table([("catch", series, (1, 1, 1))]), 3).empty
