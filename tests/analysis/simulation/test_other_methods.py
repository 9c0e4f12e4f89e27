from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm import InputError, Series
from ctspm._analysis.simulation.from_fit import drawn_operating_model


@pytest.fixture(scope="module")
def aspic(stock):
    return ctspm.fit(stock, ctspm.Aspic(trials=40))


def test_the_history_is_held_and_the_indices_get_errors_like_the_residuals(aspic):
    found = [ctspm.simulate(aspic, replicate=k) for k in range(30)]
    assert found[0].stock.catch.value == pytest.approx(aspic.stock.catch.value, rel=1e-6)
    assert found[0].truth["MSY"] == aspic.summary().loc["MSY", "estimate"]
    assert "only observation errors are new" in found[0].assumptions[0]
    rows = aspic.fitted().query("series == 'survey'")
    errors = np.log([one.stock.indices[0].value / rows["estimate"] for one in found])
    residuals = np.log(rows["observed"] / rows["estimate"])
    assert errors.mean() == pytest.approx(0, abs=0.015)
    assert errors.std() == pytest.approx(residuals.std(), rel=0.08)
    with pytest.raises(InputError, match="fishing applies only"):
        ctspm.simulate(aspic, fishing="random")


def test_quarters_that_the_fit_pooled_into_years_keep_their_totals_and_their_pattern(aspic):
    def split(series, parts, interval):
        time = np.floor(series.time)[:, None] + np.arange(4) / 4
        return Series(series.name, time.ravel(), np.outer(series.value, parts).ravel(), interval)

    stock, season = aspic.stock, [1.3, 1.1, 0.9, 0.7]
    quarterly = replace(
        stock,
        catch=split(stock.catch, [0.1, 0.2, 0.3, 0.4], 0.25),
        indices=[split(one, season, 0) for one in stock.indices],
    )
    fit = ctspm.fit(quarterly, ctspm.Aspic(trials=0))
    found = [ctspm.simulate(fit, replicate=k).stock for k in range(20)]
    assert found[0].catch.value == pytest.approx(quarterly.catch.value, rel=1e-6)
    years = np.array([one.indices[0].value.reshape(-1, 4) for one in found])
    assert years[0, 0] / years[0, 0].mean() == pytest.approx(season)
    rows = fit.fitted().query("series == 'survey'")
    errors = np.log(years.mean(axis=2) / rows["estimate"].to_numpy())
    spread = np.log(rows["observed"] / rows["estimate"]).std()
    assert (errors.mean(), errors.std()) == pytest.approx((0, spread), abs=0.15 * spread)
    assert drawn_operating_model(fit, 0, 0).sds["survey"] == pytest.approx(2 * spread, rel=0.05)


def test_an_index_of_new_years_day_goes_on_in_a_closed_loop(stock):
    early = replace(stock, indices=[replace(x, time=np.floor(x.time)) for x in stock.indices])
    fit = ctspm.fit(early, ctspm.Aspic(trials=0))
    years = ctspm.closed_loop(fit, "Fmsy", years=2, replicates=1).by_year()
    assert years["advice"][0] == pytest.approx(ctspm.advise(fit, "Fmsy").table()["catch"].item())
    assert not years["failure"].any()


def test_a_yearly_estimate_is_held_against_the_years_mean_f_and_its_closing_biomass(aspic):
    noise = dict.fromkeys(("process_sd", "catch_sd", "index_sd"), 1e-9)
    history = Series("F/Fmsy", [2024, 2025], [0.5, 2])
    values = noise | {"K": 1000, "r": 0.6}
    data = ctspm.simulate(
        ctspm.StateSpace(step=1 / 2), like=aspic.stock, parameters=values, fishing=history
    )
    truth, path = data.truth_for(aspic), data._trajectory
    assert (data.final_time, aspic.final_time) == (2024.5, 2025)
    assert truth["F/Fmsy"] == pytest.approx((0.5 + 1) / 2)
    assert truth["B/Bmsy"] == path.loc[2025, "B/Bmsy"] < data.truth["B/Bmsy"]


def test_refits_recover_the_estimates(aspic):
    table = ctspm.self_test(aspic, replicates=8, model=ctspm.Aspic(trials=0)).table()
    assert table["bias"].abs().max() < 0.1
    assert table["coverage"].isna().all()


def test_a_bootstrap_trial_is_a_truth_that_settles_at_bmsy(aspic):
    known = ctspm.closed_loop(aspic, "Fmsy", years=30, replicates=3, model="perfect").by_year()
    last = known[known["year"] == 2054]
    assert last["B/Bmsy"].tolist() == pytest.approx([1] * 3, abs=1e-3)
    assert last["catch"].nunique() > 1
    assert set(last["catch"].round()) <= set(aspic.trials()["MSY"].round())
    refitted = ctspm.closed_loop(aspic, "Fmsy", years=3, replicates=1).by_year()
    assert refitted["F/Fmsy"].tolist() == pytest.approx([1] * 3, rel=0.25)


def test_a_method_without_dynamics_is_no_truth(stock):
    with pytest.raises(InputError, match="fits no history"):
        ctspm.simulate(ctspm.fit(stock, "regression"))
