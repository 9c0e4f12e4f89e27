"""Whether the data support the advised catch, in every output that shows it."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm import Check, InputError, Rule, Series, Verdict
from ctspm._analysis.advice import rules
from ctspm._analysis.advice.support import largest_yearly_catch
from ctspm._io.example import PATH as EXAMPLE
from tests.figures import only_figures
from tests.support import ROOT, run

AWKWARD = ROOT / "tests" / "cases" / "awkward"


def with_check(fit, check):
    return replace(fit, verdict=Verdict((*fit.verdict.checks, check)))


def test_a_sound_fit_supports_the_ices_catch(fit):
    advice = ctspm.advise(fit)
    catch = advice.table().at["ices", "catch"]
    expected = {"scenario": "ices", "catch": catch, "supported": True, "reasons": ()}
    assert dict(advice.advised) == expected
    assert advice.advised.catch == catch
    assert ctspm.advise(fit, ["Fmsy", "currentF"]).advised.scenario == "Fmsy"


@pytest.mark.parametrize(
    ("check", "supported"),
    [
        (Check("role", False, "Why.", group="reading"), False),
        (Check("units", False, "Why.", group="data"), False),
        (Check("precision", False, "Why."), False),
        (Check("one-way trip", False, "Why."), False),
        (Check("gradient", False, "Why.", essential=True), False),
        (Check("edges", False, "Why."), True),
        (Check("units", None, "Why.", group="data"), True),
    ],
)
def test_which_failed_checks_withdraw_support(fit, check, supported):
    advice = ctspm.advise(with_check(fit, check), ["ices"])
    assert (advice.advised.supported, not advice.advised.reasons) == (supported, supported)
    assert advice.advised.catch == pytest.approx(ctspm.advise(fit, ["ices"]).advised.catch)
    assert ("NOT SUPPORTED" in repr(advice), "NOT " in repr(advice.table())) == (not supported,) * 2


def test_the_limit_is_three_times_the_largest_catch_in_each_year(stock):
    fit = ctspm.fit(stock, ctspm.ObservationError(fixed={"K": 1e6, "r": 0.5}))
    largest = stock.catch.value.max()

    def too_large(times):
        advice = ctspm.advise(fit, [Rule(catch=times * largest)], interval=(2025, 2028))
        return any("largest yearly catch" in reason for reason in advice.advised.reasons)

    assert (too_large(2.9), too_large(3.1)) == (False, True)


def test_the_largest_yearly_catch_adds_quarters_and_divides_longer_periods():
    quarters = Series("catch", 2000 + np.arange(8) / 4, [1, 1, 5, 5, 5, 5, 1, 1], interval=0.25)
    assert largest_yearly_catch(quarters) == pytest.approx(20)
    assert largest_yearly_catch(Series("catch", [2000, 2002], [10, 30], interval=2)) == 15


def test_an_absurd_catch_is_marked_in_every_output(capsys, tmp_path, monkeypatch):
    only_figures(monkeypatch)
    quick = "--peels", 0, "--starts", 0
    done = run(
        capsys,
        "assess",
        AWKWARD / "flat.csv",
        "--out",
        tmp_path,
        *quick,
        "--no-second-opinion",
        "--json",
    )
    advised = done.json["advised"]
    assert (advised["supported"], advised["catch"]) == (
        False,
        done.json["scenarios"]["ices"]["catch"],
    )
    assert "times the largest yearly catch" in advised["reasons"][-1]
    assert "advised catch" in done.json["verdict"]
    assert not pd.read_csv(tmp_path / "tables" / "advised.csv")["supported"].item()
    for name in ("report.html", "tables/scenarios.csv", "tables/scenarios-by-year.csv"):
        assert "NOT SUPPORTED" in (tmp_path / name).read_text(encoding="utf-8")
    assert run(capsys, "advise", tmp_path / "fit.ctspm", "--json").json["advised"] == advised
    comparison = ctspm.compare({"flat": ctspm.load(tmp_path / "fit.ctspm")})
    assert not comparison.advice()["supported"].any()
    assert "flat (NOT SUPPORTED)" in repr(comparison)


def test_a_slip_of_unit_is_unsupported_even_in_a_fit_saved_without_that_check():
    fit = ctspm.fit(ctspm.read(AWKWARD / "unit-slip.csv"), ctspm.Aspic(trials=10))
    essential = Verdict([check for check in fit.verdict.checks if check.essential])
    for version in (fit, replace(fit, verdict=essential)):
        assert "(units)" in ctspm.advise(version).advised.reasons[0]


def test_a_method_that_cannot_forecast_says_so_in_json(capsys):
    done = run(capsys, "advise", EXAMPLE, "--method", "equilibrium", "--json")
    advised = done.json["advised"]
    assert (done.status, advised["catch"], advised["supported"]) == (2, None, False)
    assert "No advice" in advised["reasons"][-1]


def test_a_quota_solves_for_f_only_in_the_forecast(fit, monkeypatch):
    monkeypatch.setattr(rules, "scalar_fishing_for_catch", lambda *_: math.nan)
    assert ctspm.advise(fit, [Rule(catch=900)]).advised.catch == pytest.approx(900, rel=1e-5)


def test_a_closed_fishery_has_an_f_of_zero(fit):
    row = ctspm.advise(fit, [Rule(catch=0)]).table().iloc[0]
    assert row[["F", "F_upper", "F/Fmsy"]].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, out: ctspm.assess(fit, out, advice="ices"), 'advice={"rules"'),
        (lambda fit, out: ctspm.assess(fit, out, diagnostics=0), 'diagnostics={"peels"'),
        (lambda fit, out: ctspm.assess(fit, out, sensitivity=["cpue"]), "sensitivity={"),
        (lambda fit, out: ctspm.assess(fit, out, self_test=True), "self_test={"),
        (lambda fit, _: ctspm.compare([fit, fit], advice="ices"), 'advice={"rules"'),
        (lambda fit, _: ctspm.compare([fit, fit], advice={"limit": -1}), "limit"),
        (lambda fit, _: ctspm.compare([fit, fit], "cod.csv"), "ctspm.read"),
        (lambda fit, _: ctspm.sensitivity(fit, priors="r"), 'priors={"r"'),
        (lambda fit, _: ctspm.sensitivity(fit, fixed=0, without="cpue"), 'fixed={"n"'),
        (lambda fit, _: ctspm.risk(fit, range(100_000)), "1 to 500 catches"),
        (lambda fit, _: ctspm.risk(fit, range(100), years=200), "1 to 50 catches"),
        (lambda fit, _: ctspm.risk(fit, years=10**6), "years must be at least 1 and at most 200"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_cure(fit, tmp_path, call, message):
    with pytest.raises(InputError, match=message):
        call(fit, tmp_path)
    assert list(tmp_path.iterdir()) == []
