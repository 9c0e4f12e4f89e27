"""The checks that every method's verdict holds."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate, varied
from ctspm import Check, Series, Stock, Verdict
from ctspm._core.data_checks import data_checks
from ctspm._core.remedies import informed_quantities, suggestion
from tests.support import ROOT

AWKWARD = ROOT / "tests" / "cases" / "awkward"
QUICK = [ctspm.StateSpace(), ctspm.Aspic(trials=0), ctspm.Regression(), ctspm.Equilibrium()]


def failures(checks):
    return {check.name: check.detail for check in checks if check.passed is False}


def scaled(series, factor, first, last):
    inside = (series.time >= first) & (series.time < last + 1)
    return replace(series, value=series.value * np.where(inside, factor, 1))


@pytest.mark.parametrize("model", QUICK, ids=lambda model: model.method)
@pytest.mark.parametrize(
    ("file", "name", "words"),
    [
        ("unit-slip", "units", "catch in 2005"),
        ("conflict", "index agreement", "survey and cpue"),
        ("flat", "index response", "survey stays level"),
    ],
)
def test_faulty_data_fail_a_data_check_in_every_method(model, file, name, words):
    verdict = ctspm.fit(ctspm.read(AWKWARD / f"{file}.csv"), model).verdict
    failed = failures(check for check in verdict.checks if check.group == "data")
    assert list(failed) == [name]
    assert words in failed[name]
    assert "passed" not in verdict.headline


@pytest.mark.parametrize("periods", [1, 4])
@pytest.mark.parametrize("factor", [1000, 100, 0.001])
@pytest.mark.parametrize("years", [(1990, 1990), (2005, 2005), (2024, 2024), (2010, 2024)])
def test_a_slip_of_unit_is_found_wherever_it_is(periods, factor, years):
    stock = simulate(3, periods=periods, seasonality=0.8).stock
    index = scaled(stock.indices[0], factor, *years)
    for faulty, name in (
        (replace(stock, catch=scaled(stock.catch, factor, *years)), "catch"),
        (replace(stock, indices=[index]), "survey"),
    ):
        detail = failures(data_checks(faulty))["units"]
        assert detail.startswith(name)
        assert str(years[0]) in detail


@pytest.mark.parametrize("bycatch", [0, 0.01])
def test_a_closure_and_a_fishery_that_starts_small_are_no_slips(bycatch):
    stock = simulate(3).stock
    catch = scaled(scaled(stock.catch, bycatch, 2010, 2014), 0.02, 1990, 1990)
    assert not failures(data_checks(replace(stock, catch=catch)))


def test_effort_is_compared_with_the_indices_as_a_catch_rate():
    stock = simulate(3, index_sds=(0.1,), late=(0,)).stock
    effort = Series("days", stock.catch.time, stock.catch.value * stock.indices[0].value)
    detail = failures(data_checks(replace(stock, effort=[effort])))["index agreement"]
    assert "survey and catch per unit of days" in detail


def test_an_index_that_rises_with_the_catches_or_ignores_another_fails():
    noise, time = np.random.default_rng(1).lognormal(0, 0.1, (2, 30)), np.arange(1990, 2020)
    catch = np.linspace(100, 900, 30)
    rising = Stock.from_arrays(time, catch, {"cpue": catch * noise[0]})
    assert "cpue keeps rising" in failures(data_checks(rising))["index response"]
    both = Stock.from_arrays(time, catch, {"level": noise[0], "falling": noise[1] / catch})
    assert "level stays level while falling" in failures(data_checks(both))["index response"]


def test_at_most_one_sound_stock_in_twenty_fails_a_data_check():
    assert sum(bool(failures(data_checks(varied(seed).stock))) for seed in range(100)) <= 5


@pytest.mark.parametrize(
    ("model", "passed"),
    [
        (ctspm.StateSpace(), False),
        (ctspm.StateSpace(priors={"K": (12_000, 0.5)}), False),
        (ctspm.StateSpace(priors={"r": (0.5, 0.3)}, use_priors=False), False),
        (ctspm.ObservationError(), False),
        (ctspm.StateSpace(priors={"r": (0.5, 0.3)}), True),
        (ctspm.Aspic(priors={"Fmsy": (0.25, 0.3)}, trials=0), True),
        (ctspm.ObservationError(fixed={"r": 0.5}), True),
    ],
    ids=repr,
)
def test_a_one_way_trip_needs_information_on_productivity(model, passed):
    checks = ctspm.fit(simulate(1, final=1.8).stock, model).verdict.checks
    (check,) = [check for check in checks if check.name == "one-way trip"]
    assert (check.passed, check.group) == (passed, "fit")
    assert "decline" in check.detail


def test_a_stock_that_recovers_is_no_one_way_trip(fit):
    assert not fit.verdict.failed


def test_runs_in_the_residuals_reach_the_verdict(stock):
    survey = stock.indices[0]
    blocks = np.exp(0.3 * (-1) ** (np.arange(len(survey)) // 6))
    wavy = replace(stock, indices=[survey, Series("wavy", survey.time, survey.value * blocks)])
    fit = ctspm.fit(wavy, ctspm.ObservationError())
    assert "wavy (p = " in failures(fit.verdict.checks)["runs test"]
    assert fit.index_tests().at["wavy", "runs_p"] < 0.05


def test_a_doubt_of_the_reader_reaches_the_verdict_and_is_saved(stock, tmp_path):
    doubt = Check("reading", False, "Column E may be effort.", group="reading")
    ctspm.fit(replace(stock, checks=[doubt]), "regression").save(tmp_path / "fit.ctspm")
    again = ctspm.load(tmp_path / "fit.ctspm")
    assert (again.verdict.checks[0], again.stock.checks) == (doubt, (doubt,))


def test_a_skipped_check_is_not_counted_as_passed():
    headline = Verdict([Check("a", True, "", True), Check("b", None, "")]).headline
    assert headline == "Converged, and no check failed (skipped: b)."


def test_a_prior_that_is_there_is_not_suggested():
    def suggested(**settings):
        return suggestion(informed_quantities(ctspm.StateSpace(**settings)))

    assert "prior on r or on initial_depletion" in suggested()
    assert " r " not in suggested(priors={"Fmsy": (0.2, 0.3)})
    joint = {"Fmsy,n": ctspm.JointLogNormal((0.3, 2), (0.5, 0.5), 0.2)}
    assert "prior" not in suggested(priors=joint, fixed={"initial_depletion": 1})
    assert "takes no priors" in suggestion(informed_quantities(ctspm.Regression()))
