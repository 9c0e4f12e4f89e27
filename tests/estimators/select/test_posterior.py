from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ctspm
from benchmarks import jabba_select as truth
from ctspm import JabbaSelect, LogNormal, Series, Stock
from ctspm._bayes.draws import flat_draws
from ctspm._core.estimator import estimator_for
from ctspm._core.forecast import Period
from ctspm._core.protocols import CanForecast, require
from ctspm._estimators.jabba.select.model import gears_of
from ctspm._lifehistory import exploitable
from tests.support import ROOT, run

pytest.importorskip("numpyro")

QUICK = {"chains": 2, "draws": 1000}


@pytest.fixture(scope="module")
def simulated():
    return truth.simulate(1, recruitment_sd=0.1, index_sd=0.1)


@pytest.fixture(scope="module")
def changed(simulated):
    """The data say little of the first years, so the prior says that the stock starts unfished."""
    priors = {"K": {"mean": truth.UNFISHED, "cv": 2}, "initial_depletion": (1, 0.05)}
    model = truth.select_model(priors=priors, target_depletion=0.4, **QUICK)
    return ctspm.fit(simulated.stock, model)


def test_msy_is_recovered_before_and_after_the_change(changed):
    assert changed.converged
    for gear, year in (("before", 2005), ("after", 2006)):
        msy, (estimate, lower, upper) = truth.true_msy(gear), changed.summary().loc[f"MSY[{gear}]"]
        assert estimate == approx(msy, rel=0.1)
        assert lower < msy < upper
        assert changed.trajectory().at[year, "MSY"] == approx(estimate)


def test_depletion_is_recovered(changed, simulated):
    expected = simulated.spawning / truth.UNFISHED
    assert changed.trajectory()["B/K"].to_numpy() == approx(expected, abs=0.06)


def test_one_selectivity_equal_to_maturity_is_jabba(simulated):
    """JABBA's errors have a median of one, not a mean: a gap of 0.1% a year at this sd."""
    shared = {"K": (25_000, 0.6), "initial_depletion": (0.95, 0.1)}
    settings = {"fixed": {"n": 0.85, "process_sd": 0.04}, "chains": 2, "draws": 2000}
    select = JabbaSelect(life_history=truth.LIFE, priors=shared, **settings)
    jabba = ctspm.Jabba(priors=shared, catch_error="none", **settings)
    jabba = ctspm.age_structured_prior(truth.LIFE).apply(jabba)
    ours, theirs = (ctspm.fit(simulated.stock, model) for model in (select, jabba))
    rows = ["K", "r", "MSY", "Bmsy", "Fmsy", "B/Bmsy", "F/Fmsy", "catchability[cpue]"]
    assert ours.converged and theirs.converged
    assert ours.summary().loc[rows].to_numpy() == approx(theirs.summary().loc[rows], rel=0.03)
    assert ours.trajectory()["B"].to_numpy() == approx(theirs.trajectory()["B"], rel=0.02)
    assert ours.trajectory()["EB[fishery]"].to_numpy() == approx(ours.trajectory()["B"])


def test_against_importance_sampling_of_the_equations():
    years, sd, random = np.arange(2000, 2008), 0.15, np.random.default_rng(0)
    small = np.array([60, 60, 50, 40, 20, 0, 0, 0.0])
    large = np.array([0, 10, 20, 30, 40, 50, 50, 30.0])
    index = np.array([700, 650, 520, 500, 430, 380, 400, 390.0])
    stock = Stock(
        Series("catch", years, small + large),
        [Series("survey", years, index)],
        fleets=[Series("small", years, small), Series("large", years, large)],
    )
    model = JabbaSelect(
        life_history=truth.LIFE,
        selectivity={"small": {"l50": 300}, "large": {"l50": 700}},
        selectivity_of={"survey": {"small": 2000, "large": 2004}},
        priors={
            "Fmsy,n": ctspm.JointLogNormal((0.15, 0.9), (0.4, 0.3), -0.8),
            "Fmsy_ratio": LogNormal(2, 0.2),
            "K": LogNormal(1000, 0.3),
            "initial_depletion": LogNormal(0.7, 0.2),
        },
        fixed={"process_sd": sd, "catchability": 1, "extra_index_sd": 0.3},
        soft_bounds=False,
        chains=2,
        draws=4000,
    )
    curves = [exploitable.ratio(truth.LIFE, one) for one in model.selectivity.values()]
    count = 300_000
    covariance = [[0.16, -0.096], [-0.096, 0.09]]
    harvest, n = np.exp(random.multivariate_normal(np.log([0.15, 0.9]), covariance, count)).T
    ratio, k, expected = (
        random.lognormal(np.log(median), spread, count)
        for median, spread in ((2, 0.2), (1000, 0.3), (0.7, 0.2))
    )
    cost = np.zeros(count)
    for t in range(8):
        p = np.maximum(expected, 0.01) * random.lognormal(-(sd**2) / 2, sd, count)
        cost += 0.5 * (np.log(index[t] / (k * p * curves[t >= 4].at(p))) / 0.3) ** 2
        mixed = harvest * (small[t] + ratio * large[t]) / (small[t] + large[t])
        expected = p + mixed / (1 - 1 / n) * p * (1 - p ** (n - 1)) - (small[t] + large[t]) / k
    weights = np.exp(-cost)
    logs = np.log([harvest, n, k, p, mixed])
    mean, spread = np.average(logs, 1, weights), np.cov(logs, aweights=weights)
    found = np.log(ctspm.fit(stock, model).draws()[["Fmsy[small]", "n", "K", "B/K", "Fmsy"]])
    assert found.mean().to_numpy() == approx(mean, abs=0.015)
    assert found.cov().to_numpy() == approx(spread, abs=0.008)


