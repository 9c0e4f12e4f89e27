from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from pytest import approx

import ctspm
from ctspm import InputError, Jabba, JabbaSelect, LogNormal, StateSpace, Stock
from ctspm._core import production
from ctspm._core.model import configured
from ctspm._core.registry import METHODS, model_class
from ctspm._core.trends import shows_recovery
from ctspm._lifehistory.convert import with_life_history
from ctspm._lifehistory.population import female_inputs
from tests.lifehistory.species import KOB, KOB_FLEETS, logistic
from tests.support import ROOT, run

pytestmark = pytest.mark.filterwarnings("ignore:Life history")

YEARS = np.arange(1990, 2020)
DECLINE = np.linspace(1, 0.3, 30)
RECOVERY = np.interp(YEARS, [1990, 2005, 2019], [1, 0.3, 0.7])


@pytest.fixture(scope="module")
def rate():
    return ctspm.demographic_prior(KOB, draws=2000)


@pytest.fixture(scope="module")
def joint():
    return ctspm.age_structured_prior(KOB, draws=2000)


def stock_with(index):
    return Stock.from_arrays(YEARS, np.full(30, 100), {"cpue": index})


def model_of(method, **settings):
    return configured(model_class(method)(), settings)


@pytest.mark.parametrize(
    ("method", "settings", "shape"),
    [
        ("state-space", {}, 2),
        ("state-space", {"shape": 3}, 3),
        ("state-space", {"fixed": {"n": 1.5}}, 1.5),
        ("state-space", {"priors": {"n": (1.478, 0.6)}}, 1.478),
        ("state-space", {"priors": {"n": ctspm.Normal(1.5, 0.2)}}, 1.5),
        ("state-space", {"priors": {"Fmsy,n": ctspm.JointLogNormal((1, 3), (1, 1), 0)}}, 3),
        ("mcmc", {}, 2),
        ("jabba", {}, 2),
        ("jabba", {"shape": "pella-tomlinson"}, 1.18813),
        ("jabba", {"bmsy_over_k": 0.4, "shape": "estimate"}, 1.18813),
        ("jabba", {"shape": "estimate"}, 1.18813),
        ("aspic", {}, 2),
        ("aspic", {"shape": "estimate", "bounds": {"n": [1, 3]}}, 2),
        ("aspic", {"fixed": {"Bmsy/K": 0.4}}, 1.18813),
        ("aspic", {"shape": "estimate", "priors": {"Bmsy/K": (0.4, 0.1)}}, 1.18813),
        ("sir", {}, 2),
    ],
)
def test_the_model_grows_at_the_demographic_rate_when_small(rate, method, settings, shape):
    model = rate.apply(model_of(method, **settings))
    prior = model.priors["r"]
    assert production.surplus(1e-60, prior.median, 1, shape) / 1e-60 == approx(rate.median, 1e-3)
    assert prior.sd == rate.prior.sd
    assert "n" not in model.priors
    assert rate.apply(model) == model


def test_bdm_takes_the_rate_whatever_its_shape(rate):
    assert rate.apply(model_of("bdm", bmsy_over_k=0.3)).priors["r"] == rate.prior


def test_holding_the_shape_is_reported(rate):
    with pytest.warns(UserWarning, match="held at n = 2"):
        assert rate.apply(StateSpace()).shape == "schaefer"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (StateSpace(shape="fox"), "age-structured"),
        (Jabba(bmsy_over_k=0.3), "n = 0.68"),
        (StateSpace(fixed={"r": 0.3}), "r is fixed"),
        (JabbaSelect(), "life history itself"),
    ],
)
def test_a_rate_that_cannot_be_converted(rate, model, message):
    with pytest.raises(InputError, match=message):
        rate.apply(model)


def test_another_prior_on_productivity_is_replaced_and_reported(joint):
    model = StateSpace(priors={"r": (0.5, 0.2), "n": (2, 0.5), "K": (1e4, 1), "alpha": None})
    model, notes = with_life_history(model, joint)
    assert model.priors == {"K": LogNormal(1e4, 1), "alpha": None, "Fmsy,n": joint.prior}
    assert sum("replaces" in note for note in notes) == 2


@pytest.mark.parametrize("method", ["state-space", "aspic"])
def test_with_priors_off_the_model_is_left_alone(rate, method):
    model = model_of(method, use_priors=False, shape="estimate" if method == "aspic" else None)
    same, (note,) = with_life_history(model, rate)
    assert same == model
    assert "priors are turned off" in note


def test_a_method_without_priors_says_so(rate):
    model = model_of("equilibrium")
    assert with_life_history(model, rate) == (
        model,
        ["Life history: not used, since equilibrium takes no priors."],
    )


