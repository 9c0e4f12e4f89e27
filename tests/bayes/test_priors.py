import numpy as np
import pytest
from scipy import stats

import ctspm
from ctspm._bayes import prior_checks
from ctspm._bayes.scalars import Scalars, logs_and_cost
from ctspm._core.distributions import as_prior, to_scipy


@pytest.mark.parametrize("bends", [{}, {"soft_bound": 0.6}, {"slow_above": 0.6}])
@pytest.mark.parametrize(
    ("prior", "wanted"),
    [
        (ctspm.LogNormal(0.5, 0.4), stats.lognorm(0.4, scale=0.5).cdf),
        (ctspm.Normal(0.3, 0.2), stats.truncnorm(-1.5, np.inf, 0.3, 0.2).cdf),
        (ctspm.Beta(0.8, 0.2), stats.beta(4.2, 1.05).cdf),
        (ctspm.Uniform(0.2, 0.9), lambda x: (x - 0.2) / 0.7),
        (ctspm.Uniform(0, 0.9), lambda x: x / 0.9),
        (ctspm.LogUniform(0.01, 2), lambda x: np.log(x / 0.01) / np.log(200)),
        (ctspm.InverseGamma(4, 0.8), lambda x: stats.gamma(4, scale=1 / 0.8).sf(x**-2.0)),
        (ctspm.Gamma(0.4, 0.5), stats.gamma(4, scale=0.1).cdf),
        (ctspm.Exponential(3), lambda x: 1 - np.exp(-3 * x)),
    ],
)
def test_the_samplers_coordinate_carries_the_prior(prior, wanted, bends):
    scalars = Scalars(ctspm.Jabba())
    scalars.add("r", prior, 0.4, **bends)
    logs, cost = logs_and_cost(scalars.table, np.linspace(-25, 25, 50_001)[:, None])
    value = np.exp(logs[:, 0])
    if "soft_bound" in bends:
        near = np.log(np.maximum(value / 0.6, 1))
        mass, expected = np.exp(-cost), np.gradient(wanted(value)) * np.exp(-500 * near**2)
        assert mass.cumsum() / mass.sum() == pytest.approx(
            expected.cumsum() / expected.sum(), abs=2e-3
        )
    else:
        assert abs(np.exp(-cost).cumsum() / np.exp(-cost).sum() - wanted(value)).max() < 2e-3
    assert np.exp(logs_and_cost(scalars.table, scalars.start)[0]) == pytest.approx(0.4, rel=0.3)
    assert to_scipy(prior).cdf(0.5) == pytest.approx(wanted(0.5))


@pytest.mark.parametrize(
    ("written", "median", "sd"),
    [
        ("Very Low", 0.03873, 0.47428),
        ({"range": [0.2, 0.8]}, 0.4, 0.34657),
        ({"median": 5, "cv": 1}, 5, 0.83255),
        ({"mean": 5, "cv": 1}, 3.53553, 0.83255),
        ({"distribution": "lognormal", "median": 2, "sd": 0.3}, 2, 0.3),
    ],
)
def test_ways_to_write_a_lognormal(written, median, sd):
    prior = as_prior(written, "r")
    assert (prior.median, prior.sd) == pytest.approx((median, sd), rel=1e-4)


@pytest.mark.parametrize(
    "written",
    [
        {"range": [2, 1]},
        {"range": [1]},
        {"distribution": "beta", "mean": 0.9},
        {"distribution": "beta", "mean": 0.9, "cv": 0.5},
        {"distribution": "uniform", "lower": 1, "upper": "high"},
        {"distribution": "cauchy"},
        {"mode": 1},
    ],
)
def test_bad_priors_are_refused(written):
    with pytest.raises(ctspm.InputError, match="prior on K"):
        ctspm.Jabba(priors={"K": written})


def test_prior_to_posterior_ratios_and_conflict():
    priors = {"r": (ctspm.LogNormal(0.2, 0.5), "user")}
    draws = {"r": stats.lognorm(0.25, scale=0.8).ppf(np.linspace(0, 1, 20_002)[1:-1])}
    row = prior_checks.table(priors, draws).loc["r"]
    assert row["ppmr"] == pytest.approx(4 * np.exp((0.25**2 - 0.5**2) / 2), rel=0.01)
    assert row["ppvr"] == pytest.approx(np.expm1(0.25**2) / np.expm1(0.5**2), rel=0.01)
    assert row["share"] == pytest.approx(0.25, rel=0.01)
    assert row["conflict"] == pytest.approx(np.log(4) / np.sqrt(0.5**2 - 0.25**2), rel=0.01)
    assert not prior_checks.checks(prior_checks.table(priors, draws), priors, draws)[0].passed
