from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from ctspm import Beta, InputError, Selectivity, age_structured_prior
from ctspm._lifehistory import exploitable, inputs
from tests.lifehistory.species import KOB, KOB_FLEETS, SIMULATED_FLEETS, logistic


@pytest.fixture(scope="module")
def kob():
    return age_structured_prior(KOB, KOB_FLEETS, draws=20_000)


def moments(prior):
    (first, second), correlation = prior.sds, prior.correlation
    return np.log(prior.medians), (first**2, second**2, correlation * first * second)


def test_unfished_spawning_biomass_per_recruit():
    table = KOB.at_age()
    assert (table["survivorship"] * table["weight"]) @ table["maturity"] == approx(
        19643.7, abs=0.05
    )


@pytest.mark.parametrize(
    ("name", "expected"), [("mortality", (0.113, 0.261)), ("steepness", (0.656, 0.915))]
)
def test_ranges_of_the_inputs(name, expected):
    drawn = inputs.values(name, getattr(KOB, name), 100_000, 0)
    assert np.quantile(drawn, [0.05, 0.95]) == approx(expected, abs=0.002)


def test_reference_points(kob):
    table = kob.reference_points()
    assert table["apical_F"].tolist() == approx([0.154, 0.189, 0.128], abs=5e-4)
    assert table["Fmsy"].tolist() == approx([0.1310, 0.1456, 0.1148], abs=1e-4)
    assert table["Bmsy/K"].tolist() == approx([0.337, 0.335, 0.343], abs=5e-4)
    assert table["n"].tolist() == approx([0.843, 0.835, 0.871], abs=1e-3)


def test_joint_prior_and_ratios(kob):
    means, covariance = moments(kob.prior)
    assert means == approx([-2.04, -0.165], abs=0.007)
    assert covariance == approx((0.040, 0.0127, -0.021), rel=0.04)
    ratios = kob.summary().loc[["Fmsy_ratio[late]", "Fmsy_ratio[trawl]"], ["mean", "sd"]]
    assert ratios.to_numpy().ravel() == approx([1.105, 0.004, 0.891, 0.008], abs=6e-4)


def test_the_papers_simulation():
    life = replace(KOB, steepness=Beta(mean=0.8, cv=0.15))
    found = age_structured_prior(life, SIMULATED_FLEETS, draws=20_000)
    msy = found.reference_points()["MSY/R0"]
    assert msy["after"] / msy["before"] == approx(1.209, abs=5e-4)
    means, covariance = moments(found.prior)
    assert means == approx([-2.171, -0.156], abs=0.007)
    assert covariance == approx((0.061, 0.024, -0.035), rel=0.04)
    ratio = found.summary().loc["Fmsy_ratio[after]"]
    assert (ratio["mean"], ratio["sd"]) == approx((1.209, 0.014), abs=1e-3)


@pytest.mark.parametrize(
    ("selectivity", "expected", "digits"),
    [
        (KOB_FLEETS["late"], (0.821, 0.964, 5.11), 3),
        (KOB_FLEETS["trawl"], (1.105, 1.022, 5.10), 3),
        (SIMULATED_FLEETS["before"], (1.1077, 1.0227, 5.083), 4),
        (SIMULATED_FLEETS["after"], (0.8721, 0.9737, 5.039), 4),
    ],
)
def test_exploitable_curves(selectivity, expected, digits):
    curve = exploitable.ratio(KOB, selectivity)
    assert (curve.v1, curve.v2) == approx(expected[:2], abs=0.5 * 10**-digits)
    assert curve.v3 == approx(expected[2], abs=5 * 10**-digits)


def test_selectivity_near_maturity_sees_spawning_biomass():
    assert exploitable.ratio(KOB, KOB_FLEETS["early"]).at(np.array([0.1, 0.9])) == approx([1, 1])


def test_an_index_in_numbers_falls_less_than_biomass():
    curve = exploitable.ratio(KOB, Selectivity(), numbers=True)
    assert curve.at(0.2) > 1.3 * curve.at(0.8)


