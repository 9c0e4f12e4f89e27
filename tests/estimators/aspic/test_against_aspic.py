"""The results of ASPIC itself."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm._estimators.aspic.data import Data
from ctspm._estimators.aspic.limits import limits
from tests.support import cases, reference

NAMES = {
    **{name: name for name in ("MSY", "K", "Bmsy", "Fmsy")},
    "B1K": "initial_depletion",
    "phi": "Bmsy/K",
    "B_Bmsy_final": "B/Bmsy",
    "F_Fmsy_final": "F/Fmsy",
}
SHAPES = {"LOGISTIC": "schaefer", "FOX": "fox", "GENFIT": "estimate", "GENGRID": "grid"}


def opened(case):
    folder = reference("aspic", case)
    expected = json.loads((folder / "expected.json").read_text())
    return *ctspm.read_aspic(next(folder.glob("input.*"))), expected


@pytest.mark.parametrize("case", cases("aspic"))
def test_the_file_is_read(case):
    stock, model, expected = opened(case)
    given = expected["input"]
    assert given["mode"] == ("IRF" if model.reweight else "BOT" if model.trials else "FIT")
    assert model.shape == SHAPES[given["shape"]]
    assert model.conditioning == {"YLD": "catch", "EFT": "effort"}[given["conditioning"]]
    assert model.objective == given["objective_function"].removeprefix("WTD").lower()
    assert list(model.series_types.values()) == given["series_types"]
    total = np.nansum([abundance.catch for abundance in Data(stock, model).abundances])
    assert total == pytest.approx(given["total_catch"])
    assert stock.catch.time[0] == given["first_year"]
    assert stock.catch.time[-1] == given["first_year"] + given["n_years"] - 1
    years = {one.name: set(one.time[one.value > 0]) for one in (*stock.indices, *stock.effort)}
    for one in model.fleet_effort:
        years[one.name] |= set(one.time[one.value > 0])
    assert [len(years[name]) for name in model.series_types] == given["n_positive"]


@pytest.mark.parametrize("case", cases("aspic"))
def test_the_fit_is_aspics(case):
    stock, model, expected = opened(case)
    fit = ctspm.fit(stock, replace(model, trials=0))
    assert fit.converged
    if expected["compare"] == "objective":
        assert fit.objective <= expected["objective"] * (1 + expected["objective_rtol"])
    if expected["compare"] != "estimates":
        return
    assert fit.objective == pytest.approx(expected["objective"], rel=expected["objective_rtol"])
    found, rtol = fit.summary()["estimate"], expected["rtol"]
    for theirs, ours in NAMES.items():
        assert found[ours] == pytest.approx(expected[theirs], rel=rtol), ours
    each = [found[f"catchability[{name}]"] for name in model.series_types]
    assert each == pytest.approx(expected["q"], rel=rtol)
    path = fit.trajectory().loc[expected["trajectory"]["year"]]
    for name in "BF":
        np.testing.assert_allclose(path[name], expected["trajectory"][name], rtol=rtol)
    if "normalised_weights" in expected:
        weights = fit.goodness()["weight"].tolist()
        assert weights == pytest.approx(expected["normalised_weights"], rel=1e-3)
    if "grid" in expected:
        objectives = fit.shapes()["objective"].tolist()[1:]
        assert objectives == pytest.approx(expected["grid"]["objective"], rel=1e-4)


@pytest.mark.parametrize(
    "case",
    ["hake-bootstrap-penalty"]
    + [f"albacore-north-{name}" for name in ("troll", "three-series", "five-series")],
)
def test_the_trials_spread_as_aspics_do(case):
    """The share of our trials below each of ASPIC's percentiles, within 3.5 standard errors."""
    stock, model, expected = opened(case)
    theirs, shares = expected["bootstrap"], np.array([0.1, 0.5, 0.9])
    assert model.trials == theirs["trials"]
    trials = ctspm.fit(stock, replace(model, trials=3000)).trials()
    error = np.sqrt(shares * (1 - shares) * (1 / len(trials) + 1 / theirs["trials"]))
    for name, values in theirs["plain_percentiles_10_50_90"].items():
        below = np.array([np.mean(trials[NAMES[name]] < value) for value in values])
        assert (abs(below - shares) < 3.5 * error).all(), (name, below)


@pytest.mark.parametrize("level", [80, 90])
def test_aspics_draws_give_its_limits(level):
    theirs = opened("hake-bootstrap-penalty")[2]["bootstrap"]
    for name, draws in theirs["draws"].items():
        found = limits(np.array(draws), level)[1:]
        assert found == pytest.approx(theirs[f"bias_corrected_{level}"][name], rel=2e-3)


def test_an_estimate_on_a_bound_is_reported():
    stock, model, _ = opened("albacore-north-msy-at-bound")
    fit = ctspm.fit(stock, replace(model, trials=0))
    assert any("MSY is on its upper bound" in warning for warning in fit.warnings)
