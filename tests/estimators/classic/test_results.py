import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import ctspm
from ctspm import InputError, Stock
from ctspm._core.protocols import CanProfile, require
from ctspm._core.registry import model_class
from tests.estimators.classic.stocks import YEARS, K, R, dynamic, history, production
from tests.support import run

METHODS = ["equilibrium", "regression", "observation-error"]
DYNAMIC = METHODS[1:]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module", params=METHODS)
def classic(request):
    return ctspm.fit(dynamic(sd=0.05), request.param)


def test_a_saved_fit_is_the_same_fit(classic, tmp_path):
    classic.save(tmp_path / "fit.ctspm")
    for again in (ctspm.load(tmp_path / "fit.ctspm"), pickle.loads(pickle.dumps(classic))):
        assert repr(again) == repr(classic)
        assert_frame_equal(again.trajectory(), classic.trajectory())
        assert_frame_equal(
            ctspm.profile(again, "MSY").table(),
            require(classic.method, CanProfile).profile(classic, "MSY"),
        )


def test_diagnostics(classic):
    found = ctspm.diagnose(classic, peels=2, starts=4)
    assert len(found.peels) == 2
    assert np.isfinite([*found.mohns_rho.values(), found.mase["cpue"], found.aic]).all()
    assert np.mean(found.residuals()["residual"] ** 2) == pytest.approx(1)
    assert found.checklist[-1].passed, found.checklist[-1]


def test_assess_leaves_out_only_what_does_not_apply(classic, tmp_path):
    done = ctspm.assess(classic, tmp_path, diagnostics={"peels": 0, "starts": 0})
    assert not [warning for warning in done.warnings if "failed and" in warning]
    assert (done.advice is None) == (classic.method == "equilibrium")
    assert done.advice or any("cannot forecast" in warning for warning in done.warnings)
    assert len(classic.plot().axes) == 6


@pytest.mark.parametrize("method", DYNAMIC)
def test_advice_and_hindcasts_follow_the_true_stock(method):
    fit, biomass = ctspm.fit(dynamic(), method), history()[0][-1]
    table = ctspm.advise(fit, {"Fmsy": "Fmsy", "quota": {"catch": 500}}).table()
    assert_allclose(table["catch"], [R / 2 * biomass, 500], rtol=1e-4)
    grown = biomass + production(biomass, R, K, 2)
    assert_allclose(table["B"], grown - table["catch"], rtol=1e-4)
    held_back = ctspm.diagnose(fit, peels=2, starts=0).hindcast()
    assert len(held_back) == 2
    assert_allclose(held_back["predicted"], held_back["observed"], rtol=1e-5)


@pytest.mark.parametrize("method", DYNAMIC)
def test_advice_after_a_closure_in_a_fishing_year(method):
    stock = dynamic()
    catch = np.append(stock.catch.value[:-1], 0)
    closed = Stock.from_arrays(YEARS + 0.5, catch, {"cpue": stock.indices[0].value}, timing=0)
    fit = ctspm.fit(closed, method)
    assert list(fit.summary().loc["F/Fmsy"]) == [0, 0, 0]
    advice = ctspm.advise(fit)
    assert advice.interval == (2010.5, 2011.5)
    expected = R / 2 * (history()[0][-1] + stock.catch.value[-1])
    assert advice.table().loc["Fmsy", "catch"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_an_index_that_rises_with_the_catch_does_not_converge(method):
    growth = np.exp(0.002 * np.arange(30.0) ** 2)
    fit = ctspm.fit(Stock.from_arrays(YEARS, growth**2, {"cpue": growth}), method)
    assert not fit.converged
    assert "NOT CONVERGED" in repr(fit)
    assert fit.summary().loc["MSY", ["lower", "upper"]].isna().all()
    assert fit.plot().axes
    with pytest.raises(InputError, match="forecast"):
        ctspm.advise(fit)


@pytest.mark.parametrize("method", DYNAMIC)
def test_a_catch_above_the_whole_stock_is_flagged(method):
    stock, last = dynamic(), history()[0][-2]
    catch = replace(stock.catch, value=np.append(stock.catch.value[:-1], 1.1 * last))
    failed = ctspm.fit(replace(stock, catch=catch), method).verdict.failed
    (check,) = (check for check in failed if check.group == "fit")
    assert check.detail.startswith("The highest harvest ratio is 1.1, in 2009.")


def test_sensitivity_to_a_fixed_depletion_and_a_series():
    stock = dynamic(sd=0.05)
    stock = replace(stock, indices=[*stock.indices, replace(stock.indices[0], name="copy")])
    fit = ctspm.fit(stock, ctspm.ObservationError(fixed={"catchability[copy]": 0.002}))
    found = ctspm.sensitivity(fit, fixed={"initial_depletion": [0.8]}, without=["copy"])
    assert found.table()["converged"].all()
    assert found.fits["initial_depletion = 0.8"].estimate("initial_depletion") == 0.8


@pytest.mark.parametrize("method", METHODS)
def test_the_command_line(capsys, method):
    done = run(capsys, "fit", "--method", method, "--shape", "fox", "--json")
    assert (done.status, done.json["estimates"]["n"]["estimate"]) == (0, 1)


@given(st.integers(0, 10_000), st.sampled_from(METHODS), st.sampled_from(["fox", 2, "estimate"]))
def test_nonsense_data_give_a_fit_or_an_input_error(seed, method, shape):
    random = np.random.default_rng(seed)
    count = random.integers(4, 16)
    catch, index = random.choice([0, 1, 1, 1, 2, 5, 30.0], (2, count))
    try:
        stock = Stock.from_arrays(YEARS[:count], catch, {"cpue": index}, timing=seed % 3 / 2)
        fit = ctspm.fit(stock, model_class(method)(shape=shape))
    except InputError:
        return
    if fit.converged:
        estimate, lower, upper = fit.summary().loc[["MSY", "B/Bmsy"]].to_numpy().T
        assert ((lower <= estimate) & (estimate <= upper) & (estimate > 0)).all()
    else:
        assert len(fit.warnings) > 1


def test_advice_is_for_the_first_whole_year_after_a_late_survey():
    stock = dynamic(sd=0.1)
    late = replace(stock, indices=[*stock.indices, ctspm.Series("spring", [2010.25], [3])])
    assert ctspm.advise(ctspm.fit(late, "observation-error"), ["Fmsy"]).interval == (2011, 2012)
