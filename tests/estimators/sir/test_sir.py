from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import ctspm
from benchmarks.bayes_models import logistic_year
from ctspm._core.estimator import estimator_for
from ctspm._estimators.sir.dynamics import MOST_FISHING, after_year, fishing_for
from tests.bayes.weighing import assert_same_posterior

YEARS = 1980 + np.arange(14)
CATCH = np.array([0, 0, 0, 300, 420, 500, 560, 600, 520, 400, 330, 280, 260, 250.0])
INDEX = np.array([10, 8.8, 9.6, 8.1, 8.9, 7.0, 7.4, 5.5, 5.9, 4.4, 5.2, 4.3, 5.0, 4.6])
SE = np.resize([0.1, 0.2], 14)
STOCK = ctspm.Stock(
    ctspm.Series("catch", YEARS[3:], CATCH[3:]), [ctspm.Series("survey", YEARS + 0.5, INDEX, se=SE)]
)
MODEL = ctspm.Sir(
    priors={"K": ctspm.LogUniform(2000, 20_000), "early_catch": (300, 0.5)},
    fixed={"initial_depletion": 0.95},
)


@pytest.fixture(scope="module")
def sir_fit():
    return ctspm.fit(STOCK, MODEL)


@pytest.mark.parametrize("r", [0.07, 0.08, 1.5])
@pytest.mark.parametrize("fishing", [1e-4, 0.08, 1.5, 3.0])
def test_a_year_agrees_with_numerical_integration(r, fishing):
    depletion, rate = np.array([6000 / 10226]), np.array([r])
    after, catch = after_year(depletion, rate, np.array([fishing]))
    assert 10226 * np.append(after, catch) == pytest.approx(logistic_year(6000, r, 10226, fishing))
    assert fishing_for(depletion, rate, catch) == pytest.approx(fishing, rel=1e-7)


def test_harvest_is_capped():
    found = fishing_for(np.full(3, 0.2), np.full(3, 0.3), np.array([0, 0.25, 9]))
    assert found.tolist() == [0, MOST_FISHING, MOST_FISHING]


def test_posterior_agrees_with_quadrature(sir_fit):
    axes = [np.linspace(*np.log([2000, 20_000]), 401)[1::2], *[np.linspace(-4, 4, 61)] * 2]
    log_k, first, second = (axis.ravel() for axis in np.meshgrid(*axes))
    k, r, early = np.exp(log_k), 0.07 * np.exp(0.7 * first), 300 * np.exp(0.5 * second)
    path = [np.full(len(k), 0.95)]
    with np.errstate(all="ignore"):
        for catch in CATCH[:-1]:
            path.append(after_year(path[-1], r, fishing_for(path[-1], r, (catch or early) / k))[0])
    z, weights = np.log(INDEX[:, None] / path), SE**-2
    squares = weights @ (z - np.average(z, axis=0, weights=weights)) ** 2
    logs = -13 / 2 * np.log(squares) + norm.logpdf(first) + norm.logpdf(second)
    assert_same_posterior(sir_fit, {"MSY": r * k / 4, "B/K": path[-1]}, logs)
    shares = np.exp(logs - logs.max())
    for name, values in {"K": k, "r": r, "early_catch": early}.items():
        mean, drawn = np.average(np.log(values), weights=shares), np.log(sir_fit.draws()[name])
        assert drawn.mean() == pytest.approx(mean, abs=4 * drawn.std() / 2500**0.5)
    assert sir_fit.converged and sir_fit.trajectory().index[0] == 1980


def test_decision_table_without_fishing_is_logistic_growth(sir_fit):
    table, draws = sir_fit.decision_table(400, [0, 1], [10, 30]), sir_fit.draws()
    r = draws["r"].to_numpy()
    start = after_year(draws["B/K"].to_numpy(), r, draws["F"].to_numpy())[0]
    after = 1 / (1 + (1 / start - 1) * np.exp(-30 * r))
    wanted = [0, after.mean(), np.mean(after < 0.2), np.mean(after > 0.5), 1]
    assert table.loc[30, 0].tolist() == pytest.approx(wanted, abs=1e-3)
    assert table.at[(30, 1), "P(B<0.2K)"] > table.at[(10, 1), "P(B<0.2K)"] > 0.3