@pytest.mark.parametrize(
    ("method", "settings", "r_over_fmsy"),
    [
        ("state-space", {"shape": "fox"}, 1),
        ("jabba", {"shape": 3}, 3),
        ("aspic", {}, 2),
        ("sir", {}, 2),
        ("bdm", {"bmsy_over_k": 0.4}, 2),
    ],
)
def test_a_held_shape_keeps_fmsy(joint, method, settings, r_over_fmsy):
    prior = joint.apply(model_of(method, **settings)).priors["r"]
    assert prior.median / r_over_fmsy == approx(joint.draws()["Fmsy"].median(), rel=0.02)
    assert prior.sd == approx(np.log(joint.draws()["Fmsy"]).std())


def test_an_open_shape_is_taken_from_the_life_history(joint):
    assert joint.apply(model_of("bdm")).bmsy_over_k == approx(0.337, abs=0.003)
    aspic = joint.apply(model_of("aspic", shape="estimate")).priors
    assert (aspic["Fmsy"].median, aspic["n"].median) == joint.prior.medians
    r, n = (joint.apply(Jabba()).priors[name] for name in ("r", "n"))
    assert (r.median / n.median, n.median) == approx(joint.prior.medians)
    assert np.hypot(r.sd, n.sd) == approx(joint.prior.sds[0])
    assert joint.apply(Jabba(shape="estimate", bmsy_over_k=0.45)) == joint.apply(Jabba())


def test_a_fishery_that_sees_other_fish_is_reported():
    table = {**female_inputs(KOB), "selectivity": logistic(700, 20), "draws": 500}
    assert 'biomass = "exploitable"' in with_life_history(StateSpace(), table)[1][0]
    assert with_life_history(StateSpace(), table | {"biomass": "exploitable"})[1] == []


def test_jabba_select_takes_the_biology_itself(joint):
    table = {**female_inputs(KOB), "selectivity": KOB_FLEETS, "scale": 0.5}
    model, (note,) = with_life_history(JabbaSelect(), table)
    assert model == JabbaSelect(life_history=KOB, selectivity=KOB_FLEETS)
    assert "scale = 0.5 is not used" in note
    assert joint.apply(model) == model


def test_geng_is_cited_only_where_the_data_cannot_correct_the_prior(rate):
    def warned(prior, index):
        notes = with_life_history(Jabba(), prior, stock_with(index))[1]
        return any("Geng" in note and "scale = 0.5" in note for note in notes)

    assert warned(rate, DECLINE)
    assert not warned(rate, RECOVERY)
    assert not warned(replace(rate, scale=0.5), DECLINE)


@pytest.mark.parametrize(
    ("trend", "sd", "least", "most"),
    [(DECLINE, 0.4, 0, 0.03), (np.ones(30), 0.3, 0, 0.15), (RECOVERY, 0.15, 0.95, 1)],
)
def test_noise_is_seldom_taken_for_a_recovery(trend, sd, least, most):
    errors = np.random.default_rng(0).lognormal(0, sd, (100, 30))
    assert least <= np.mean([shows_recovery(stock_with(trend * one)) for one in errors]) <= most


def test_the_state_space_model_takes_the_joint_prior(stock, joint):
    fit = ctspm.fit(stock, life_history=joint)
    assert fit.converged
    assert fit.priors().at["Fmsy", "prior"] == str(joint.prior)
    assert fit.summary().at["n", "upper"] < 1.2


def test_a_config_carries_the_prior_and_its_warning_into_the_fit(capsys, tmp_path):
    index = DECLINE * np.random.default_rng(0).lognormal(0, 0.1, 30)
    rows = "".join(f"{y},{100 + 3 * (y % 5)},{x}\n" for y, x in zip(YEARS, index, strict=True))
    (tmp_path / "shark.csv").write_text("year,catch,cpue\n" + rows)
    config = ROOT / "examples" / "blue-shark.toml"
    found = run(capsys, "fit", tmp_path / "shark.csv", "--config", config, "--json").json
    assert found["estimates"]["r"]["estimate"] == approx(0.26, rel=0.25)
    assert any("little contrast" in line for line in found["warnings"])


def test_an_outside_estimator_with_priors_takes_a_life_history(rate, joint, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Outside(ctspm.Model):
        method = "outside"
        shape: float | None = 3.0
        priors: dict = field(default_factory=dict)

    class OutsideEstimator(ctspm.Estimator):
        model = Outside

        def fit(self, stock, model): ...

    monkeypatch.setitem(METHODS, "outside", OutsideEstimator)
    assert rate.apply(Outside()).priors["r"].median == approx(2 * rate.median)
    assert rate.apply(Outside(shape=None)).priors == {"r": rate.prior}
    assert joint.apply(Outside()).priors["r"].median == approx(3 * joint.prior.medians[0])
    assert joint.apply(Outside(shape=None)).priors == dict(joint.apply(Jabba()).priors)


def test_a_prior_applies_to_the_name_of_a_method(rate):
    assert rate.apply("jabba") == rate.apply(Jabba())
    with pytest.raises(InputError, match="model must be"):
        rate.apply(3)
