from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from ctspm import (
    Discrete,
    InputError,
    LifeHistory,
    LogNormal,
    Normal,
    Triangular,
    Uniform,
    demographic_prior,
)
from tests.lifehistory.species import KOB, blue_shark, sandbar

LATE = LifeHistory(max_age=100, survival=0.9, fecundity=2.1, female_share=1, maturity_age=15)
EARLY = LifeHistory(max_age=20, survival=[0.5, 0.9, 0.9], fecundity=5, maturity_age=7)
WIDE = LogNormal(0.105, 0.7)


def rate(life, method):
    return demographic_prior(life, method, draws=100).median


@pytest.mark.parametrize(
    ("life", "method", "expected"),
    [
        (LATE, "generation-time", 0.06103),
        (LATE, "euler-lotka", 0.06698),
        (LATE, "leslie", 0.06385),
        (EARLY, "euler-lotka", 0.15026),
        (EARLY, "leslie", 0.13672),
    ],
)
def test_exact_rates(life, method, expected):
    assert rate(life, method) == approx(expected, abs=5e-6)


def test_lifetime_daughters_and_generation_time():
    found = demographic_prior(LATE, draws=100).summary()["median"]
    assert found["lifetime_daughters"] == approx(4.3232, abs=5e-5)
    assert found["generation_time"] == approx(23.990, abs=5e-4)


@pytest.mark.parametrize("plus_group", [False, True])
def test_leslie_is_the_dominant_eigenvalue(plus_group):
    survival, litter = np.array([0.4, 0.7, 0.8, 0.9, 0.85]), np.array([0, 1, 6, 9, 12.0])
    maturity = np.array([0, 0.2, 0.7, 1, 1])
    life = LifeHistory(
        max_age=4,
        survival=survival,
        fecundity=litter,
        maturity=maturity,
        breeding_cycle=2,
        plus_group=plus_group,
    )
    matrix = np.diag(survival[:-1], -1)
    matrix[0], matrix[-1, -1] = litter * maturity / 4, survival[-1] * plus_group
    if plus_group:
        assert rate(life, "leslie") == approx(np.log(abs(np.linalg.eigvals(matrix)).max()))
    else:
        matrix[0] *= 2
        found = rate(replace(life, breeding_cycle=1), "leslie")
        assert found == approx(np.log(abs(np.linalg.eigvals(matrix)).max()))


@pytest.mark.parametrize(
    ("survival", "method", "published", "recomputed"),
    [
        ({"mortality": WIDE}, "leslie", (0.085, 0.083, 0.038), (0.084, 0.083, 0.038)),
        ({"mortality": WIDE}, "euler-lotka", (0.089, 0.088, 0.040), (0.088, 0.087, 0.040)),
        (
            {"mortality": LogNormal(0.105, 0.4)},
            "leslie",
            (0.071, 0.070, 0.032),
            (0.071, 0.071, 0.031),
        ),
        (
            {"survival": {"distribution": "beta", "a": 18, "b": 2}},
            "leslie",
            (0.089, 0.090, 0.043),
            (0.092, 0.090, 0.041),
        ),
        (
            {"survival": {"distribution": "beta", "a": 54, "b": 6}},
            "leslie",
            (0.073, 0.074, 0.033),
            (0.074, 0.074, 0.033),
        ),
        (
            {"survival": Uniform(lower=0.8, upper=1)},
            "leslie",
            (0.090, 0.089, 0.047),
            (0.090, 0.090, 0.046),
        ),
        (
            {"survival": Triangular(lower=0.8, mode=0.9, upper=1)},
            "leslie",
            (0.070, 0.074, 0.038),
            (0.072, 0.075, 0.038),
        ),
    ],
)
def test_sandbar_table(survival, method, published, recomputed):
    found = demographic_prior(sandbar(**survival), method)
    assert (found.median, found.mean, found.sd) == approx(published, abs=0.004)
    assert (found.median, found.mean, found.sd) == approx(recomputed, abs=0.004)


def test_sandbar_with_flat_survival_and_concave_tails():
    survival = np.linspace(0.8005, 0.9995, 200)
    weights = 1 - (np.maximum(abs(survival - 0.9) - 0.05, 0) / 0.05) ** 2
    spread = Discrete(values=survival, weights=weights)
    found = demographic_prior(sandbar(survival=spread))
    assert (found.median, found.mean, found.sd) == approx((0.081, 0.082, 0.042), abs=0.004)


