"""One product: every method answers every call, or says why it does not apply."""

import re
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm._core.estimator import estimator_for
from ctspm._core.registry import BUILT_IN as METHODS
from ctspm._core.registry import model_class
from ctspm._core.tables import HEADLINE
from ctspm._util.errors import NotApplicable
from tests.support import ROOT

KNOWN = {"r": (0.5, 0.3), "K": (12_000, 0.5)}
SHORT = {"chains": 2, "warmup": 300, "draws": 700}
BIOLOGY = {
    "max_age": 20,
    "l_inf": 100,
    "growth_rate": 0.2,
    "t0": -0.5,
    "maturity_age": 3,
    "weight_a": 1e-5,
    "weight_b": 3,
    "mortality": {"distribution": "gamma", "mean": 0.25, "cv": 0.2},
    "steepness": {"distribution": "beta", "mean": 0.8, "cv": 0.1},
}
SETTINGS = {
    "aspic": {"trials": 100},
    "nested-laplace": {"priors": KNOWN, "step": 0.5},
    "mcmc": {"priors": KNOWN, "step": 0.5, "shape": 2, "fixed": {"alpha": 2, "beta": 0.5}, **SHORT},
    "jabba": {"priors": KNOWN, **SHORT},
    "jabba-select": {"life_history": ctspm.LifeHistory(**BIOLOGY), **SHORT},
    "bdm": {"priors": KNOWN | {"process_sd": (0.07, 0.3)}, "fixed": {"index_sd": 0.15}, **SHORT},
    "sir": {"priors": KNOWN},
}
NO_FORECAST = {"equilibrium"}


@cache
def fitted(method):
    if method in ("mcmc", "jabba", "jabba-select", "bdm"):
        pytest.importorskip("numpyro")
    return ctspm.fit(ctspm.example(), model_class(method)(**SETTINGS.get(method, {})))


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_has_the_common_tables_and_survives_saving(method, tmp_path):
    fit = fitted(method)
    assert (fit.method, fit.converged) == (method, True), fit.warnings
    summary = fit.summary()
    assert list(summary.columns) == ["estimate", "lower", "upper"]
    assert method in NO_FORECAST or tuple(summary.index[:8]) == HEADLINE
    assert 1000 < summary.at["MSY", "estimate"] < 2300, "the truth is 1500"
    wanted = {
        f"{name}{end}"
        for name in ("B", "F", "B/Bmsy", "F/Fmsy")
        for end in ("", "_lower", "_upper")
    }
    assert wanted <= set(fit.trajectory())
    assert "<table>" in fit._repr_html_()
    fit.plot().draw_without_rendering()
    fit.save(tmp_path / "fit.ctspm")
    again = ctspm.load(tmp_path / "fit.ctspm")
    assert (again.model, again.stock, str(again)) == (fit.model, fit.stock, str(fit))
    pd.testing.assert_frame_equal(again.trajectory(), fit.trajectory())
    if method in NO_FORECAST:
        with pytest.raises(NotApplicable, match="equilibrium"):
            ctspm.advise(again)
    else:
        ours, theirs = (ctspm.advise(one).table()["catch"] for one in (fit, again))
        np.testing.assert_allclose(theirs, ours, rtol=1e-4)
        assert ours["noF"] < ours["reduceF25"] < ours["currentF"] < ours["increaseF25"]


@pytest.mark.parametrize("method", METHODS)
def test_a_method_is_described_and_has_a_saved_fit_to_keep_opening(method):
    kind = model_class(method)
    described = " ".join(base.__doc__ or "" for base in kind.__mro__)
    named = re.findall(r"(?<= )\w+(?=: )|(?<=``)\w+(?=``)", described)
    assert [one.name for one in fields(kind) if one.name not in named] == []
    assert fitted(method).model.definitions
    assert list((ROOT / "tests" / "io" / "saved").glob(f"v?-{method}.ctspm"))


@pytest.mark.parametrize("method", [name for name in METHODS if name not in NO_FORECAST])
def test_the_same_names_mean_the_same(method):
    fit = fitted(method)
    known = fit.summary()["estimate"]
    # The median of a ratio is only near the ratio of the medians.
    for ratio in ("B/Bmsy", "F/Fmsy", "B/K", "Bmsy/K"):
        above, below = ratio.split("/")
        assert known[ratio] == pytest.approx(known[above] / known[below], rel=0.1), ratio
    assert known["MSY"] == pytest.approx(known["Bmsy"] * known["Fmsy"], rel=0.1)
    assert known["MSY"] == pytest.approx(estimator_for(fit).surplus(fit, known["Bmsy"]), rel=0.1)
    rules = {"Fmsy": ctspm.Rule(), "quota": ctspm.Rule(catch=900)}
    advice = ctspm.advise(fit, rules, interval=(2027, 2029), interim_catch=2000)
    assert "In 2025-2026 the catch is given as 2,000." in str(advice.assumptions)
    assert advice.table().at["quota", "catch"] == pytest.approx(1800, rel=1e-3)
    assert advice.table().at["Fmsy", "F"] == pytest.approx(known["Fmsy"], rel=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_is_diagnosed_and_assessed(method, tmp_path):
    done = ctspm.assess(
        fitted(method),
        tmp_path,
        diagnostics={"peels": int(method != "mcmc"), "starts": 2},
        second_opinion=False,
    )
    assert not [line for line in done.warnings if "failed and is left out" in line]
    assert len(done.diagnostics.checklist) == 7
    assert (done.advice is None) == (done.risk is None) == (method in NO_FORECAST)
    assert (tmp_path / "figures" / "kobe.png").exists()


def test_all_methods_compare():
    found = ctspm.compare({method: fitted(method) for method in METHODS})
    assert (list(found.fits), dict(found.failures)) == (list(METHODS), {})
    assert set(found.advice().index.get_level_values("fit")) == set(METHODS) - NO_FORECAST
    assert "<table>" in found._repr_html_()
    found.plot().draw_without_rendering()


@pytest.mark.parametrize("method", ["state-space", "aspic", "observation-error", "jabba"])
def test_one_name_fixes_the_shape(method):
    model = replace(model_class(method)(**SETTINGS.get(method, {})), shape="fox")
    summary = ctspm.fit(fitted(method).stock, model).summary()["estimate"]
    assert summary["Bmsy"] / summary["K"] == pytest.approx(1 / np.e, rel=0.03)


@pytest.mark.parametrize("method", ["state-space", "aspic", "observation-error", "jabba"])
def test_one_name_frees_the_shape(method):
    assert model_class(method)(shape="estimate").shape in ("estimate", None)


def test_spict_is_pointed_to_its_method():
    with pytest.raises(ctspm.InputError, match="is the method 'state-space'"):
        model_class("SPiCT")


@pytest.mark.parametrize("method", METHODS)
def test_every_fit_gives_kobe_probabilities_and_the_runs_test(method):
    fit = fitted(method)
    kobe = fit.kobe()["probability"]
    assert list(kobe.index) == ["green", "yellow", "orange", "red"]
    assert kobe.sum() == pytest.approx(1)
    if method != "aspic":  # its estimate is the fit's own, and not the median of the trials
        assert (kobe["green"] + kobe["orange"] > 0.5) == (fit.estimate("B/Bmsy") > 1)
    if method == "regression":
        with pytest.raises(NotApplicable, match="no index residuals"):
            fit.index_tests()
    else:
        assert 0 < fit.index_tests()["runs_p"].iloc[0] < 1
    assert {"data", "convergence", "fit"} <= {check.group for check in fit.verdict.checks}
