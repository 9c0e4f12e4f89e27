"""Effects that a user writes, and priors of every kind."""

import math
import runpy
from dataclasses import dataclass, replace

import numpy as np
import pytest

import ctspm
from ctspm import InputError, Parameter, StateSpace
from ctspm._core.distributions import to_scipy
from ctspm._estimators.statespace.priors import AppliedPrior, mean_and_sd
from ctspm._estimators.statespace.scales import LOG, LOGIT
from tests.support import ROOT


@dataclass(frozen=True)
class Trend(ctspm.Effect):
    def parameters(self):
        return [Parameter("yearly", 1.0, "log", prior=(1, 0.1))]

    def log_catchability(self, values, time):
        return (time - 1990.5) * np.log(values["yearly"])


@dataclass(frozen=True)
class Shift(ctspm.Effect):
    year: float

    def parameters(self):
        return [Parameter("shift", 0.0)]

    def log_productivity(self, values, time):
        return values["shift"] * (time >= self.year)


def test_the_example_recovers_its_slope_and_every_analysis_works(tmp_path):
    path = ROOT / "examples" / "own_effect.py"
    assert len(path.read_text().splitlines()) < 40 and "ctspm._" not in path.read_text()
    fit = runpy.run_path(str(path))["fit"]
    estimate, lower, upper = fit.summary().loc["slope"]
    assert estimate == pytest.approx(0.3, abs=0.06)
    assert fit.priors().at["slope", "source"] == "default"
    profile = ctspm.profile(fit, "slope")
    assert [profile.lower, profile.upper] == pytest.approx([lower, upper], abs=0.005)
    assert ctspm.diagnose(fit, peels=3, starts=0).mase["survey"] < 0.7
    fit.save(tmp_path / "fit.ctspm")
    loaded = ctspm.load(tmp_path / "fit.ctspm")
    assert loaded.model == fit.model
    np.testing.assert_allclose(ctspm.advise(loaded).table(), ctspm.advise(fit).table(), 1e-4, 1e-6)


def test_a_fixed_effect_is_the_plain_model_on_a_corrected_index(stock, fit):
    survey, cpue = stock.indices
    drifted = replace(cpue, value=cpue.value * 1.03 ** (cpue.time - 1990.5))
    model = StateSpace(
        effects=[Trend(series="cpue")], fixed={"yearly": 1.03}, priors={"yearly": None}
    )
    corrected = ctspm.fit(replace(stock, indices=[survey, drifted]), model)
    assert corrected.objective == pytest.approx(fit.objective, abs=1e-6)
    assert corrected.estimate("yearly") == pytest.approx(1.03)


def test_a_shift_in_productivity_is_a_regime(stock):
    shifted = ctspm.fit(stock, StateSpace(effects=[Shift(2008)]))
    regimes = ctspm.fit(stock, StateSpace(regimes=[2008]))
    assert shifted.objective == pytest.approx(regimes.objective, abs=1e-5)
    assert shifted.estimate("MSY[final]") == pytest.approx(regimes.estimate("MSY"), rel=1e-3)
    ours, theirs = (ctspm.advise(x, interval=(2026, 2029)).table() for x in (shifted, regimes))
    np.testing.assert_allclose(ours["catch"], theirs["catch"], rtol=2e-3)


def test_mcmc_samples_an_effect(stock, fit):
    fixed = {
        name: fit.estimate(name) for name in fit.state["position"] if "catchability" not in name
    }
    settings = {"effects": [Trend(series=["cpue"])], "fixed": fixed, "step": 0.25}
    sampled = ctspm.fit(stock, ctspm.Mcmc(**settings, chains=1, warmup=60, draws=200))
    normal = ctspm.fit(stock, StateSpace(**settings))
    np.testing.assert_allclose(
        sampled.summary().loc["yearly"], normal.summary().loc["yearly"], atol=0.003
    )


def effect(function=lambda values, time: values["a"] * time, name="a", series=("cpue",)):
    class Faulty(ctspm.Effect):
        def parameters(self):
            return [Parameter(name, 0.0)]

        def log_catchability(self, values, time):
            return function(values, time - 2010)

    return Faulty(series=series)


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (effect(lambda values, time: abs(values["a"]) * time), "derivatives"),
        (effect(lambda values, time: math.exp(values["a"]) * time), "NumPy functions"),
        (effect(lambda values, time: values["b"] * time), "KeyError"),
        (effect(lambda values, time: values["a"] * time.ravel()), "column"),
        (effect(lambda values, time: values["a"] * np.sqrt(time)), "not finite at"),
        (effect(name="K"), "already has a quantity K"),
        (effect(series=["cpeu"]), "Did you mean 'cpue'"),
        (effect(series=[]), "whose catchability"),
        (ctspm.Effect(), "needs a method"),
        (Trend, "subclass of ctspm.Effect"),
    ],
)
def test_a_faulty_effect_is_refused(stock, faulty, message):
    with pytest.raises(InputError, match=message):
        ctspm.fit(stock, StateSpace(effects=[faulty]))


@pytest.mark.parametrize(
    ("prior", "scale"),
    [
        (ctspm.Gamma(0.4, 0.3), LOG),
        (ctspm.Exponential(3), LOG),
        (ctspm.InverseGamma(4, 0.05), LOG),
        (ctspm.Beta(0.4, 0.3), LOG),
        (ctspm.Beta(0.4, 0.3), LOGIT),
    ],
)
def test_a_prior_is_scipys_density_on_the_working_scale(prior, scale):
    value, exact = np.array([0.1, 0.3, 0.8]), to_scipy(prior)
    slope = value * (1 - value) if scale is LOGIT else value
    cost = AppliedPrior("x", prior, "user", scale).cost({"x": scale.working(value)})
    np.testing.assert_allclose(np.exp(-cost), exact.pdf(value) * slope)
    logs = np.log(exact.ppf((np.arange(20_000) + 0.5) / 20_000))
    assert mean_and_sd(prior) == pytest.approx((logs.mean(), logs.std()), abs=1e-3)


def test_a_narrow_gamma_prior_sets_its_quantity_and_a_uniform_one_is_refused(stock):
    fit = ctspm.fit(stock, StateSpace(priors={"r": ctspm.Gamma(0.6, 0.005)}))
    assert fit.estimate("r") == pytest.approx(0.6, rel=1e-3)
    assert fit.priors().at["r", "share"] == pytest.approx(1, abs=0.01)
    with pytest.raises(InputError, match="lognormal, normal, gamma, exponential"):
        StateSpace(priors={"r": ctspm.Uniform(0.1, 1)})