def test_uneven_weights_are_not_converged():
    fit = ctspm.fit(STOCK, replace(MODEL, max_proposals=60, draws=100))
    assert not fit.converged
    assert fit.verdict.failed[0].name == "largest weight"


def test_a_flat_index_is_not_explained_by_a_stock_that_died_long_ago():
    years = np.arange(1950, 2020)
    index = np.where(years > 2010, 1 + 0.01 * (years % 2), np.nan)
    stock = ctspm.Stock.from_arrays(years, np.full(70, 5000.0), {"flat": index})
    fit = ctspm.fit(stock, ctspm.Sir(draws=500, max_proposals=5000))
    assert fit.summary().at["B/K", "lower"] > 0.1
    assert "bounds of K" in [check.name for check in fit.verdict.failed]


def test_a_stock_too_small_for_its_catches_is_not_converged():
    fit = ctspm.fit(STOCK, ctspm.Sir(priors={"K": (8, 0.3)}, draws=100, max_proposals=20_000))
    assert not fit.converged and fit.verdict.failed[0].name == "catch taken"


def test_a_closed_fishery_can_open_again():
    stock = replace(STOCK, catch=replace(STOCK.catch, value=np.append(CATCH[3:-1], 0)))
    fit = ctspm.fit(stock, replace(MODEL, draws=500))
    assert "precision" not in [check.name for check in fit.verdict.failed]
    assert ctspm.advise(fit, ["Fmsy"]).table()["F/Fmsy"].item() == pytest.approx(1, rel=0.01)


def test_advice_is_for_the_year_after_a_survey_that_leads_the_catches():
    stock = STOCK.select(lambda kind, series: (series.time < 1993) | (kind == "index"))
    fit = ctspm.fit(stock, replace(MODEL, draws=100))
    assert ctspm.advise(fit, ["Fmsy"]).interval == (1994, 1995)
    assert fit.project(100, years=1)["start"].item() == 1994


def test_without_its_early_index_a_stock_needs_no_early_catch():
    part = STOCK.select(lambda _, series: series.time >= 1983)
    assert "early_catch" not in MODEL.for_subset(STOCK, part).priors


def test_no_prediction_is_made_of_what_the_fit_does_not_cover(sir_fit):
    late = ctspm.Series("survey", [1993.5, 1994.5], [1, 1], 0.0)
    wanted = np.median(sir_fit.draws()["B"] * sir_fit.draws()["catchability[survey]"])
    assert estimator_for(sir_fit).predict_index(sir_fit, late) == pytest.approx(
        [wanted, np.nan], nan_ok=True
    )
    assert np.isnan(
        estimator_for(sir_fit).predict_index(sir_fit, replace(late, name="unused"))
    ).all()


def test_early_years_can_be_left_out():
    fit = ctspm.fit(STOCK, ctspm.Sir(early_catch=False, draws=100, max_proposals=2000))
    assert fit.trajectory().index[0] == 1983 and "early_catch" not in fit.summary().index


def test_the_lowest_f_is_chosen_where_two_take_the_catch():
    random = np.random.default_rng(0)
    depletion, r = random.uniform(0.05, 1.2, 5000), random.uniform(0.05, 6, 5000)
    fishing = random.uniform(0, MOST_FISHING, 5000)
    catch = after_year(depletion, r, fishing)[1]
    rising = after_year(depletion, r, 1.01 * fishing)[1] > catch
    assert 0.5 < rising.mean() < 0.95
    assert fishing_for(depletion, r, catch)[rising] == pytest.approx(fishing[rising], rel=1e-4)
