from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ctspm
from ctspm import InputError, Series, StateSpace, Stock
from tests.analysis.simulation.support import QUIET, SCHAEFER, design, fails


def drawn(like=None, fishing=1.0, seed=0, parameters=(), **settings):
    values = SCHAEFER | QUIET | dict(parameters)
    return ctspm.simulate(
        StateSpace(**settings), like=like or design(), parameters=values, fishing=fishing, seed=seed
    )


def logs(simulation, name):
    return np.log(simulation.trajectory()[name].to_numpy())


@pytest.mark.parametrize("n", [1.0, 2.0, 3.5])
def test_without_noise_the_data_solve_the_differential_equation(n):
    values = {"n": n, "initial_depletion": 0.9, "catchability": 0.01}
    values |= {"effort_catchability": 0.002, "effort_sd": 1e-9}
    found = drawn(design(12, effort=True), 1.4, parameters=values, step=1 / 256)
    fishing = 1.4 * 0.6 / n

    def slopes(_, state):
        share = state[0] / 1000
        growth = -np.log(share) if n == 1 else (1 - share ** (n - 1)) / (n - 1)
        return [(0.6 * growth - fishing) * state[0], fishing * state[0]]

    exact = solve_ivp(slopes, (0, 12), [900, 0], t_eval=np.arange(25) / 2, rtol=1e-9).y
    assert found.stock.indices[0].value == pytest.approx(0.01 * exact[0, 1::2], rel=2e-3)
    assert found.stock.catch.value == pytest.approx(np.diff(exact[1, ::2]), rel=2e-3)
    assert found.stock.effort[0].value == pytest.approx(fishing / 0.002, rel=1e-6)
    assert found.truth["F/Fmsy"] == pytest.approx(1.4)
    assert found.truth["B"] == pytest.approx(exact[0, -1], rel=2e-3)


def test_each_noise_has_the_size_that_is_asked_for():
    like = design(400)
    uneven = replace(like.indices[0], factor=np.tile([0.5, 1.5], 200))
    values = {"process_sd": 0.1, "index_sd": 0.2, "catch_sd": 0.3, "catchability": 1}
    found = drawn(replace(like, indices=[uneven]), parameters=values)
    path = found.trajectory()
    errors = np.log(found.stock.indices[0].value / path["B"].loc[uneven.time].to_numpy())
    assert [errors[::2].std(), errors[1::2].std()] == pytest.approx([0.1, 0.3], rel=0.15)
    caught = (path["B"] * path["F"]).to_numpy().reshape(400, 16).mean(axis=1)
    assert np.log(found.stock.catch.value / caught).std() == pytest.approx(0.3, rel=0.1)
    assert np.diff(logs(found, "B")).std() * 4 == pytest.approx(0.1, rel=0.03)


def test_fishing_changes_its_sd_at_the_break():
    values = {"fishing_sd[1]": 0.02, "fishing_sd[2]": 0.1}
    steps = np.diff(logs(drawn(design(100), "random", 0, values, fishing_sd_break=2050), "F"))
    assert [4 * steps[:790].std(), 4 * steps[810:].std()] == pytest.approx([0.02, 0.1], rel=0.1)


def test_mean_reverting_fishing_is_stationary():
    values = {"fishing_sd": 0.3, "fishing_mean": 0.25, "fishing_reversion": 2}
    model = StateSpace(fishing="mean-reverting", spin_up=2)
    found = ctspm.simulate(model, like=design(200), parameters=SCHAEFER | values)
    assert logs(found, "F").mean() == pytest.approx(np.log(0.25), abs=0.04)
    assert logs(found, "F").std() == pytest.approx(0.3 / 2, rel=0.15)
    assert found.trajectory().index[0] == 1998


