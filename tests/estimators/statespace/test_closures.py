"""A zero catch is a closure. The truth comes from a simulation that shares no code with ctspm."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import ctspm
from ctspm import InputError, NotApplicable, Series, StateSpace, Stock
from ctspm._core.estimator import estimator_for
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._numerics.laplace.marginal import TIGHT
from tests.numerics import dense
from tests.support import ROOT

K, R, STEPS = 10_000, 0.5, 16
CLOSED = {
    "at the end": lambda t: t >= 2017,
    "in the middle": lambda t: (t >= 2008) & (t < 2014),
    "at the start": lambda t: t < 1995,
    "for one quarter": lambda t: (t >= 2010.25) & (t < 2010.5),
    "each last quarter": lambda t: t % 1 >= 0.75,
}
every_closure = pytest.mark.parametrize("case", CLOSED)


@cache
def truth(case, seed=0):
    """A Schaefer stock with catch, effort and a survey; and its times, biomass and F."""
    random, time = np.random.default_rng(seed), 1990 + np.arange(35 * STEPS) / STEPS
    fishing = np.interp(time, [1990, 2004, 2012, 2014, 2025], [0.08, 0.42, 0.3, 0.1, 0.12])
    fishing *= np.exp(np.cumsum(random.normal(0, 0.015, len(time)))) * ~CLOSED[case](time)
    biomass = [0.9 * K]
    for f in fishing[:-1]:
        change = (R * (1 - biomass[-1] / K) - f) / STEPS + random.normal(0, 0.01)
        biomass.append(biomass[-1] * np.exp(change))
    biomass, length = np.array(biomass), STEPS // 4 if "quarter" in case else STEPS

    def summed(name, values, sd):
        sums = values.reshape(-1, length).sum(axis=1) / STEPS
        return Series(name, time[::length], sums * random.lognormal(0, sd, len(sums)))

    survey = Series("survey", time[8::STEPS], biomass[8::STEPS] * random.lognormal(0, 0.08, 35))
    catch, effort = summed("catch", fishing * biomass, 0.04), summed("days", 1000 * fishing, 0.1)
    return Stock(catch, [survey], [effort]), time, biomass, fishing


@cache
def fitted(case):
    return ctspm.fit(truth(case)[0], StateSpace(shape="schaefer"))


@cache
def moratorium():
    return ctspm.fit(ctspm.read(ROOT / "tests/cases/awkward/moratorium.csv"))


@every_closure
def test_f_is_zero_in_the_closure_and_the_truth_is_recovered(case):
    fit, (_, time, biomass, fishing) = fitted(case), truth(case)
    assert fit.converged
    assert fit.final_time == time[-1]
    path, name = fit.trajectory().loc[time], "F_seasonal" if "quarter" in case else "F"
    for column in (name, f"{name}_upper", f"{name}/Fmsy"):
        assert np.array_equal(path[column] == 0, fishing == 0)
    assert fit.estimate("MSY") == pytest.approx(R * K / 4, rel=0.08)
    np.testing.assert_allclose(path["B/Bmsy"], biomass / (K / 2), rtol=0.2)
    np.testing.assert_allclose(path[f"{name}/Fmsy"], fishing / (R / 2), rtol=0.3)
    catches = fit.fitted().query("kind == 'catch'")
    assert np.array_equal(catches["estimate"] == 0, fit.stock.catch.value == 0)


@every_closure
def test_residuals_are_standard_normal_and_skip_the_closure(case):
    fit = fitted(case)
    estimator = estimator_for(fit)
    observed, process = estimator.residuals(fit), estimator.process_residuals(fit)
    for table in (observed, process):
        assert table["residual"].abs().to_numpy().max() < 4.5
        assert 0.7 < table["residual"].std() < 1.3
    assert not CLOSED[case](observed.query("series != 'survey'")["time"]).any()


def test_an_index_before_any_fishing_has_residuals_without_priors():
    fit = ctspm.fit(truth("at the start")[0], StateSpace(shape="schaefer", use_priors=False))
    assert estimator_for(fit).residuals(fit)["residual"].notna().all()


@pytest.mark.parametrize("gauss_newton", [False, True])
def test_the_objective_agrees_with_a_dense_solve(gauss_newton):
    stock = truth("in the middle")[0].select(lambda _, x: (x.time >= 2005) & (x.time < 2017))
    problem = Problem(Layout(stock, StateSpace(step=0.5)))
    start, chain = starts.build(problem.layout), problem.layout.dynamics
    point = problem.evaluate(start.position, start.states, gauss_newton, TIGHT)
    vector, mode = problem.vector(point.position), point.solution
    oracle = dense.solve(chain, problem.marginal.nodes, vector, mode.states, gauss_newton)
    assert mode.value == pytest.approx(oracle.value, abs=1e-6)


def test_the_level_at_which_fishing_resumes_costs_nothing():
    """With F near zero after the closure, its level changes nothing else, however low it is."""
    stock = replace(truth("in the middle")[0], effort=())
    scaled = [np.where(stock.catch.time > 2013, x, 1) * stock.catch.value for x in (1e-4, 1e-5)]
    fits = [ctspm.fit(replace(stock, catch=replace(stock.catch, value=x))) for x in scaled]
    assert fits[0].estimate("fishing_sd") == pytest.approx(fits[1].estimate("fishing_sd"), rel=0.01)
    assert fits[0].estimate("F") == pytest.approx(10 * fits[1].estimate("F"), rel=0.01)


def test_a_stock_grows_unfished_to_the_end_of_a_moratorium():
    fit = moratorium()
    assert fit.converged
    assert fit.final_time > 2024.9
    assert not fit.summary().loc[["F", "F/Fmsy", "predicted_catch"]].any(axis=None)
    assert (np.diff(fit.trajectory()["B"].loc[2017:]) > 0).all()
    assert fit.kobe()["probability"][["orange", "red"]].sum() == 0
    assert any("2017" in note and "closure" in note for note in fit.notes)
    assert ctspm.check_step(fit).passed
    with pytest.raises(NotApplicable, match="closure"):
        ctspm.profile(fit, "F/Fmsy")
    profile = ctspm.profile(fit, "B/Bmsy")
    assert 0.4 < profile.lower < fit.estimate("B/Bmsy") < profile.upper < 1


def test_advice_reopens_a_closed_fishery_only_if_the_rule_does():
    fit = moratorium()
    advice = ctspm.advise(fit, interval=(2025, 2028))
    table = advice.table()
    assert not table.loc[["currentF", "currentCatch", "increaseF25"], "catch_upper"].any()
    assert np.isfinite(table.to_numpy(float)).all()
    assert not [warning for warning in advice.warnings if warning.startswith("Scenario")]
    first = ctspm.advise(fit).table()
    biomass = (fit.trajectory().at[2025, "B"] + first.at["Fmsy", "B"]) / 2
    assert first.at["Fmsy", "catch"] == pytest.approx(fit.estimate("Fmsy") * biomass, rel=0.01)
    assert first.at["Fmsy", "F/Fmsy"] == pytest.approx(1)
    assert 1.1 < first.at["Fmsy", "catch_upper"] / first.at["Fmsy", "catch_lower"] < 2
    assert 0.9 < first.at["ices", "catch"] / first.at["Fmsy", "catch"] < 0.99


def test_a_zero_interim_catch_is_a_closure_and_a_positive_one_ends_it(fit):
    unfished = ctspm.advise(fit, {"none": ctspm.Rule(catch=0)}, interval=(2025, 2027)).table()
    closed = ctspm.advise(fit, interval=(2026, 2027), interim_catch=0).table()
    assert closed.at["currentF", "catch"] == 0
    assert closed.at["currentF", "B"] == pytest.approx(unfished.at["none", "B"], rel=1e-6)
    reopened = ctspm.advise(moratorium(), interval=(2026, 2027), interim_catch=300).table()
    assert 300 < reopened.at["currentF", "catch"] < 400


def test_a_closed_season_continues_in_forecasts():
    fit, (stock, _, _, fishing) = fitted("each last quarter"), truth("each last quarter")
    assert fit.estimate("F/Fmsy") == pytest.approx(fishing[-STEPS:].mean() / (R / 2), rel=0.2)
    table = ctspm.advise(fit).table()
    assert table.at["currentF", "catch"] == pytest.approx(stock.catch.value[-4:].sum(), rel=0.15)
    assert (
        ctspm.advise(fit, interval=(2025.5, 2026.5), interim_catch=500)
        .table()
        .notna()
        .all(axis=None)
    )


@every_closure
def test_simulated_data_keep_the_closure(case):
    fit = fitted(case)
    for fishing in ("fitted", "random", 1.0):
        simulated = ctspm.simulate(fit, fishing=fishing)
        for (_, new), (_, old) in zip(simulated.stock.series(), fit.stock.series(), strict=True):
            assert np.array_equal(new.value == 0, old.value == 0)
        assert (simulated.truth["F"] == 0) == (case == "at the end")


def test_diagnostics_self_tests_closed_loops_and_saving_work(tmp_path):
    fit = moratorium()
    diagnostics = ctspm.diagnose(fit, peels=2, starts=2)
    assert abs(diagnostics.mohns_rho["B/Bmsy"]) < 0.2
    assert diagnostics.mase["survey"] < 1
    fit = fitted("at the end")
    assert "2 of 2 refits converged" in str(ctspm.self_test(fit, replicates=2))
    loop = ctspm.closed_loop(fit, ["currentF", "ices"], years=2, replicates=2).table()
    assert not loop["fallback"].any()
    assert loop.at["currentF", "F/Fmsy"] < 0.01
    assert 0.7 < loop.at["ices", "F/Fmsy"] < 1.2
    fit.save(tmp_path / "closed.ctspm")
    loaded = ctspm.advise(ctspm.load(tmp_path / "closed.ctspm")).table()
    np.testing.assert_allclose(loaded, ctspm.advise(fit).table(), rtol=1e-4, atol=1e-6)


def test_spicts_handling_leaves_zeros_out_and_fails_a_check():
    stock = moratorium().stock
    fit = ctspm.fit(stock, StateSpace(zero_catch="missing"))
    assert fit.objective == ctspm.fit(stock.select(lambda _, series: series.value > 0)).objective
    (check,) = (check for check in fit.verdict.failed if check.name == "zero catches")
    assert check.group == "data"
    assert "2017" in check.detail and 'zero_catch = "closure"' in check.detail


def test_what_contradicts_a_closure_is_named():
    stock = truth("in the middle")[0]
    effort = replace(stock.effort[0], value=np.maximum(stock.effort[0].value, 5))
    fit = ctspm.fit(replace(stock, effort=[effort]), StateSpace(shape="schaefer"))
    assert any("days is above zero at 2008" in check.detail for check in fit.verdict.failed)
    assert fit.objective == pytest.approx(fitted("in the middle").objective)
    with pytest.raises(InputError, match="closed then"):
        ctspm.fit(stock, StateSpace(priors={"F[2010]": (0.2, 0.3)}))


def test_mcmc_agrees_with_the_laplace_fit_in_a_closure():
    stock = moratorium().stock
    settings = {"step": 0.25, "shape": "schaefer", "priors": {"K": (1e4, 0.2), "r": (0.4, 0.2)}}
    settings["fixed"] = {"process_sd": 0.03, "catch_sd": 0.03, "initial_depletion": 0.8}
    sampled = ctspm.fit(stock, ctspm.Mcmc(**settings, chains=1, warmup=60, draws=200))
    normal = ctspm.fit(stock, StateSpace(**settings))
    assert not sampled.draws()["F/Fmsy"].any()
    assert sampled.estimate("B/Bmsy") == pytest.approx(normal.estimate("B/Bmsy"), rel=0.05)
    ours, theirs = (ctspm.advise(fit).table()["catch"] for fit in (sampled, normal))
    assert ours["currentF"] == 0
    np.testing.assert_allclose(ours, theirs, rtol=0.07)
