"""Peels, hindcasts, residuals, influence and the checklist."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ctspm
from benchmarks.stocks import simulate
from ctspm import Series, StateSpace, Stock
from ctspm._analysis.diagnostics import residuals, retrospective
from ctspm._core.estimator import estimator_for
from ctspm._estimators.statespace.estimator import StateSpaceEstimator
from tests.stocks import quarterly


def first_peel(stock, model=None):
    return ctspm.diagnose(ctspm.fit(stock, model), peels=1, starts=0).peels[1].stock


def test_a_peel_cuts_by_time_and_leaves_an_old_index_alone(stock):
    survey, cpue = stock.indices
    early = cpue.select(cpue.time < 2020)
    peel = first_peel(replace(stock, indices=[replace(survey, time=survey.time - 0.25), early]))
    assert (peel.catch.time[-1], peel.indices[0].time[-1]) == (2023, 2023.25)
    assert peel.indices[1] == early


def test_a_peel_keeps_a_surveys_lead(stock):
    survey = stock.indices[0]
    peel = first_peel(replace(stock, indices=[replace(survey, time=survey.time + 0.75)]))
    assert (peel.catch.time[-1], peel.indices[0].time[-1]) == (2023, 2024.25)


def test_a_peel_of_quarters_keeps_each_values_interval_and_factor():
    stock = quarterly().stock
    catch = replace(stock.catch, factor=np.linspace(0.5, 1.5, 100))
    effort = Series(
        "days",
        catch.time,
        catch.value / np.repeat(stock.indices[0].value, 4),
        factor=catch.factor[::-1],
    )
    full = Stock(catch, stock.indices[1:], [effort])
    peel = first_peel(full)
    assert peel.catch == full.catch.select(slice(96))
    assert peel.effort[0] == full.effort[0].select(slice(96))


def test_a_peel_drops_settings_for_what_it_lacks(stock):
    recent = stock.indices[1].select(slice(-1, None))
    priors = {"catchability[cpue]": (0.001, 0.3), "B/Bmsy[2024.5]": (1, 0.5), "m[2]": (1500, 0.3)}
    model = StateSpace(
        priors=priors,
        regimes=[2024],
        robust=["cpue"],
        fixed={"outlier_share": 0.1, "outlier_scale": 5},
    )
    assert len(first_peel(replace(stock, indices=[stock.indices[0], recent]), model).indices) == 1


def test_a_failed_peel_is_named_and_the_rest_are_used(fit, monkeypatch):
    whole, refit = ctspm.diagnose(fit, starts=0), StateSpaceEstimator.refit

    def failing(self, full, stock):
        done = refit(self, full, stock)
        broken = ctspm.Verdict([ctspm.Check("gradient", False, "It stalled.", essential=True)])
        if stock.catch.time[-1] == 2021:
            return replace(done, verdict=broken)
        other = replace(done, state={**done.state, "approximation": "gauss-newton"})
        return other if stock.catch.time[-1] == 2020 else done

    monkeypatch.setattr(StateSpaceEstimator, "refit", failing)
    found = ctspm.diagnose(fit, starts=0)
    assert list(found.peels) == [1, 2, 4, 5]
    assert found.mohns_rho["F/Fmsy"] == pytest.approx(
        whole.retrospective()["F/Fmsy"].drop(3).mean()
    )
    said = " ".join(found.warnings)
    assert (
        "Peel 3 (to 2021) is left out of Mohn's rho and the plots: it did not converge. It stalled."
        in said
    )
    assert "Peel 4 (to 2020) is used, but it needed the gauss-newton approximation." in said
    assert "from 4 of 5 peels" in str(found)
    notes = [text.get_text() for text in ctspm.plots.retrospective(found).axes[0].texts]
    assert "1 of 5 peels failed and are left out" in notes


def test_more_peels_than_years_fail_one_by_one(stock):
    fit = ctspm.fit(
        stock.select(lambda _, series: series.time >= 2013), StateSpace(shape=2, fixed={"r": 0.5})
    )
    found = ctspm.diagnose(fit, peels=13, starts=0)
    assert 0 < len(found.peels) < 8
    assert any("too little data" in line for line in found.warnings)


def test_a_retrospective_whose_peels_mostly_fail_does_not_pass(fit):
    found = ctspm.diagnose(fit, peels=3, starts=0)._retrospective
    assert retrospective.check(found).passed
    assert retrospective.check(replace(found, fits={1: found.fits[1]})).passed is False


def test_years_without_fishing_fail_no_item_of_the_checklist(stock):
    closed = replace(stock.catch, value=np.r_[stock.catch.value[:-2], 0, 0])
    indices = [one.select(one.time < 2023) for one in stock.indices]
    fit = ctspm.fit(Stock(closed, indices), ctspm.Aspic(trials=10))
    found = ctspm.diagnose(fit, peels=2, starts=2)
    assert found.retrospective()["used"].all()
    assert found.retrospective()["F/Fmsy"].isna().tolist() == [True, False]
    passed = {check.name: check.passed for check in found.checklist}
    assert [passed[name] for name in ("retrospective", "precision", "starting values")] == [
        True
    ] * 3


def test_a_survey_long_after_the_other_data_is_not_hindcast(stock):
    survey = stock.indices[0]
    late = Series("survey", [*survey.time, 2028.25], [*survey.value, 60])
    found = ctspm.diagnose(ctspm.fit(replace(stock, indices=[late])), peels=1, starts=0)
    assert found.hindcast().empty
    assert any("survey in 2028 is left out of MASE" in line for line in found.warnings)


def test_residuals_of_the_true_model_are_standard_normal():
    found = [ctspm.fit(simulate(seed, fishing_sd=0.2).stock) for seed in range(6)]
    for table in (
        [estimator_for(fit).residuals(fit) for fit in found],
        [estimator_for(fit).process_residuals(fit) for fit in found],
    ):
        assert stats.kstest(pd.concat(table)["residual"], "norm").pvalue > 0.01


def test_robust_residuals_are_the_usual_ones_when_outliers_are_impossible(stock, fit):
    model = StateSpace(robust=["survey"], fixed={"outlier_share": 0.3, "outlier_scale": 1.0001})
    np.testing.assert_allclose(
        estimator_for(model).residuals(ctspm.fit(stock, model))["residual"],
        estimator_for(fit).residuals(fit)["residual"],
        atol=2e-3,
    )


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda x: x + 1, "biased"),
        (lambda x: x**3 - (x**3).mean(), "not normal"),
        (np.sort, "autocorrelated"),
    ],
)
def test_each_residual_test_can_fail(change, word):
    values = np.random.default_rng(3).normal(size=60)

    def judged(values):
        return residuals.check(residuals.tests(pd.DataFrame({"series": "a", "residual": values})))

    assert judged(values).passed
    assert judged(change(values)).detail.startswith(f"a {word}")


def test_an_outlier_is_the_most_influential_value():
    stock = simulate(9, years=15, index_sds=(0.05,), late=(0,)).stock
    survey = stock.indices[0]
    spoilt = replace(stock, indices=[replace(survey, value=survey.value * np.r_[[1] * 14, 2])])
    model = StateSpace(shape=2, step=0.25, priors={"r": (0.5, 0.2)})
    table = ctspm.diagnose(ctspm.fit(spoilt, model), peels=0, starts=0, influence=True).influence()
    assert len(table) == 30
    worst = table.loc[table["B/Bmsy"].abs().idxmax()]
    assert (worst["series"], worst["time"]) == ("survey", 2004.5)
    assert worst["B/Bmsy"] < 0


def test_aic_is_given_for_plain_maximum_likelihood_only(stock, fit):
    plain = ctspm.fit(stock, StateSpace(use_priors=False))
    assert ctspm.diagnose(plain, peels=0, starts=0).aic == pytest.approx(
        2 * plain.objective + 2 * 10
    )
    assert np.isnan(ctspm.diagnose(fit, peels=0, starts=0).aic)


def test_the_checklist_fails_an_extreme_curve_and_a_rival_optimum(stock, fit):
    checks = {
        c.name: c
        for c in ctspm.diagnose(ctspm.fit(stock, StateSpace(shape=0.05)), peels=0).checklist
    }
    assert checks["production curve"].passed is False
    assert checks["retrospective"].passed is None
    shifted = fit.summary().mul(np.where(fit.summary().index == "B/Bmsy", 1.5, 1), axis=0)
    assert ctspm.diagnose(fit, peels=0).checklist[-1].passed
    assert ctspm.diagnose(replace(fit, _summary=shifted), peels=0).checklist[-1].passed is False
