"""The second opinion of an assessment, and how far the priors move the advice."""

import math
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest

import ctspm
from ctspm._analysis.advice import second_opinion
from ctspm._analysis.advice.advise import advice_arguments
from ctspm._analysis.advice.prior_effects import prior_effects
from ctspm._analysis.advice.second_opinion import Opinion, differences
from ctspm._analysis.advice.support import Advised
from ctspm._workflows.report.document import assessment_document
from ctspm._workflows.report.prior_effects import of_advice
from tests.figures import only_figures
from tests.support import run

STEP = 1 / 2
QUICK = {"diagnostics": {"peels": 0, "starts": 0}}
ADVICE = {"interval": (2026, 2027), "interim_catch": 1500, "advised": "ices15"}


@pytest.fixture(autouse=True)
def only_these_figures(monkeypatch):
    only_figures(monkeypatch, "second")


@pytest.fixture(scope="module")
def coarse(stock):
    return ctspm.fit(stock, ctspm.StateSpace(step=STEP))


@pytest.fixture(scope="module")
def nested(stock):
    return ctspm.fit(stock, ctspm.NestedLaplace(step=STEP))


def assessed(fit, out, **options):
    done = ctspm.assess(fit, out, **QUICK, **options)
    assert not [line for line in done.warnings if "left out" in line]
    checks = {check.name: check for check in done.verdict.checks}
    return done, assessment_document(done).get("second_opinion"), checks.get("second opinion")


def test_it_is_the_other_method_asked_the_same_question(coarse, nested, tmp_path):
    done, second, check = assessed(coarse, tmp_path, advice=ADVICE)
    expected = ctspm.advise(nested, **ADVICE).advised
    assert second["advised"] == expected
    assert second["estimates"] == nested.summary().to_dict("index")
    assert check.passed is second["agrees"]
    table = pd.read_csv(tmp_path / "tables" / "second-opinion.csv", index_col="method")
    catches = {"state-space": done.advised.catch, "nested-laplace": expected.catch}
    assert table["catch"].to_dict() == pytest.approx(catches)
    assert second["statement"] in " ".join(str(done).split())
    assert {row["quantity"] for row in second["prior_effects"]} >= {"MSY", "Fmsy", "n"}
    assert len(list((tmp_path / "figures").glob("second-opinion*.png"))) == 2


def test_a_disagreement_reaches_the_headline(coarse, stock, tmp_path, monkeypatch):
    gloomy = ctspm.StateSpace(step=STEP, priors={"B/Bmsy[2024]": (0.3, 0.02)})
    monkeypatch.setattr(second_opinion, "fit_model", lambda *_: ctspm.fit(stock, gloomy))
    done, second, check = assessed(coarse, tmp_path)
    assert check.passed is second["agrees"] is False
    assert "second opinion" in done.verdict.headline.split("skipped")[0]
    first_screen = done.report.read_text(encoding="utf-8").split(">Second opinion<")[0]
    assert "DIFFERENT decision: it puts B below" in first_screen


def test_it_is_tried_when_the_fit_did_not_converge(coarse, nested, tmp_path, monkeypatch):
    monkeypatch.setattr(second_opinion, "fit_model", lambda *_: nested)
    failed = ctspm.Verdict([ctspm.Check("gradient", False, "Too steep.", essential=True)])
    done, second, _ = assessed(replace(coarse, verdict=failed), tmp_path)
    assert second["advised"] == ctspm.advise(nested).advised
    assert "did converge, unlike this fit" in second["statement"]
    assert done.verdict.headline.startswith("NOT CONVERGED")
    table = pd.read_csv(tmp_path / "tables" / "second-opinion.csv")
    assert list(table["B/Bmsy"].isna()) == [True, False]
    assert list(table["converged"]) == [False, True]
    marked = {
        name: "NOT CONVERGED" in (tmp_path / "tables" / f"{name}.csv").read_text(encoding="utf-8")
        for name in ("estimates", "second-opinion-priors")
    }
    assert marked == {"estimates": True, "second-opinion-priors": False}
    assert "warning" not in table


