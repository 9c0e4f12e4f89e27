"""The nested-laplace method."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks import nested_checks, trust_stocks
from benchmarks.stocks import simulate
from ctspm import NestedLaplace
from ctspm._core.estimator import estimator_for
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._lifehistory.convert import with_life_history
from ctspm._numerics.laplace import sampling
from ctspm._numerics.laplace.marginal import Request
from tests.test_every_method import BIOLOGY

STOCK = simulate(4, years=20).stock
MODEL = NestedLaplace(step=0.5)


@pytest.fixture(scope="module")
def nested():
    return ctspm.fit(STOCK, MODEL)


def test_it_agrees_with_mcmc_under_the_same_priors():
    pytest.importorskip("numpyro")
    apart = nested_checks.against_mcmc(STOCK, MODEL, chains=2, warmup=100, draws=300)
    assert apart["estimate"].abs().max() < 0.35
    assert apart.abs().max(axis=None) < 1


def test_true_values_from_the_priors_have_uniform_ranks():
    ranks = np.array([list(nested_checks.ranks(0.5, seed).values()) for seed in range(10)])
    assert ranks.mean() == pytest.approx(0.5, abs=0.1)
    assert ranks.std() == pytest.approx(12**-0.5, abs=0.05)


def test_the_draws_are_the_same_on_any_number_of_cores(nested):
    code = (
        "import ctspm; from benchmarks.stocks import simulate;"
        "fit = ctspm.fit(simulate(4, years=20).stock, ctspm.NestedLaplace(step=0.5));"
        "print(fit.draws().to_numpy().tobytes().hex())"
    )
    variables = os.environ | {"CTSPM_THREADS": "3", "OPENBLAS_NUM_THREADS": "3"}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, text=True, check=True
    )
    assert bytes.fromhex(done.stdout) == nested.draws().to_numpy().tobytes()
    assert ctspm.fit(STOCK, replace(MODEL, seed=1)).estimate("MSY") != nested.estimate("MSY")


def test_a_sample_that_is_too_small_does_not_converge(nested):
    assert nested.converged
    short = ctspm.fit(STOCK, replace(MODEL, max_proposals=100))
    assert not short.converged
    assert "Raise max_proposals" in " ".join(short.warnings)


def test_the_sampler_returns_from_a_false_peak_of_its_emulator():
    stock = trust_stocks.simulated("lightly-fished", 1008).stock
    assert ctspm.fit(stock, NestedLaplace(step=0.25, max_proposals=3000)).converged


def test_a_posterior_without_priors_is_refused():
    with pytest.raises(ctspm.InputError, match="needs its priors"):
        NestedLaplace(use_priors=False)
    with pytest.raises(ctspm.InputError, match="improper"):
        ctspm.fit(STOCK, replace(MODEL, priors={"MSY": None, "process_sd": None}))


def test_other_settings_carry_over_and_the_defaults_stay_its_own():
    convert = estimator_for(MODEL).convert_model
    assert convert(ctspm.StateSpace(step=0.5)) == MODEL
    assert convert(ctspm.Mcmc(step=0.5)).prior_set == "spict"


def test_the_compiled_path_is_the_one_that_numpy_draws(fit):
    problem, point = (posterior := posterior_of(fit)).problem, posterior.optimum.point
    marginal, vector = problem.marginal, problem.vector(point.position)
    normal = np.random.default_rng(0).standard_normal(3 * len(marginal.nodes) - 1)
    # NumPy also draws for the running sum, which has no noise, at every node but the first.
    normal = np.insert(normal, 2, 0).reshape(-1, 3)[:, :2]
    (drawn,) = marginal.solve_all(vector[:, None], [Request(point.solution, normal=normal)])
    path, log_weight = drawn.path, drawn.log_weight
    paths, log_weights = sampling.draw(
        marginal, vector, point.solution, 1, np.random.default_rng(0)
    )
    np.testing.assert_allclose(path, paths[..., 0], rtol=1e-7)
    assert log_weight == pytest.approx(log_weights[0], abs=1e-5)


def test_a_shifted_prior_gives_what_a_new_fit_gives():
    nested = ctspm.fit(STOCK, replace(MODEL, draws=3000))
    prior = nested.state["priors"]["Fmsy"]
    lower = {"Fmsy": (prior.median * np.exp(-prior.sd), prior.sd)}
    again = ctspm.fit(STOCK, replace(MODEL, priors=lower, draws=2000))
    shifted = estimator_for(nested).with_shifted_prior(nested, "Fmsy", -1)
    assert shifted.estimate("Fmsy") < 0.9 * nested.estimate("Fmsy")
    assert shifted.estimate("Fmsy") == pytest.approx(again.estimate("Fmsy"), rel=0.12)
    ours, theirs = (ctspm.advise(fit).advised.catch for fit in (shifted, again))
    assert ours == pytest.approx(theirs, rel=0.08)


def test_forecasts_carry_on_a_run_of_bad_years(nested):
    managed = nested.state["arrays"]["managed"].copy()
    managed[2] -= 2
    arrays = {**nested.state["arrays"], "managed": managed}
    worse = replace(nested, state={**nested.state, "arrays": arrays})
    usual, bad = (ctspm.advise(fit).table().at["noF", "B/Bmsy"] for fit in (nested, worse))
    assert np.log(bad / usual) == pytest.approx(-2 * nested.estimate("persistent_sd"), rel=0.6)


def test_a_fit_simulates_new_process_noise(nested):
    first, second = (ctspm.simulate(nested, replicate=k) for k in range(2))
    assert first.truth["persistent_sd"] == second.truth["persistent_sd"]
    assert first.truth["B"] != second.truth["B"]


def test_a_life_history_replaces_the_priors_on_productivity():
    model, _ = with_life_history(MODEL, ctspm.LifeHistory(**BIOLOGY), STOCK)
    sources = ctspm.fit(STOCK, model).priors()["source"]
    assert sources[["r", "MSY"]].tolist() == ["user", "default"]
    assert "Fmsy" not in sources


def test_arviz_gets_the_draws(nested):
    pytest.importorskip("arviz")
    assert float(nested.to_arviz().posterior["MSY"].median()) == nested.estimate("MSY")