def test_regimes_and_a_covariate_move_the_equilibrium():
    values = {"K": 1000, "m[1]": 150, "m[2]": 300, "initial_depletion": 0.5} | QUIET
    model = StateSpace(regimes=[2040])
    found = ctspm.simulate(model, like=design(80), parameters=values, fishing=1)
    assert found.stock.catch.value[[39, 79]] == pytest.approx([150, 300], rel=1e-4)
    assert found.truth["MSY"] == pytest.approx(300)
    time = np.arange(2000, 2032)
    warming = Series("heat", time, 0.02 * (time - 2000))
    found = drawn(parameters={"covariate_effect": 0.5}, covariate=warming)
    msy = found.trajectory()["MSY"]
    assert np.log(msy[2025.0] / msy[2005.0]) == pytest.approx(0.5 * 0.4, rel=0.01)


def test_growth_wanders_as_asked():
    values = {"growth_sd": 0.2, "growth_reversion": 2}
    found = drawn(design(200), parameters=values, varying_growth=True)
    assert logs(found, "MSY").std() == pytest.approx(0.2 / 2, rel=0.15)


def test_catchability_creeps_and_can_be_shared():
    like = design()
    like = replace(like, indices=[*like.indices, replace(like.indices[0], name="cpue")])
    found = drawn(like, creep={"cpue": 3}, shared_catchability=["index", "cpue"]).stock
    assert found.indices[1].value / found.indices[0].value == pytest.approx(1.03 ** np.arange(30))


def test_only_a_robust_series_has_outliers():
    values = {"index_sd": 0.01, "catch_sd": 0.01, "outlier_share": 0.2, "outlier_scale": 100}
    values |= {"initial_depletion": 0.5, "catchability": 1}
    found = drawn(design(100, index_periods=8), parameters=values, robust=["index"]).stock
    assert np.mean(abs(np.log(found.indices[0].value / 500)) > 0.05) == pytest.approx(
        0.19, abs=0.04
    )
    assert abs(np.log(found.catch.value / 150)).max() < 0.05


def test_seasons_repeat_and_average_to_the_fishing_asked_for():
    found = drawn(design(40, 4), 0.8, parameters={"season[2]": 3})
    late = found.stock.catch.value[-8:]
    assert late[:4] == pytest.approx(late[4:], rel=1e-3)
    assert late.max() > 1.5 * late.min()
    assert found.trajectory()["F_seasonal"].iloc[-16:].mean() == pytest.approx(0.24, rel=1e-3)


@pytest.mark.parametrize(
    ("form", "values", "sd", "correlation"),
    [
        ("oscillator", {"oscillator_sd": 0.3, "oscillator_damping": 0.5}, 0.3, np.exp(-0.5)),
        ("spline-ar", {"deviation_sd": 0.2, "deviation_correlation": 0.6}, 0.2, 0.6),
    ],
)
def test_a_varying_season_recalls_the_year_before(form, values, sd, correlation):
    found = drawn(design(300, 4), parameters=values, season_form=form)
    season = logs(found, "F_seasonal") - logs(found, "F")
    assert season.std() == pytest.approx(sd, rel=0.1)
    assert np.corrcoef(season[16:], season[:-16])[0, 1] == pytest.approx(correlation, abs=0.08)


def test_mixed_annual_and_quarterly_data_keep_their_times_through_a_refit():
    time = np.concatenate([np.delete(np.arange(1990, 2010), 15), np.arange(2010, 2020, 0.25)])
    catch = Series(
        "catch", time, np.where(time == 1993, 0, 1), factor=np.where(time < 1995, 1.3, 1)
    )
    moments = np.delete(np.arange(1992.25, 2021), [4, 5])
    survey = Series("survey", moments, np.ones(27), se=np.linspace(0.1, 0.2, 27))
    like = Stock(catch, [survey])
    values = SCHAEFER | dict.fromkeys(QUIET, 0.05) | {"season[3]": 2}
    history = Series("F/Fmsy", [1990, 2005, 2020], [0.3, 1.8, 0.6])
    made = ctspm.simulate(StateSpace(), like=like, parameters=values, fishing=history)
    fit = ctspm.fit(made.stock)
    again = ctspm.simulate(fit, seed=1).stock
    refit = ctspm.fit(again)
    assert refit.converged
    assert set(like.catch.interval) == {1, 0.25}
    for stock in (made.stock, again, refit.stock):
        assert stock.table().drop(columns="value").equals(like.table().drop(columns="value"))
        assert stock.catch.value[3] == 0
    assert refit.fitted()[["time", "interval"]].equals(fit.fitted()[["time", "interval"]])
    assert refit.summary().loc["MSY", "estimate"] == pytest.approx(150, rel=0.2)


