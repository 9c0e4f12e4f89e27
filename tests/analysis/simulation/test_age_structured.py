from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm import AgeStructured, InputError, LifeHistory, Selectivity
from ctspm._lifehistory.equilibrium import optimum
from ctspm._lifehistory.population import mean_population
from tests.analysis.simulation.support import LIFE


def exact(life=LIFE, **settings):
    return AgeStructured(life_history=life, **({"index_sd": 0, "catch_sd": 0} | settings))


@pytest.mark.parametrize(
    "more", [{}, {"plus_group": True}, {"males": {"l_inf": 60, "mortality": 0.4}}]
)
def test_fishing_at_fmsy_leads_to_the_equilibrium_of_the_per_recruit_model(more):
    life, gear = LifeHistory(**LIFE | more), Selectivity(l50=35, l95=45)
    found = ctspm.simulate(exact(life, fishing=[0] * 3 + [1] * 150, selectivity=gear))
    best = optimum(mean_population(life), gear)
    scale = 10_000 / best.unfished_exploitable[0]
    assert found.trajectory()["B"].iloc[:4].tolist() == pytest.approx([10_000] * 4)
    assert found.truth["MSY"] == pytest.approx(scale * best.msy[0], rel=1e-6)
    assert found.truth["Bmsy"] == pytest.approx(scale * best.exploitable[0], rel=1e-4)
    assert found.stock.catch.value[-1] == pytest.approx(found.truth["MSY"], rel=1e-6)
    assert found.truth["B/Bmsy"] == pytest.approx(1, abs=1e-6)
    assert found.stock.indices[0].value[-1] == pytest.approx(found.truth["Bmsy"] / 10_000)


def test_a_depleted_stock_recovers_at_the_euler_lotka_rate():
    shark = {"max_age": 26, "mortality": 0.2, "maturity_age": 5, "fecundity": 38, "steepness": 0.6}
    life = LIFE | shark
    model = exact(life, fishing=[8] * 50 + [0] * 50, selectivity={"at_age": [1]})
    found = ctspm.simulate(model).trajectory()["B"]
    rate = np.log(found.iloc[-1] / found.iloc[-11]) / 10
    ages = np.arange(5, 27)
    births = np.exp(-0.2 * ages) / np.exp(-0.2 * ages).sum() * 4 * 0.6 / (1 - 0.6)
    assert found.iloc[-1] < 100
    assert births @ np.exp(-rate * ages) == pytest.approx(1, abs=0.02)


def test_given_catches_are_taken_or_the_shortfall_is_told():
    found = ctspm.simulate(exact(catch=[0, 300, 700, 50_000]))
    assert found.stock.catch.value[:3] == pytest.approx([0, 300, 700])
    assert "too small to supply the catch in 1984" in found.assumptions[-1]


def test_replicates_draw_their_own_life_history_and_errors():
    life = LIFE | {"mortality": ctspm.Gamma(mean=0.3, cv=0.2)}
    model = exact(life, fishing=[1] * 300, index_sd=0.3, timing=0, recruitment_sd=0.4)
    first, second = (ctspm.simulate(model, replicate=k) for k in (0, 1))
    assert first.truth["MSY"] != second.truth["MSY"]
    assert ctspm.simulate(model).stock == first.stock
    biomass = first.trajectory()["B"].iloc[:-1]
    assert np.log(first.stock.indices[0].value / biomass).std() == pytest.approx(0.3, rel=0.12)
    assert 0.05 < np.log(biomass.iloc[50:]).std() < 0.4


def test_status_is_read_at_the_estimators_own_time(fit):
    def at(time):
        return found.truth_for(replace(fit, final_time=time))

    found = ctspm.simulate(exact(fishing=[1, 2, 3]))
    assert at(1982.0)["F/Fmsy"] == pytest.approx(2)
    assert at(1982.0)["B"] == found.trajectory()["B"][1982.0]
    assert at(1983.9375)["F/Fmsy"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either fishing"),
        ({"fishing": [1, 1], "catch": [1, 1]}, "either fishing"),
        ({"fishing": [1, -1]}, "at least 0"),
        ({"fishing": [1, 1], "life": LIFE | {"steepness": None}}, "needs steepness"),
        ({"fishing": [1, 1], "selectivity": {"l50": 400}}, "no fish reaches"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        exact(**settings)
