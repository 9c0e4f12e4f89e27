"""Options that no other program checks: against the truth, the plain model and a dense solve."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm import Series, StateSpace, Stock
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.parts import seasons
from ctspm._estimators.statespace.parts.covariate import smooth
from ctspm._estimators.statespace.search.problem import Problem
from ctspm._numerics.laplace.marginal import TIGHT
from tests.numerics import dense

CLEAN = {"process_sd": 0.03, "index_sds": (0.05, 0.05), "late": (0, 0)}


def covers(fit, name, truth, within):
    estimate, lower, upper = fit.summary().loc[name]
    assert fit.converged
    assert lower < truth < upper, name
    assert estimate == pytest.approx(truth, rel=within), name


def same(one, other):
    assert one.objective == pytest.approx(other.objective, abs=1e-6)
    rows = ["K", "MSY", "n", "B/Bmsy", "F/Fmsy"]
    np.testing.assert_allclose(one.summary().loc[rows], other.summary().loc[rows], rtol=2e-3)


def test_creep_is_recovered():
    drawn = simulate(1, creep=2.5, **CLEAN)
    covers(ctspm.fit(drawn.stock, StateSpace(creep={"cpue": "estimate"})), "creep[cpue]", 2.5, 0.1)


def test_a_given_creep_is_the_plain_model_on_a_corrected_index(stock, fit):
    survey, cpue = stock.indices
    crept = replace(cpue, value=cpue.value * 1.03 ** (cpue.time - cpue.time[0]))
    same(ctspm.fit(replace(stock, indices=[survey, crept]), StateSpace(creep={"cpue": 3})), fit)
    same(ctspm.fit(stock, StateSpace(creep={"cpue": 0})), fit)


def with_effort(stock, creep=0.0):
    catch, survey = stock.catch, stock.indices[0]
    effort = catch.value / survey.value / (1 + creep / 100) ** (catch.time - catch.time[0])
    return Stock(catch, stock.indices[1:], [Series("days", catch.time, effort)])


def test_creep_makes_a_unit_of_effort_count_for_more(stock):
    corrected = ctspm.fit(with_effort(stock, 2), StateSpace(creep={"days": 2}))
    same(corrected, ctspm.fit(with_effort(stock)))


def climate(time):
    return np.sin((time - 1990) / 3)


def test_a_covariate_is_recovered():
    drawn = simulate(2, years=45, productivity=lambda time: np.exp(0.3 * climate(time)), **CLEAN)
    time = np.arange(1990, 2037, 0.5)
    fit = ctspm.fit(drawn.stock, StateSpace(covariate=Series("climate", time, climate(time))))
    covers(fit, "covariate_effect", 0.3, 0.15)
    assert (
        np.corrcoef(np.log(fit.trajectory()["MSY"]), climate(fit.trajectory().index))[0, 1] > 0.99
    )


def test_a_covariate_without_effect_is_the_plain_model(stock, fit):
    covariate = Series("climate", stock.catch.time, climate(stock.catch.time))
    same(ctspm.fit(stock, StateSpace(covariate=covariate, fixed={"covariate_effect": 0})), fit)


def test_the_covariate_is_smoothed_as_in_r():
    values = [0.3, -0.4, 1.1, 0.9, -0.2, -1.3, 0.4, 0.8, 0.1, -0.6, 0.5, 1.2]
    found = smooth(Series("x", np.arange(2000, 2012), values), np.array([1999, 2003.5, 2007, 2013]))
    from_r = [0.14981, 0.16533, 0.05486, 1.73819]  # smooth.spline(spar = 0.5)
    np.testing.assert_allclose(found, from_r, atol=2e-3)


def test_monthly_catches_recover_the_truth_and_the_season():
    drawn = simulate(3, years=25, periods=12, seasonality=0.6, **CLEAN)
    fit = ctspm.fit(drawn.stock, StateSpace(seasons=12))
    for name in ("MSY", "B/Bmsy", "F/Fmsy"):
        covers(fit, name, drawn.truth[name], 0.15)
    path = fit.trajectory()
    assert np.diff(path.index) == pytest.approx(1 / 24)
    wave = np.exp(0.6 * np.sin(2 * np.pi * (path.index.to_numpy() + 1 / 96)))
    np.testing.assert_allclose(path["F_seasonal"] / path["F"], wave / wave.mean(), rtol=0.06)


def test_a_flat_season_is_the_plain_model():
    monthly = simulate(3, years=15, periods=12).stock
    same(
        ctspm.fit(monthly, StateSpace(fixed={"season": 1})),
        ctspm.fit(monthly, StateSpace(seasons=1)),
    )


def test_a_step_that_does_not_divide_the_months_is_flagged():
    fit = ctspm.fit(simulate(3, years=15, periods=12).stock, StateSpace(step=1 / 16))
    assert any("does not divide the intervals of catch" in warning for warning in fit.warnings)


def test_the_spline_basis():
    wanted = [[0.5, 0.5, 0, 0], [0.28125, 0.6875, 0.03125, 0]]
    np.testing.assert_allclose(seasons.basis(np.array([0, 1 / 16]), 4), wanted)
    np.testing.assert_allclose(seasons.basis(np.array([0, 0.75]), 2), [[1, 0], [0.5, 0.5]])


def test_fox_is_the_limit_from_both_sides(stock):
    fox, below, above = (ctspm.fit(stock, StateSpace(shape=n)) for n in ("fox", 0.999, 1.001))
    assert fox.objective == pytest.approx((below.objective + above.objective) / 2, abs=1e-5)
    assert fox.summary().at["Bmsy/K", "estimate"] == pytest.approx(1 / np.e)


@pytest.mark.parametrize(
    ("name", "value"), [("r", 0.6), ("K", 15_000), ("initial_depletion", 0.7), ("n", 1.5)]
)
def test_a_fixed_quantity_holds(stock, name, value):
    fit = ctspm.fit(stock, StateSpace(fixed={name: value}))
    assert fit.converged
    np.testing.assert_allclose(fit.summary().loc[name], value, rtol=3e-3)


def test_fixed_ratios_tie_the_sds(stock):
    sd = ctspm.fit(stock, StateSpace(fixed={"alpha": 2, "beta": 0.5})).summary()["estimate"]
    assert sd["index_sd[cpue]"] == pytest.approx(2 * sd["process_sd"])
    assert sd["catch_sd"] == pytest.approx(0.5 * sd["fishing_sd"])


def test_indices_that_share_everything_are_one_index(stock):
    survey = stock.indices[0]
    halves = [replace(survey.select(slice(k, None, 2)), name=name) for k, name in enumerate("ab")]
    model = StateSpace(shared_catchability=["a", "b"], shared_sd=[["b", "a"]])
    same(ctspm.fit(Stock(stock.catch, halves), model), ctspm.fit(Stock(stock.catch, [survey])))


def test_an_uncorrelated_joint_prior_is_two_priors(stock):
    joint = StateSpace(priors={"Fmsy,n": ctspm.JointLogNormal((0.2, 2), (0.2, 0.3), 0)})
    same(
        ctspm.fit(stock, joint),
        ctspm.fit(stock, StateSpace(priors={"Fmsy": (0.2, 0.2), "n": (2, 0.3)})),
    )


def test_a_gamma_prior_keeps_the_shape_above_fox(stock):
    fit = ctspm.fit(stock, StateSpace(priors={"n": ctspm.LogGamma(400, 2000)}))
    assert np.log(fit.summary().at["n", "estimate"]) == pytest.approx(0.2, abs=0.01)


def test_a_regime_can_recur():
    drawn = simulate(
        5, years=45, productivity=lambda t: np.where((t > 2005) & (t < 2020), 0.6, 1), **CLEAN
    )
    fit = ctspm.fit(drawn.stock, StateSpace(regimes=[2005, 2020], regime_order=[1, 2, 1]))
    estimate = fit.summary()["estimate"]
    assert estimate["m[2]"] / estimate["m[1]"] == pytest.approx(0.6, rel=0.15)
    assert estimate["MSY"] == estimate["MSY[1]"]


@pytest.mark.parametrize("gauss_newton", [False, True])
def test_all_options_together_agree_with_a_dense_solve(gauss_newton):
    stock = simulate(6, years=6, periods=2, seasonality=0.3, late=(0, 1)).stock
    catch, years = stock.catch, np.arange(1990, 1996)
    effort = [
        Series("yearly", years, catch.value[::2]),
        Series("winters", years[:-1] + 0.5, catch.value[1:-1:2]),
    ]
    model = StateSpace(
        step=0.25,
        seasons=2,
        season_form="spline-ar",
        varying_growth=True,
        fishing="mean-reverting",
        preserve_mean_fishing=True,
        fishing_sd_break=1993,
        regimes=[1992],
        robust=["cpue", "winters"],
        creep={"yearly": "estimate"},
        covariate=Series("x", years, np.sin(years)),
        priors={"F/Fmsy[1994]": (1, 0.5), "initial_depletion": (0.8, 0.2)},
    )
    problem = Problem(Layout(replace(stock, effort=effort), model))
    start, chain = starts.build(problem.layout), problem.layout.dynamics
    assert chain.effort_sums == 2
    point = problem.evaluate(start.position, start.states, gauss_newton, TIGHT)
    vector, found = problem.vector(point.position), point.solution
    oracle = dense.solve(chain, problem.marginal.nodes, vector, found.states, gauss_newton)
    assert found.value == pytest.approx(oracle.value, abs=1e-7)
    shifts = 1e-5 * np.eye(len(point.position))
    values = [
        [problem.evaluate(point.position + s * d, found, gauss_newton, TIGHT).value for d in shifts]
        for s in (1, -1)
    ]
    np.testing.assert_allclose(point.gradient, np.subtract(*values) / 2e-5, atol=1e-4)
