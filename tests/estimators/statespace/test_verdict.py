"""Convergence, and what a fit says about itself."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks import convergence
from benchmarks.stocks import simulate
from ctspm import StateSpace
from tests.estimators.statespace.spict_cases import fitted
from tests.stocks import featureless


def failure(fit, name):
    return next(check.detail for check in fit.verdict.failed if check.name == name)


def test_a_series_without_contrast_fails_and_says_what_to_try():
    fit = ctspm.fit(*featureless())
    assert not fit.converged
    assert "The data" in fit.warnings[1]
    assert "Try" in fit.warnings[1]
    shown = [fit, fit.summary(), fit.trajectory(), fit._repr_html_(), ctspm.diagnose(fit)]
    advice = ctspm.advise(fit)
    for one in (*shown, advice, advice.table()):
        assert "NOT CONVERGED" in str(one)


def test_a_slice_of_varied_stocks_reaches_the_best_optimum():
    rows = [convergence.trial(seed, starts=4) for seed in range(6)]
    assert all(row["converged"] and not row["shortfall"] > 0.01 for row in rows)
    assert sum(row["shortfall"] <= 0.01 for row in rows) >= 5


def test_a_pole_is_no_optimum_and_the_fallback_is_named():
    fit = fitted("sardine-aysen")
    exact = ctspm.fit(fit.stock, replace(fit.model, approximation="exact"))
    assert not exact.converged
    assert "approximation breaks down" in failure(exact, "regular states")
    assert fit.converged
    assert fit.approximation == "gauss-newton"
    assert "Gauss-Newton" in failure(fit, "exact approximation")
    assert "approximation gauss-newton" in str(fit)


def test_both_approximations_agree_on_good_data(stock, fit):
    other = ctspm.fit(stock, StateSpace(approximation="gauss-newton"))
    assert (fit.approximation, other.approximation) == ("exact", "gauss-newton")
    assert not other.verdict.failed
    assert other.objective != pytest.approx(fit.objective, abs=1e-3)
    np.testing.assert_allclose(other.summary().loc["MSY"], fit.summary().loc["MSY"], rtol=0.01)


def test_a_rival_optimum_is_reported():
    assert "objective 0.61 higher" in failure(fitted("pollack-89a"), "single optimum")


def test_a_parameter_at_its_edge_is_named():
    assert "oscillator_damping ran to the edge" in failure(
        fitted("cod-quarterly-oscillator"), "edges"
    )


def test_negative_stochastic_reference_points_give_way_to_deterministic_ones():
    fit = fitted("nephrops-fu2627-effort")
    assert "deterministic ones are used" in failure(fit, "reference points")
    assert "do not determine" in failure(fit, "identifiability")
    assert "too wide to advise from" in failure(fit, "precision")


def test_a_shape_below_fox_is_outside_the_derivation(stock):
    noisy, calm = (
        ctspm.fit(stock, StateSpace(shape=0.6, fixed={"process_sd": sd})) for sd in (0.15, 0.01)
    )
    assert "n above 1" in failure(noisy, "reference points")
    assert calm.converged
    assert "reference points" not in [check.name for check in calm.verdict.failed]


def test_a_priors_share_and_conflict_follow_from_the_fit_without_it(stock, fit):
    estimate, _, upper = np.log(fit.summary().loc["MSY"])
    sd = (upper - estimate) / 1.96
    helped = ctspm.fit(stock, StateSpace(priors={"MSY": (np.exp(estimate), sd)}))
    assert helped.priors().at["MSY", "share"] == pytest.approx(0.5, abs=0.01)
    assert not helped.verdict.failed
    torn = ctspm.fit(stock, StateSpace(priors={"MSY": (np.exp(estimate + 6 * sd), sd)}))
    assert "disagree with the user prior on MSY" in failure(torn, "prior conflict")


@pytest.mark.parametrize("name", ["K", "n"])
def test_a_profile_limit_is_where_a_fixed_fit_is_worse_by_1_92(stock, fit, name):
    found = ctspm.profile(fit, name)
    for limit in (found.lower, found.upper):
        held = ctspm.fit(stock, StateSpace(fixed={name: limit}))
        assert held.objective - fit.objective == pytest.approx(1.92, abs=0.03)


@pytest.mark.parametrize("name", ["MSY", "Fmsy", "Bmsy", "B/Bmsy", "F/Fmsy"])
def test_with_precise_data_profiles_give_the_usual_intervals(name):
    drawn = simulate(
        4, years=30, periods=4, seasonality=0.5, process_sd=0.02, index_sds=(0.02, 0.02)
    )
    fit = ctspm.fit(drawn.stock, StateSpace(step=0.25, shape=2, fixed={"process_sd": 0.02}))
    found, (estimate, lower, upper) = ctspm.profile(fit, name), fit.summary().loc[name]
    ours, usual = np.log([[found.lower, found.upper], [lower, upper]]) - np.log(estimate)
    np.testing.assert_allclose(ours, usual, rtol=0.15)


def test_the_half_step_check_tells_a_fine_grid_from_a_coarse_one(fit):
    assert ctspm.check_step(fit).passed
    fast = simulate(2, fmsy=0.6, process_sd=0.03, index_sds=(0.03, 0.03)).stock
    coarse = ctspm.check_step(ctspm.fit(fast, StateSpace(step=0.5)))
    assert coarse.passed is False
    assert "Use the smaller step" in coarse.detail


def test_importance_sampling_passes_a_good_fit_and_not_a_doubtful_one(fit):
    assert ctspm.check_laplace(fit, draws=4000).passed
    assert not ctspm.check_laplace(fitted("sardine-aysen"), draws=1000).passed