def test_a_fit_gives_its_estimates_and_its_history_of_fishing(fit):
    found = [ctspm.simulate(fit, replicate=k) for k in (0, 1, 40)]
    for name in ("K", "r", "n", "MSY", "Fmsy", "index_sd[cpue]", "initial_depletion"):
        assert found[0].truth[name] == pytest.approx(fit.summary().loc[name, "estimate"])
    known = fit.trajectory()["F"].loc[: fit.final_time]
    for one in found:
        assert 0.01 < np.std(logs(one, "F") - np.log(known)) < 0.15
        rough = 4 * np.diff(logs(one, "F")).std()
        assert rough == pytest.approx(one.truth["fishing_sd"], rel=0.1)
    assert len({one.stock.catch.value[0] for one in found}) == 3
    assert ctspm.simulate(fit, replicate=40).stock == found[2].stock
    assert ctspm.simulate(fit, seed=1).stock != found[1].stock


def test_given_parameters_replace_those_of_a_fit_or_a_model(fit):
    truth = ctspm.simulate(fit, parameters={"K": 20000, "r": 0.3, "index_sd": 0.5}).truth
    assert [truth[k] for k in ("K", "r", "index_sd[cpue]")] == pytest.approx([20000, 0.3, 0.5])
    assert truth["initial_depletion"] == pytest.approx(fit.estimate("initial_depletion"))
    model = StateSpace(shape="fox", fixed={"r": 0.9, "index_sd[index]": 0.3}, start={"K": 50})
    own = ctspm.simulate(model)
    assert [own.truth[k] for k in ("K", "r", "n")] == pytest.approx([50, 0.9, 1])
    assert "process_sd 0.2" in own.assumptions[0]
    truth = ctspm.simulate(model, parameters={"m": 4, "n": 2, "index_sd": 0.1}).truth
    assert [truth[k] for k in ("r", "n", "index_sd[index]")] == pytest.approx([0.32, 2, 0.1])


def test_fleets_keep_their_shares(fit):
    catch = fit.stock.catch
    fleets = [replace(catch, name=k, value=x * catch.value) for k, x in (("a", 0.3), ("b", 0.7))]
    found = ctspm.simulate(fit, like=replace(fit.stock, fleets=fleets)).stock
    assert found.fleets[0].value == pytest.approx(0.3 * found.catch.value)


def test_a_collapse_still_gives_data_that_can_be_read():
    found = drawn(design(60), 50.0).stock
    assert len(found.indices[0]) == len(found.catch) == 60
    assert found.catch.value.min() > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters": {"k": 1}}, "Did you mean 'K'"),
        ({"parameters": {"K": -1}}, "above 0"),
        ({"parameters": {"growth_sd": 1}}, "for this model"),
        ({"fishing": "fited"}, "Did you mean 'fitted'"),
        ({"fishing": 0}, "above 0"),
        ({"fishing": Series("f", [2000], [np.nan])}, "none missing"),
        ({"seed": -1}, "seed"),
        ({"like": "hake.csv"}, "ctspm.Stock"),
        ({"like": design()}, "the fit has no catchability"),
    ],
)
def test_bad_settings_are_named(fit, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.simulate(fit, **settings)


def test_what_cannot_be_a_truth_is_refused(fit):
    for source, message in ((fails(fit), "not converge"), (StateSpace(), "K and r"), (3, "truth")):
        with pytest.raises(InputError, match=message):
            ctspm.simulate(source)
