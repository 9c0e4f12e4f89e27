import math

import numpy as np
import pytest
from scipy import stats

import ctspm
from ctspm._core.prior_conflict import conflict_checks, densities, share_and_conflict
from ctspm._core.tables import priors_table


def compared(observed, error, mean=1.0, sd=0.5):
    """For a normal prior and one normal observation."""
    variance = 1 / (sd**-2 + error**-2)
    centre = variance * (mean / sd**2 + observed / error**2)
    return share_and_conflict(centre, math.sqrt(variance), mean, sd)


@pytest.mark.parametrize("error", [0.01, 0.5, 1.0, 1.49])
@pytest.mark.parametrize("observed", [-4, 1, 2.5])
def test_conflict_is_the_prior_predictive_z_score(observed, error):
    share, conflict = compared(observed, error)
    assert share == pytest.approx(error**2 / (error**2 + 0.25))
    assert conflict == pytest.approx((observed - 1) / math.hypot(0.5, error))


def test_a_narrow_prior_that_is_far_from_the_data_is_still_caught():
    share, conflict = compared(21, 2.5)
    assert share > 0.95
    assert 3 < conflict < 20 / math.hypot(0.5, 2.5)


def test_a_posterior_that_repeats_its_prior_has_no_conflict():
    assert share_and_conflict(1.01, 0.51, 1, 0.5) == pytest.approx((1, 0.02 / 0.1**0.5))
    assert np.isnan(share_and_conflict(1, math.nan, 1, 0.5)).all()


def test_the_check_names_each_prior_beyond_the_limit():
    conflicts = {"r": 2.9, "n": math.nan, "K": -3.1}
    table = priors_table([(name, "", "user", 0.5, z) for name, z in conflicts.items()])
    (check,) = conflict_checks(table)
    assert (check.name, check.passed, check.group) == ("prior conflict", False, "fit")
    assert "on K: they put it 3.1 sds lower" in check.detail
    assert "on r" not in check.detail
    assert conflict_checks(table[:2])[0].passed
    assert conflict_checks(table[1:2]) == []


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize(
    ("prior", "of_log"),
    [
        (ctspm.LogNormal(2, 0.3), stats.norm(math.log(2), 0.3)),
        (ctspm.LogGamma(9, 12), stats.gamma(9, scale=1 / 12)),
        (ctspm.LogUniform(1, 9), stats.uniform(0, math.log(9))),
    ],
)
def test_densities_are_those_of_the_log(prior, of_log, sampled):
    posterior = stats.norm(0.8, 0.1)
    draws = np.exp(posterior.ppf((np.arange(4000) + 0.5) / 4000))
    result = densities(prior, draws if sampled else (0.8, 0.1))
    assert result.prior == pytest.approx(of_log.pdf(np.log(result.value)))
    assert result.estimate == pytest.approx(posterior.pdf(np.log(result.value)), abs=0.1)


@pytest.mark.parametrize("estimate", [(5.0, math.nan), np.full(20, 5.0)])
def test_an_estimate_without_spread_leaves_the_prior_alone(estimate):
    result = densities(ctspm.Normal(5, 1), estimate)
    assert np.trapezoid(result.prior, result.value) == pytest.approx(1, abs=1e-3)
    assert np.isnan(result.estimate).all()
