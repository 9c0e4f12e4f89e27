from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ctspm import (
    Beta,
    Discrete,
    InputError,
    LifeHistory,
    LogGamma,
    Normal,
    Selectivity,
    Triangular,
    Uniform,
    age_structured_prior,
    demographic_prior,
)
from ctspm._core.distributions import as_prior, draw, mean_of
from ctspm._core.registry import model_class
from ctspm._io import codec
from ctspm._lifehistory import inputs
from tests.lifehistory.species import KOB


@pytest.mark.parametrize(
    ("kind", "values", "theirs"),
    [
        ("lognormal", {"median": 2, "sd": 0.5}, stats.lognorm(0.5, scale=2)),
        ("lognormal", {"mean": 2, "cv": 1}, stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
        ("lognormal", {"median": 2, "cv": 1}, stats.lognorm(np.log(2) ** 0.5, scale=2)),
        ("normal", {"mean": -2, "sd": 0.2}, stats.norm(-2, 0.2)),
        ("normal", {"mean": 2, "cv": 0.1}, stats.norm(2, 0.2)),
        ("beta", {"mean": 0.8, "cv": 0.1}, stats.beta(19.2, 4.8)),
        ("beta", {"mean": 0.8, "sd": 0.08}, stats.beta(19.2, 4.8)),
        ("beta", {"a": 18, "b": 2}, stats.beta(18, 2)),
        ("gamma", {"mean": 0.2, "cv": 0.25}, stats.gamma(16, scale=1 / 80)),
        ("gamma", {"mean": 0.2, "sd": 0.05}, stats.gamma(16, scale=1 / 80)),
        ("gamma", {"shape": 3, "rate": 2}, stats.gamma(3, scale=0.5)),
        ("uniform", {"upper": 3, "lower": -1}, stats.uniform(-1, 4)),
        ("log-uniform", {"lower": 1, "upper": 9}, stats.loguniform(1, 9)),
        ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
        ("inverse-gamma", {"shape": 4, "rate": 9}, stats.gengamma(4, -2, scale=3)),
        ("triangular", {"lower": 1, "mode": 2, "upper": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_distributions(kind, values, theirs):
    ours = as_prior({"distribution": kind, **values})
    assert mean_of(ours) == approx(theirs.mean())
    assert stats.kstest(draw(ours, np.random.default_rng(1), 20_000), theirs.cdf).statistic < 0.012


@pytest.mark.parametrize("method", ["state-space", "aspic", "mcmc", "jabba", "bdm", "sir"])
@pytest.mark.parametrize("spread", [Triangular(0.1, 0.2, 0.3), Discrete([0.1, 0.2])])
def test_no_estimator_takes_a_prior_that_it_would_ignore(method, spread):
    with pytest.raises(InputError, match="prior on r"):
        model_class(method)(priors={"r": spread})


def test_a_distribution_that_is_cut_off_is_reported():
    life = replace(KOB, steepness=Normal(0.85, 0.1))
    (warning,) = demographic_prior(life, draws=200).warnings
    assert f"{stats.norm.sf(1.5):.0%} of the distribution of steepness" in warning


def test_a_last_age_that_many_reach_is_reported():
    life = replace(KOB, max_age=8)
    (warning,) = age_structured_prior(life, draws=200).warnings
    assert f"{np.exp(-0.18 * 5):.0%} of the females" in warning
    assert age_structured_prior(replace(life, plus_group=True), draws=200).warnings == []


def test_selectivity_at_age_is_relative_to_its_peak():
    table = KOB.at_age(Selectivity(at_age=[0, 0.1, 0.4, 0.3]))
    assert table["selectivity"][:5].tolist() == approx([0, 0.25, 1, 0.75, 0.75])


def test_draws_stay_in_range():
    drawn = inputs.values("steepness", Normal(mean=0.6, sd=0.2), 5000, 0)
    assert drawn.min() == 0.21
    assert 0.99 < drawn.max() < 1


def test_inputs_are_drawn_independently():
    spread = Uniform(lower=0.3, upper=0.9)
    by_age = inputs.values("mortality", (spread, spread), 5000, 0)
    drawn = np.hstack([by_age, inputs.values("steepness", spread, 5000, 0)])
    assert np.corrcoef(drawn.T) == approx(np.eye(3), abs=0.05)


def test_maturity_by_length():
    table = replace(KOB, maturity_age=None, maturity_length=500, maturity_width=21.3365).at_age()
    expected = 1 / (1 + np.exp(-0.138 * (table["length"] - 500)))
    assert table["maturity"].to_numpy() == approx(expected, abs=1e-5)


def test_a_life_history_can_be_saved():
    life = replace(KOB, mortality=[0.5, KOB.mortality], males={"l_inf": Normal(1200, 50)})
    assert codec.decode(codec.encode(life, []), [].__getitem__) == life


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity_age": 25}, r"maturity_age \(25\) is after max_age \(20\)"),
        ({"maturity_age": Uniform(lower=18, upper=30)}, "maturity_age.*after"),
        ({"steepness": 1.2}, "steepness must be above 0.2 and at most 1"),
        ({"steepness": 0.15}, "steepness must be above 0.2"),
        ({"steepness": Normal(0.9, 0.3)}, "steepness: 3.% of Normal.*outside its range"),
        ({"steepness": {"distribution": "beta", "mean": 0.8, "cv": 0.6}}, "steepness: .*a beta"),
        ({"maturity_age": None, "maturity_length": 45}, "maturity_length.*unit of l_inf"),
        ({"maturity_age": None, "maturity_length": 450, "l_inf": 137}, "maturity_length.*unit"),
        ({"maturity_width": 50}, "maturity_width"),
        ({"males": {"l_inf": 120}}, "l_inf of males"),
        ({"males": {"steepness": 0.5}}, "males: unknown input"),
        ({"survival": 0.8}, "mortality and survival"),
        ({"mortality": None}, "one of mortality, survival"),
        ({"mortality": -0.1}, "mortality must be above 0"),
        ({"mortality": "0,2"}, "mortality must be a finite number"),
        ({"mortality": [0.2, 0.25]}, "a distribution or two ages"),
        ({"mortality": [0.2] * 30}, "mortality lists 30 ages"),
        ({"mortality": [0.5, 0.3, None]}, "mortality at age 2"),
        ({"mortality": {"mode": 0.2, "cv": 0.1}}, "mortality: .* is not a distribution"),
        ({"mortality": {"distribution": "gama"}}, "Did you mean 'gamma'"),
        ({"mortality": {"distribution": "gamma", "mean": 0.2}}, "takes .mean, cv. or"),
        ({"mortality_exponent": -0.25, "t0": 0}, "weight at age 0"),
        ({"t0": Uniform(-1e308, 1e308)}, "t0: .*too large"),
        ({"steepness": Beta(0.8, 1e-300)}, "steepness: .*too small"),
        ({"mortality": 18}, "not a percentage"),
        ({"mortality": LogGamma(2, 3)}, "takes no log-gamma"),
        ({"maturity_age": None, "maturity": 1}, "use maturity_age"),
        ({"males": {"weight_a": 6e-9}}, "weight_a of both in one unit"),
        ({"males": {"weight_b": 3.2}}, "weight_a that goes with it"),
        ({"weight_a": 1, "males": {"weight_a": 0.1}}, "females have none"),
        ({"males": {"t0": 30}}, r"males.t0 \(30\) is not before"),
        ({"max_age": None}, "needs max_age"),
        ({"max_age": 20.5}, "max_age must be a whole number"),
        ({"growth_rate": None}, "needs growth_rate"),
        ({"maturity_age": None, "maturity": [0, 0]}, "maturity is 0 at every age"),
    ],
)
def test_biology_that_cannot_work(changes, message):
    with pytest.raises(InputError, match=message):
        replace(KOB, **changes)


@pytest.mark.parametrize(
    ("selectivity", "message"),
    [
        ({"l50": 40, "l95": 45}, r"'line': l50 \(40\).*unit of l_inf"),
        ({"l50": 4000}, "l50.*no fish reaches"),
        ({"l50": 400, "l95": 45}, "l95 needs an l50"),
        ({"l50": 400, "dome_start": 70, "dome_cv": 0.2}, "dome_start is below l50"),
        ({"l50": 400, "dome_start": 700}, "both dome_start and dome_cv"),
        ({"a50": 400}, "a50.*after max_age"),
        ({"a50": 3, "a95": 450}, "a95.*after max_age"),
        ({"L50": 400}, "Did you mean 'l50'"),
        ("flat", "not a selectivity"),
    ],
)
def test_selectivity_that_cannot_work(selectivity, message):
    with pytest.raises(InputError, match=message):
        age_structured_prior(KOB, {"line": selectivity})


def test_lengths_need_growth():
    life = LifeHistory(max_age=10, mortality=0.2, maturity_age=3)
    with pytest.raises(InputError, match="l50 needs l_inf and growth_rate"):
        life.at_age(Selectivity(l50=40))
