from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import truncnorm

import ctspm
from benchmarks import bayes_joint, bayes_models
from ctspm._core.estimator import estimator_for
from ctspm._estimators.statespace.inference.restore import posterior_of
from ctspm._estimators.statespace.sampled.model import laplace_model
from ctspm._estimators.statespace.sampled.states import Drawn, draw_paths
from tests.support import run

QUICK = {"chains": 1, "warmup": 20, "draws": 10}


@pytest.fixture(scope="module")
def near_normal():
    """With the sds known and tight priors, the Laplace normal is close to the posterior."""
    stock, model, true = bayes_models.mcmc(np.random.default_rng(2))
    fixed = {name: true[name] / 2 for name in true if "_sd" in name}
    priors = {k: p for k, p in model.priors.items() if k not in fixed}
    priors |= {name: (true[name], 0.05) for name in ("K", "r")}
    model = replace(model, priors=priors, fixed=fixed, warmup=80, draws=400)
    return ctspm.fit(stock, model), ctspm.fit(stock, laplace_model(model))


def test_a_near_normal_posterior_is_the_laplace_normal(near_normal):
    sampled, normal = near_normal
    assert sampled.converged
    assert list(sampled.summary().index[: len(normal.summary())]) == list(normal.summary().index)
    rows = ["K", "r", "MSY", "B/Bmsy", "F/Fmsy", "catchability[survey]", "predicted_catch"]
    ours, theirs = (np.log(fit.summary().loc[rows]) for fit in near_normal)
    apart = (ours - theirs).div((theirs["upper"] - theirs["lower"]) / 3.92, axis=0).abs()
    assert apart["estimate"].max() < 0.25 and apart.max(axis=None) < 0.5
    for name in ("B", "F/Fmsy_upper"):
        wanted = normal.trajectory()[name].to_numpy()
        assert sampled.trajectory()[name].to_numpy() == pytest.approx(wanted, rel=0.06)


@pytest.mark.parametrize("period", [{}, {"interval": (2025, 2026), "interim_catch": 150}])
def test_its_advice_is_the_laplace_fits(near_normal, period):
    ours, theirs = (ctspm.advise(fit, **period)._total for fit in near_normal)
    columns = ["catch", "B/Bmsy", "F/Fmsy"]
    assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), rel=0.05, abs=0.01)


def test_saved_fit_predicts_and_projects_as_before(near_normal, tmp_path):
    sampled, normal = near_normal
    sampled.save(tmp_path / "fit.ctspm")
    loaded, index = ctspm.load(tmp_path / "fit.ctspm"), sampled.stock.indices[0]
    assert loaded.project(100, years=2).equals(sampled.project(100, years=2))
    assert estimator_for(loaded).predict_index(loaded, index) == pytest.approx(
        estimator_for(normal).predict_index(normal, index), rel=0.02
    )
    assert estimator_for(loaded).residuals(loaded).equals(estimator_for(normal).residuals(normal))


def test_it_agrees_with_sampling_states_and_parameters_together():
    assert bayes_joint.compare(seed=0, draws=120)["standard errors"].max() < 4


def drawn_at(problem, positions, guess):
    return Drawn(problem.layout, positions, draw_paths(problem, positions, guess, 0), False)


def test_drawn_states_have_the_modes_mean_and_variance(near_normal):
    normal = posterior_of(near_normal[1])
    problem, point = normal.problem, normal.optimum.point
    drawn = drawn_at(problem, np.tile(point.position, (600, 1)), problem.states(point))
    sd = np.sqrt(point.solution.variances[problem.first_node, :2])
    scores = (drawn.paths[:, :2] - problem.states(point)[:, :2, None]) / sd[..., None]
    assert abs(scores.mean(axis=2)).max() < 0.2
    assert scores.std(axis=2) == pytest.approx(1, abs=0.13)


def test_states_do_not_blow_up_under_a_sharp_curve(fit):
    far = {"K": 10.13, "m": 7.43, "n": 2.02, "process_sd": -2.7}
    far |= {"catchability[survey]": -5.67, "catchability[cpue]": -7.92}
    positions = np.tile(list({**fit.state["position"], **far}.values()), (60, 1))
    drawn = drawn_at(posterior_of(fit).problem, positions, fit.state["states"])
    assert drawn.lost == 0
    assert np.ptp(drawn.state["biomass"], axis=1).max() < 2


def test_a_normal_prior_is_a_density_of_the_value(near_normal):
    """When outliers are no wider than other errors, the data say nothing of their share."""
    fit = near_normal[1]
    fixed = {name: fit.estimate(name) for name in ("K", "r", "catchability[survey]")}
    priors = {name: prior for name, prior in fit.model.priors.items() if name not in fixed}
    model = replace(
        near_normal[0].model,
        robust=["survey"],
        fixed={**fit.model.fixed, **fixed, "outlier_scale": 1.000001},
        priors=priors | {"outlier_share": ctspm.Normal(0.2, 0.15)},
    )
    draws = ctspm.fit(fit.stock, model).draws()["outlier_share"]
    assert draws.mean() == pytest.approx(truncnorm(-4 / 3, 16 / 3, 0.2, 0.15).mean(), abs=0.03)


def test_an_improper_posterior_names_the_priors_it_needs(capsys):
    done = run(capsys, "fit", "--method", "mcmc", "--step", "1/4")
    assert done.status == 2
    assert "improper" in done.err and "--prior K=" in done.err and "--prior r=" in done.err


def test_it_keeps_the_settings_of_a_state_space_model(stock):
    priors = {"Fmsy,n": ctspm.JointLogNormal((0.25, 2), (0.3, 0.3), 0.2), "K": (12_000, 0.5)}
    original = ctspm.StateSpace(step=0.25, priors=priors, regimes=[2005], approximation="exact")
    model = replace(estimator_for(ctspm.Mcmc()).convert_model(original), **QUICK)
    assert replace(laplace_model(model), approximation="exact") == original
    peeled = model.for_subset(stock, stock.select(lambda _, series: series.time < 2015))
    assert isinstance(peeled, ctspm.Mcmc) and peeled.draws == 10