def settled(life, selectivity, fishing):
    """Spawning biomass and yield after projecting cohorts for centuries."""
    sexes = [life.at_age(selectivity, sex) for sex in ("female", "male")[: 1 + bool(life.males)]]
    weight, mortality, selected = (
        np.array([sex[name] for sex in sexes]) for name in ("weight", "mortality", "selectivity")
    )
    mature, h = weight[0] * sexes[0]["maturity"].to_numpy(), life.steepness
    eggs = mature if life.fecundity is None else sexes[0].eval("maturity * fecundity").to_numpy()

    def project(numbers, fishing, recruits):
        total = mortality + fishing * selected
        for _ in range(400):
            survivors = numbers * np.exp(-total)
            numbers = np.roll(survivors, 1, axis=1)
            numbers[:, -1] += life.plus_group * survivors[:, -1]
            numbers[:, 0] = recruits(numbers[0, 1:] @ eggs[1:]) / len(sexes)
        return numbers, (numbers * weight * (1 - mortality / total) * -np.expm1(-total)).sum()

    start, _ = project(np.ones_like(weight), 0, lambda _: 1)
    unfished = start[0] @ eggs
    numbers, catch = project(
        start, fishing, lambda s: 4 * h * s / ((1 - h) * unfished + (5 * h - 1) * s)
    )
    return numbers[0] @ mature, start[0] @ mature, catch


@pytest.mark.parametrize(
    ("changes", "selectivity"),
    [
        ({"plus_group": True, "max_age": 10}, Selectivity(a50=2, a95=4)),
        ({}, Selectivity(l50=400, l95=450, dome_start=700, dome_cv=0.3, dome_floor=0.2)),
        ({"fecundity": 38}, logistic(450, 30)),
        ({"males": {"l_inf": 1100, "mortality": 0.25}}, logistic(450, 30)),
    ],
)
def test_against_a_projection(changes, selectivity):
    life = replace(KOB, mortality=[0.6, 0.3, 0.18], steepness=0.7, **changes)
    best = minimize_scalar(lambda f: -settled(life, selectivity, f)[2], bounds=(0.05, 0.6)).x
    spawning, unfished, catch = settled(life, selectivity, best)
    found = age_structured_prior(life, selectivity, draws=100).reference_points().iloc[0]
    expected = [best, catch / spawning, spawning / unfished, catch]
    assert found[["apical_F", "Fmsy", "Bmsy/K", "MSY/R0"]].tolist() == approx(expected, rel=5e-4)


def test_dome():
    table = KOB.at_age(Selectivity(l50=300, l95=350, dome_start=600, dome_cv=0.25, dome_floor=0.3))
    bell = np.exp(-((table["length"] - 600) ** 2) / (2 * 150**2))
    logistic = 1 / (1 + 19 ** ((300 - table["length"]) / 50))
    expected = np.where(table["length"] > 600, 0.3 + 0.7 * bell / bell.max(), logistic)
    assert table["selectivity"].to_numpy() == approx(expected)


def test_relative_to_exploitable_biomass():
    life = replace(KOB, mortality=0.18, steepness=0.8)
    found = age_structured_prior(life, logistic(700, 20), biomass="exploitable", draws=100)
    spawning = age_structured_prior(life, logistic(700, 20), draws=100).reference_points().iloc[0]
    points, drawn = found.reference_points().iloc[0], found.summary()["mean"]
    assert points["Fmsy"] == approx(spawning["Fmsy"] / spawning["EB/SB"])
    assert points["Bmsy/K"] < spawning["Bmsy/K"]
    assert drawn[["Fmsy", "Bmsy/K", "n"]].tolist() == approx(
        points[["Fmsy", "Bmsy/K", "n"]].tolist()
    )


def test_a_yield_without_a_peak_is_refused():
    with pytest.raises(InputError, match="'giants', yield has no peak"):
        age_structured_prior(KOB, {"giants": logistic(1150, 2)}, draws=100)