@pytest.mark.parametrize(("sd", "shrinking"), [(0.7, 0.25), (0.4, 0.13)])
def test_share_discarded(sd, shrinking):
    found = demographic_prior(sandbar(mortality=LogNormal(0.105, sd)))
    assert (found._all_rates < 0).mean() == approx(shrinking, abs=0.01)
    assert found.discarded == approx((found._all_rates < 0.01).mean())
    assert found.draws()["r"].min() >= 0.01
    assert f"{found.discarded:.0%} of the draws" in found.warnings[0]


def test_fitted_lognormal():
    found = demographic_prior(sandbar(mortality=WIDE))
    assert found.sd / found.mean == approx(0.46, abs=0.01)
    assert (found.prior.median, found.prior.sd) == approx((found.median, 0.43), abs=0.006)
    halved = demographic_prior(sandbar(mortality=WIDE), scale=0.5, log_sd=0.7)
    assert halved.prior == LogNormal(found.median / 2, 0.7)


def test_blacktip():
    life = LifeHistory(
        max_age=20,
        maturity_age=Discrete(values=[6, 7, 8], weights=[1, 2, 1]),
        fecundity=Normal(mean=2.5, sd=0.75),
        female_share=1,
        mortality=[LogNormal(0.693, 0.7), WIDE],
    )
    leslie, lotka = demographic_prior(life), demographic_prior(life, "euler-lotka")
    assert (leslie.median, leslie.mean, leslie.sd) == approx((0.125, 0.137, 0.059), abs=0.01)
    assert (leslie.median, leslie.mean, leslie.sd) == approx((0.134, 0.133, 0.061), abs=0.004)
    assert (lotka.median, lotka.mean, lotka.sd) == approx((0.147, 0.146, 0.068), abs=0.004)


@pytest.mark.parametrize(
    ("mortality", "expected"),
    [
        ({"mortality": 0.2}, (0.104, 0.201, 0.320, 0.448)),
        ({"mortality": 0.1}, (0.085, 0.167, 0.274, 0.534)),
        ({"mortality": 1.28, "mortality_exponent": -0.25}, (0.078, 0.155, 0.257, 0.486)),
    ],
)
def test_blue_shark(mortality, expected):
    found = [rate(blue_shark(steepness=h, **mortality), "steepness") for h in (0.4, 0.6, 0.79)]
    assert [*found, rate(blue_shark(**mortality), "leslie")] == approx(expected, abs=5.1e-4)


def test_litter_size_cancels_with_steepness():
    life = blue_shark(mortality=0.2, steepness=0.6)
    assert rate(replace(life, fecundity=3), "steepness") == approx(rate(life, "steepness"))
    assert "ignores steepness" in demographic_prior(life, "leslie", draws=100).warnings[0]


@pytest.mark.parametrize(("age", "median", "sd"), [(3, 0.305, 0.25), (4, 0.288, 0.24)])
def test_silver_kob(age, median, sd):
    prior = demographic_prior(replace(KOB, maturity_age=age)).prior
    assert prior.median == approx(median, abs=0.004)
    assert prior.sd == approx(sd, abs=0.01)


def test_seed_decides_the_draws():
    first, again, other = (demographic_prior(KOB, draws=1500, seed=s).draws() for s in (1, 1, 2))
    assert first.equals(again)
    assert not np.isin(first["r"], other["r"]).any()


def test_uncertain_longevity_mixes_the_fixed_cases():
    life = replace(EARLY, max_age=Discrete(values=[12, 20]))
    found = np.unique(demographic_prior(life, draws=200).draws()["r"].round(9))
    assert found == approx([rate(replace(EARLY, max_age=age), "leslie") for age in (12, 20)])


@pytest.mark.parametrize(
    ("life", "method", "message"),
    [
        (sandbar(mortality=LogNormal(0.3, 0.3)), "leslie", "shrinks.*mortality, fecundity"),
        (replace(KOB, steepness=0.205), "steepness", "shrinks.*steepness"),
        (replace(KOB, steepness=1), "steepness", "steepness of 1"),
        (KOB, "leslie", "needs fecundity"),
        (LATE, "steepness", "needs steepness"),
        (LATE, "lotka", "Did you mean 'euler-lotka'"),
        (replace(LATE, maturity_age=0), "euler-lotka", "maturity_age, fish of age 0"),
    ],
)
def test_biology_that_cannot_work(life, method, message):
    with pytest.raises(InputError, match=message):
        demographic_prior(life, method, draws=500)


def test_certain_inputs_give_a_rate_but_no_prior():
    found = demographic_prior(LATE, draws=100)
    assert "0.06385" in repr(found)
    with pytest.raises(InputError, match="log_sd"):
        _ = found.prior
