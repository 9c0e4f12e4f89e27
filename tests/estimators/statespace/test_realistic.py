"""The realistic priors, and persistent process noise."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm import StateSpace
from ctspm._core.distributions import to_scipy
from ctspm._estimators.statespace.layout import Layout
from tests.support import run

STOCK = simulate(3, years=20).stock
ALL = {"MSY", "Fmsy", "n", "initial_depletion", "process_sd", "fishing_sd", "catch_sd"}
ALL |= {"index_sd[survey]", "index_sd[cpue]"}
JOINT = ctspm.JointLogNormal((0.2, 1.5), (0.3, 0.2), -0.5)


def defaults(stock=STOCK, **settings):
    priors = Layout(stock, StateSpace(prior_set="realistic", **settings)).priors
    return {applied.name: applied.prior for applied in priors if applied.source == "default"}


@pytest.mark.parametrize(
    ("settings", "gone"),
    [
        ({}, set()),
        ({"priors": {"r": "low"}}, {"Fmsy"}),
        ({"priors": {"K": (1e4, 1)}}, {"MSY"}),
        ({"priors": {"Bmsy": (5e3, 1), "m": (1e3, 1)}}, {"MSY", "Fmsy"}),
        ({"priors": {"Fmsy,n": JOINT}}, {"Fmsy", "n"}),
        ({"priors": {"Bmsy/K": (0.4, 0.1)}}, {"n"}),
        ({"priors": {"alpha[cpue]": (1, 1), "beta": (1, 1)}}, {"index_sd[cpue]", "catch_sd"}),
        ({"priors": {"alpha": None, "r": None}}, set()),
        ({"priors": {"MSY": None, "initial_depletion": None}}, {"MSY", "initial_depletion"}),
        ({"priors": {"initial_depletion": (0.9, 0.1)}}, {"initial_depletion"}),
        ({"priors": {"B/Bmsy[1990]": (2, 0.1)}}, {"initial_depletion"}),
        ({"priors": {"B/Bmsy[2000]": (2, 0.1)}}, set()),
        ({"shape": "fox", "fixed": {"r": 0.3}}, {"n", "Fmsy"}),
        ({"fixed": {"initial_depletion": 1}}, {"initial_depletion"}),
        ({"fixed": {"index_sd": 0.2}}, {"index_sd[survey]", "index_sd[cpue]"}),
        ({"use_priors": False}, ALL),
    ],
)
def test_a_default_gives_way_to_the_same_information(settings, gone):
    assert set(defaults(**settings)) == ALL - gone


def test_each_regime_has_a_prior_on_its_yield():
    assert set(defaults(regimes=[2000])) ^ ALL == {"MSY", "MSY[1]", "MSY[2]"}
    assert "MSY[2]" not in defaults(regimes=[2000], priors={"MSY": (1e3, 1)})


def test_the_unit_of_the_catch_changes_only_the_scale():
    catch = replace(STOCK.catch, value=STOCK.catch.value * 1000)
    model = StateSpace(prior_set="realistic", step=0.25)
    tonnes, kilograms = (ctspm.fit(x, model) for x in (STOCK, replace(STOCK, catch=catch)))
    for name, factor in {"MSY": 1000, "Fmsy": 1, "B/Bmsy": 1}.items():
        assert kilograms.estimate(name) == pytest.approx(factor * tonnes.estimate(name), rel=1e-3)


def test_a_taxonomic_order_gives_the_published_mean_and_sd():
    prior = to_scipy(StateSpace(priors={"n": "Clupeiformes"}).priors["n"])
    assert (prior.mean(), prior.std()) == pytest.approx((0.599, 0.342))
    with pytest.raises(ctspm.InputError, match="gadiformes"):
        StateSpace(priors={"n": "cod"})


def test_the_flag_chooses_the_set(capsys):
    done = run(capsys, "fit", "--prior-set", "realistic", "--step", "1/4")
    assert done.status == 0
    assert "initial_depletion  LogNormal" in done.out


def test_a_general_prior_does_not_excuse_a_one_way_trip():
    stock = simulate(1, peak=2.2, final=2.2, process_sd=0.02).stock
    for priors, passed in (({}, False), ({"r": (0.5, 0.3)}, True)):
        fit = ctspm.fit(stock, StateSpace(prior_set="realistic", step=0.25, priors=priors))
        check = next(check for check in fit.verdict.checks if check.name == "one-way trip")
        assert (check.passed, "stocks in general" in check.detail) == (passed, not passed)


def test_persistent_noise_of_no_size_is_the_plain_model():
    plain = StateSpace(prior_set="realistic", step=0.25)
    fixed = {"persistent_sd": 1e-6, "persistence": 5}
    fits = [
        ctspm.fit(STOCK, x) for x in (plain, replace(plain, persistent_noise=True, fixed=fixed))
    ]
    assert fits[1].objective == pytest.approx(fits[0].objective, abs=1e-4)


def test_simulated_persistent_noise_has_its_sd_and_its_memory():
    """With almost no production, fishing or other noise, it is the whole growth of log B."""
    like = ctspm.Stock.from_arrays(1000 + np.arange(900), np.ones(900), {"index": np.ones(900)})
    true = {"K": 1, "r": 1e-9, "n": 1, "process_sd": 1e-6, "persistent_sd": 0.02, "persistence": 2}
    model = StateSpace(persistent_noise=True, step=0.5, reference_points="deterministic")
    data = ctspm.simulate(model, like=like, parameters=true, fishing=1)
    growth = np.diff(np.log(data.trajectory()["B"])) / 0.5
    assert growth.std() == pytest.approx(0.02, rel=0.1)
    assert np.corrcoef(growth[4:], growth[:-4])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)
