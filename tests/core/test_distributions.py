"""Every way of writing a prior, in every method and in a life history."""

import math
from dataclasses import astuple

import numpy as np
import pytest

import ctspm
from ctspm import Beta, Discrete, Gamma, InputError, LogNormal, Normal
from ctspm._core.registry import model_class
from tests.support import ROOT, run


def named(distribution, **settings):
    return {"distribution": distribution, **settings}


SD = math.sqrt(math.log(1.0625))
"""The sd of the log at a CV of 0.25."""
SPELLINGS = [
    ([0.4, 0.3], LogNormal(0.4, 0.3)),
    (np.array([0.4, 0.3]), LogNormal(0.4, 0.3)),
    ({"median": 0.4, "sd": 0.3}, LogNormal(0.4, 0.3)),
    ({"median": 0.4, "cv": 0.25}, LogNormal(0.4, SD)),
    ({"mean": 0.4, "cv": 0.25}, LogNormal(0.4 * math.exp(-(SD**2) / 2), SD)),
    ({"range": [0.2, 0.8]}, LogNormal(0.4, math.log(2) / 2)),
    ({"mean": 0.4, "sd": 0.1}, Normal(0.4, 0.1)),
    ({"shape": 4, "rate": 6}, ctspm.LogGamma(4, 6)),
    (named("LogNormal", median=0.4, sd=0.3), LogNormal(0.4, 0.3)),
    (named("lognormal", median=0.4, cv=0.25), LogNormal(0.4, SD)),
    (named("lognormal", mean=0.4, cv=0.25), LogNormal(0.4 * math.exp(-(SD**2) / 2), SD)),
    (named("normal", mean=0.4, sd=0.1), Normal(0.4, 0.1)),
    (named("normal", mean=0.4, cv=0.25), Normal(0.4, 0.1)),
    (named("gamma", mean=0.4, cv=0.25), Gamma(0.4, 0.25)),
    (named("gamma", mean=0.4, sd=0.1), Gamma(0.4, 0.25)),
    (named("gamma", shape=16, rate=40), Gamma(0.4, 0.25)),
    (named("beta", mean=0.4, cv=0.25), Beta(0.4, 0.25)),
    (named("beta", mean=0.4, sd=0.1), Beta(0.4, 0.25)),
    (named("beta", a=9.2, b=13.8), Beta(0.4, 0.25)),
    (named("exponential", rate=4), ctspm.Exponential(4)),
    (named("inverse-gamma", shape=4, rate=0.5), ctspm.InverseGamma(4, 0.5)),
    (named("uniform", lower=0.2, upper=0.8), ctspm.Uniform(0.2, 0.8)),
    (named("log-uniform", lower=0.2, upper=0.8), ctspm.LogUniform(0.2, 0.8)),
    (named("triangular", lower=0.2, mode=0.3, upper=0.8), ctspm.Triangular(0.2, 0.3, 0.8)),
    (named("discrete", values=[0.2, 0.4]), Discrete([0.2, 0.4], [1, 1])),
    (named("discrete", values=[0.2, 0.4], weights=[1, 3]), Discrete([0.2, 0.4], [1, 3])),
]
SMOOTH = {"LogNormal", "Normal", "Gamma", "Exponential"}
SAMPLED = SMOOTH | {"Beta", "InverseGamma", "Uniform", "LogUniform"}
TAKES = {
    "state-space": SMOOTH,
    "mcmc": SMOOTH,
    "aspic": {"LogNormal", "Normal"},
    **dict.fromkeys(["jabba", "jabba-select", "bdm", "sir"], SAMPLED),
    "life history": SAMPLED | {"Triangular", "Discrete"},
}


def read_by(user, written):
    if user == "life history":
        biology = {"max_age": 20, "mortality": 0.2, "maturity_age": 3, "l_inf": 100}
        return ctspm.LifeHistory(**biology, growth_rate=written).growth_rate
    return model_class(user)(priors={"K": written}).priors["K"]


@pytest.mark.parametrize("user", TAKES)
def test_each_spelling_means_the_same_or_is_refused_by_name(user):
    for written, meant in SPELLINGS:
        if type(meant).__name__ in TAKES[user]:
            prior = read_by(user, written)
            assert type(prior) is type(meant)
            assert np.hstack(astuple(prior)) == pytest.approx(np.hstack(astuple(meant)))
        else:
            with pytest.raises(InputError, match=r"takes no \S+ distribution.*one of: lognormal"):
                read_by(user, written)


@pytest.mark.parametrize("method", ["state-space", "mcmc", "aspic", "jabba", "bdm", "sir"])
def test_only_r_takes_a_resilience(method):
    model = model_class(method)
    assert model(priors={"r": "Medium"}) == model(priors={"r": {"range": [0.2, 0.8]}})
    with pytest.raises(InputError, match="'medium' is not a distribution"):
        model(priors={"K": "medium"})


@pytest.mark.parametrize("method", ["state-space", "mcmc", "jabba-select"])
def test_a_joint_prior_by_its_settings(method):
    written = {"medians": [0.2, 1.5], "sds": [0.3, 0.2], "correlation": -0.6}
    prior = model_class(method)(priors={"Fmsy,n": written}).priors["Fmsy,n"]
    assert prior == ctspm.JointLogNormal((0.2, 1.5), (0.3, 0.2), -0.6)


@pytest.mark.parametrize("method", ["state-space", "mcmc", "aspic", "jabba", "jabba-select"])
@pytest.mark.parametrize("written", ["none", None, False])
def test_no_prior(method, written):
    assert model_class(method)(priors={"catchability[a]": written}).priors == {
        "catchability[a]": None
    }


def test_compare_gives_priors_by_cv_to_a_likelihood_fit(capsys):
    folder = ROOT / "tests" / "cases" / "jabba-files"
    data = [folder / "catch.csv", folder / "cpue.csv", "--se", folder / "se.csv"]
    settings = ["--config", folder / "priors-by-cv.toml", "--json"]
    methods = ["--method", "sir", "--method", "state-space"]
    result = run(capsys, "compare", *data, *settings, *methods).json
    assert not [line for line in result["warnings"] if "without the setting priors" in line]
    for fit in result["fits"].values():
        priors = {row["quantity"]: row["prior"] for row in fit["priors"]}
        assert priors["K"] == "LogNormal(median=10000, sd=0.8326)"
    k = result["fits"]["state-space"]["estimates"]["K"]["estimate"]
    assert k == pytest.approx(10_628, rel=0.001)
