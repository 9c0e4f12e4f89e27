from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ctspm import Distribution, InputError, LifeHistory, Normal, Selectivity, age_structured_prior
from ctspm._io import codec
from ctspm._lifehistory import inputs
from tests.lifehistory.species import KOB


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Distribution("lognormal", median=2, sd=0.5), stats.lognorm(0.5, scale=2)),
        (Distribution("lognormal", mean=2, cv=1), stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
        (Distribution("normal", mean=-2, cv=0.1), stats.norm(-2, 0.2)),
        (Distribution("beta", mean=0.8, cv=0.1), stats.beta(19.2, 4.8)),
        (Distribution("gamma", mean=0.2, sd=0.05), stats.gamma(16, scale=1 / 80)),
        (Distribution("gamma", shape=3, rate=2), stats.gamma(3, scale=0.5)),
        (Distribution("uniform", high=3, low=1), stats.uniform(1, 2)),
        (Distribution("triangular", low=1, mode=2, high=5), stats.triang(0.25, 1, 4)),
    ],
)
def test_distributions(ours, theirs):
    assert ours._mean() == approx(theirs.mean())
    assert stats.kstest(ours._draw(np.random.default_rng(1), 20_000), theirs.cdf).statistic < 0.012


def test_draws_stay_in_range():
    drawn = inputs.values("steepness", Distribution("normal", mean=0.6, sd=0.2), 5000, 0)
    assert drawn.min() == 0.21
    assert 0.99 < drawn.max() < 1


def test_inputs_are_drawn_independently():
    spread = Distribution("uniform", low=0.3, high=0.9)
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
        ({"maturity_age": Distribution("uniform", low=18, high=30)}, "maturity_age.*after"),
        ({"steepness": 1.2}, "steepness must be above 0.2 and at most 1"),
        ({"steepness": 0.15}, "steepness must be above 0.2"),
        ({"steepness": Normal(0.9, 0.3)}, "steepness: 3.% of normal.*outside its range"),
        ({"steepness": {"distribution": "beta", "mean": 0.8, "cv": 0.6}}, "steepness: a beta"),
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
        ({"mortality": {"mean": 0.2, "cv": 0.1}}, "mortality: name the distribution"),
        ({"mortality": {"distribution": "gama"}}, "Did you mean 'gamma'"),
        ({"mortality": {"distribution": "gamma", "mean": 0.2}}, "takes .shape, rate. or"),
        ({"mortality_exponent": -0.25, "t0": 0}, "weight at age 0"),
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