@pytest.mark.parametrize("error", [ctspm.InputError("no way"), None])
def test_its_failure_costs_nothing_else(error, coarse, nested, tmp_path, monkeypatch):
    def failing(*_):
        if error:
            raise error
        return replace(nested, verdict=ctspm.Verdict([ctspm.Check("k", False, "no way", True)]))

    monkeypatch.setattr(second_opinion, "fit_model", failing)
    done, second, check = assessed(coarse, tmp_path)
    assert (check.passed, second["estimates"], second["advised"].supported) == (None, {}, False)
    assert "no way" in str(done)
    assert "no way" in done.report.read_text(encoding="utf-8")
    assert done.advised == ctspm.advise(coarse).advised


def test_it_can_be_turned_off(coarse, tmp_path, capsys):
    coarse.save(saved := tmp_path / "fit.ctspm")
    words = ("--out", tmp_path / "out", "--peels", 0, "--starts", 0, "--json")
    document = run(capsys, "assess", saved, *words, "--no-second-opinion").json
    assert "second_opinion" not in document
    assert "second opinion" not in document["verdict"]
    with pytest.raises(ctspm.InputError, match="second_opinion"):
        ctspm.assess(coarse, tmp_path / "other", second_opinion="no")


def opinion(biomass=1.2, fishing=0.8, catch=1000, supported=True):
    status = {"B/Bmsy": biomass, "F/Fmsy": fishing}
    fit = SimpleNamespace(converged=True, estimate=status.get, stock=SimpleNamespace(unit="t"))
    return Opinion(fit, None, Advised("ices", float(catch), supported, ()))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ({}, {"biomass": 1.9, "fishing": 0.3, "catch": 810}, None),
        ({"catch": 0}, {"catch": 0}, None),
        ({"supported": False}, {"supported": False}, None),
        ({}, {"biomass": 0.9}, "B below Bmsy (B/Bmsy is 0.90, against 1.20)"),
        ({}, {"biomass": 0.4}, "B below Bmsy and Btrigger"),
        ({"biomass": 0.4}, {"biomass": 0.6}, "B above Btrigger"),
        ({}, {"fishing": 1.1}, "F above Fmsy"),
        ({}, {"catch": 790}, "a catch of 790 t, against 1,000"),
        ({"catch": 0}, {}, "a catch of 1,000 t, against 0"),
        ({}, {"supported": False}, "do not support its advice"),
        ({"supported": False}, {}, "but not that of this fit"),
        ({}, {"catch": math.nan, "supported": False}, "gives no advice"),
    ],
)
def test_what_counts_as_a_different_decision(first, second, expected):
    clauses = differences(opinion(**first), opinion(**second), advice_arguments(None))
    assert [expected in clause for clause in clauses] == [True] * bool(expected)


def test_btrigger_is_that_of_the_advised_rule():
    arguments = advice_arguments({"rules": {"careful": {"trigger": 0.8}}})
    assert differences(opinion(0.7), opinion(0.9), arguments)
    assert not differences(opinion(0.4), opinion(0.6), arguments)


def test_the_effect_of_a_prior_is_that_of_fitting_with_it(stock):
    model = ctspm.StateSpace(step=STEP, prior_set="realistic", priors={"r": (0.3, 0.2)})
    advice = ctspm.advise(ctspm.fit(stock, model), **ADVICE)
    effects = prior_effects(advice, advice_arguments(ADVICE)).set_index(["quantity", "moved"])
    assert not effects["reason"].any()
    moved = ctspm.fit(stock, replace(model, priors={"r": (0.3 * math.exp(0.2), 0.2)}))
    expected = ctspm.advise(moved, **ADVICE).advised.catch
    assert effects.at[("r", "up"), "catch"] == pytest.approx(expected, rel=1e-3)
    assert expected != pytest.approx(advice.advised.catch, rel=5e-3)
    assert effects["change"].abs().idxmax()[0] == effects.index[0][0]


def test_a_slow_method_is_not_fitted_again(jabba_fit):
    chapter = of_advice(ctspm.advise(jabba_fit), advice_arguments(None), "prior-effects")
    assert "would take long" in chapter.values["not_calculated"]