def test_target_yield_is_production_at_the_target(changed):
    draws = changed.draws()
    harvest, n = draws["Fmsy[before]"], draws["n"]
    expected = harvest * (1 - 0.4 ** (n - 1)) / (1 - 1 / n) * 0.4 * draws["K"]
    assert draws["target_yield[before]"].to_numpy() == approx(expected)
    assert draws["B/Btarget"].to_numpy() == approx(draws["B/K"] / 0.4)
    assert draws["F/Ftarget"].to_numpy() == approx(draws["F"] / draws["Ftarget[after]"])


def test_projections_keep_the_last_mix(changed):
    table = changed.project(fishing=[1], relative_to="msy", years=120)
    assert table["catch"].iloc[-20:].mean() == approx(changed.estimate("MSY[after]"), rel=0.04)


def test_the_target_can_stand_in_for_msy(changed):
    proxy = ctspm.fit(changed.stock, replace(changed.model, reference_points="target"))
    summary = proxy.summary()
    for name, target in (("B/Bmsy", "B/Btarget"), ("F/Fmsy", "F/Ftarget"), ("MSY", "target_yield")):
        assert summary.loc[name].tolist() == approx(changed.summary().loc[target].tolist())
    settled = require(proxy.method, CanForecast).forecast(proxy, Period(2021))
    settled = settled.at_fishing(settled.fmsy, 150).biomass / flat_draws(proxy, "K")
    assert settled.mean() == approx(0.4, rel=0.02)
    assert any("refer to the target" in line for line in proxy.warnings)


def test_an_index_is_predicted_as_it_was_fitted(changed):
    fitted = changed.fitted().query("series == 'cpue'")["estimate"].to_numpy()
    assert estimator_for(changed).predict_index(changed, changed.stock.indices[0]) == approx(
        fitted, rel=1e-5
    )
    assert gears_of(changed.model).ratio("cpue", np.array([2005.5, 2006.5])).v1 == approx(
        [1.1077, 0.8721], abs=1e-4
    )


def test_an_index_has_the_selectivity_of_the_year_that_holds_it(changed):
    """A change in the middle of a year takes effect from the next, as it does in the fit."""
    periods = {"before": 1981, "after": 2005.25}
    model = replace(changed.model, selectivity_of={"catch": periods, "cpue": periods})
    late = np.array([2005.5])
    expected = estimator_for(changed).index_draws(changed, "cpue", late)
    assert estimator_for(model).index_draws(replace(changed, model=model), "cpue", late) == approx(
        expected
    )


def test_a_peel_keeps_the_default_prior_on_k(simulated):
    stock, model = simulated.stock, truth.select_model(priors={})
    points = ctspm.age_structured_prior(truth.LIFE, model.selectivity).reference_points()
    peeled = model.for_subset(stock, stock.select(lambda _, one: one.time < 1990))
    msy = peeled.priors["K"].median * points.loc["before", ["Fmsy", "Bmsy/K"]].prod()
    assert msy == approx(0.4 * stock.catch.value.max(), rel=0.03)


def test_a_k_in_the_wrong_unit_is_named(simulated):
    model = truth.select_model(priors={}, fixed={"K": 30}, chains=2, draws=30, warmup=50)
    fit = ctspm.fit(simulated.stock, model)
    assert "catch taken" in [check.name for check in fit.verdict.failed]


def test_a_saved_fit_answers_as_before(changed, tmp_path):
    changed.save(tmp_path / "kob.ctspm")
    loaded = ctspm.load(tmp_path / "kob.ctspm")
    assert loaded.model == changed.model
    assert list(loaded.model.selectivity) == ["before", "after"]
    assert loaded.project(catches=[500], years=3).equals(changed.project(catches=[500], years=3))
    assert loaded.priors().at["n", "source"] == "life history"


def test_fleets_from_a_table_and_a_config(capsys, tmp_path, changed):
    catch, (index,) = changed.stock.catch, changed.stock.indices
    early = catch.time < 2006
    table = {"year": catch.time.astype(int), "cpue": index.value}
    table |= {"catch_trawl": catch.value * early, "catch_line": catch.value * ~early}
    pd.DataFrame(table).to_csv(tmp_path / "kob.csv", index=False)
    config = (
        (ROOT / "examples" / "jabba-select.toml")
        .read_text()
        .replace(
            "catch = { before = 1981, after = 2006 }",
            'catch_trawl = "before"\ncatch_line = "after"',
        )
    )
    priors = "[priors]\nK = {mean = 3e4, cv = 2}\ninitial_depletion = {mean = 1, cv = 0.1}\n"
    (tmp_path / "kob.toml").write_text(f"{config}{priors}[model]\nchains = 2\n")
    found = run(capsys, "fit", tmp_path / "kob.csv", "--config", tmp_path / "kob.toml", "--json")
    assert (found.status, found.json["method"]) == (0, "jabba-select")
    for name in ("MSY[before]", "MSY[after]", "F/Ftarget"):
        assert found.json["estimates"][name]["estimate"] == approx(changed.estimate(name), 0.02)
