import math
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm._core.estimator import estimator_for
from ctspm._estimators.bdm.data import default_k
from ctspm._estimators.bdm.model import before_catch, log_shape
from tests.bayes.weighing import assert_same_posterior

TIME = 2010 + np.arange(14) / 4
CATCH = np.resize([90.0, 40, 20, 70], 14)
SEEN = np.array([0, 3, 6, 9, 13])
INDEX = np.array([1.1, 0.8, 0.9, 0.6, 0.55])
STOCK = ctspm.Stock(
    ctspm.Series("catch", TIME, CATCH),
    [ctspm.Series("cpue", TIME[SEEN] + 0.125, INDEX), ctspm.Series("short", [2011], [1.0])],
)
PRIORS = {"K": ctspm.LogUniform(700, 3000), "r": (0.57, 0.2), "process_sd": (0.08, 0.5)}


@pytest.fixture(scope="module")
def quarterly():
    model = ctspm.Bdm(bmsy_over_k=0.3, priors=PRIORS, fixed={"index_sd": 0.25}, draws=1000)
    return ctspm.fit(STOCK, model)


def production(x, r, peak=0.3, n=0.6815):
    above = n ** (n / (n - 1)) / (n - 1) * r * peak / 2 * (x - x**n)
    return np.where(x <= peak, r * x * (1 - x / (2 * peak)), above)


@pytest.mark.parametrize(("peak", "n"), [(0.3, 0.6815), (0.4, 1.1881), (0.5, 2)])
def test_the_hybrid_curve_is_the_papers(peak, n):
    x, log_n = np.linspace(0.01, 1.2, 50), log_shape(ctspm.Bdm(bmsy_over_k=peak))
    assert math.exp(log_n) == pytest.approx(n, abs=1e-4)
    assert before_catch(np.log(x), 0.4, log_n) - x == pytest.approx(
        production(x, 0.4, peak, n), abs=1e-5
    )


def test_fox_is_the_limit():
    x = np.linspace(0.4, 1.2, 9)
    assert before_catch(np.log(x), 0.4, 0.0) - x == pytest.approx(-0.2 * x * np.log(x), abs=1e-7)


def test_quarterly_posterior_with_catchability_at_its_optimum(quarterly):
    random, count = np.random.default_rng(0), 200_000
    k, r = (
        np.exp(random.uniform(*np.log([700, 3000]), count)),
        random.lognormal(-0.5621, 0.2, count),
    )
    sd, expected, path = 0.08 * random.lognormal(0, 0.5, count), 1.0, []
    for catch in CATCH:
        path.append(x := expected * random.lognormal(-(sd**2) / 2, sd))
        expected = x + production(x, r / 4) - np.minimum(catch / k, x)
        expected = np.where(expected > 0, expected, 0.01)
    ratios, harvest = np.log(INDEX[:, None] / np.array(path)[SEEN]), CATCH[:, None] / k / path
    logs = -((ratios - ratios.mean(axis=0)) ** 2).sum(axis=0) / (2 * 0.25**2)
    logs -= np.log(np.maximum(harvest / 0.95, 1)).sum(axis=0) / sd**2
    draws = {"K": k, "r": r, "process_sd": sd, "MSY": r * 0.3 * k / 2, "B/Bmsy": x / 0.3}
    draws["F/Fmsy"] = harvest[-4:].sum(axis=0) / (r / 2)
    draws["catchability[cpue]"] = np.exp(ratios.mean(axis=0) + 0.25**2 / 2) / k
    assert_same_posterior(quarterly, draws, logs)
    assert "short: it has under 3 values, so it is not used." in quarterly.warnings
    assert "bounds of K" in [check.name for check in quarterly.verdict.failed]


def test_forecasts_finish_the_year_and_keep_its_seasons(quarterly):
    advice = ctspm.advise(quarterly, interim_catch=90)
    assert advice.interval == (2014, 2015)
    assert advice._setting.stock.now["catch"].estimate == pytest.approx(90, rel=1e-5)
    stock, catches = estimator_for(quarterly).after_data(quarterly), []
    for _ in range(4):
        catches.append((stock := stock.fish(1.0, 0.25)).now["catch"].estimate)
    assert 220 * np.array(catches) / sum(catches) == pytest.approx([20, 70, 90, 40], rel=0.05)
    with pytest.raises(ctspm.InputError, match="on a step"):
        stock.fish(1.0, 0.1)


def test_management_starts_at_new_year_if_the_catches_end_then(quarterly):
    stock = STOCK.select(lambda _, series: (series.time > 2010.2) & (series.time < 2013))
    assert estimator_for(quarterly).advice_interval(replace(quarterly, stock=stock)) == (2013, 2014)


def test_the_grid_moves_shape_and_the_mean_of_r(quarterly):
    model = replace(quarterly.model, chains=1, warmup=80, draws=200)
    grid = model.grid(STOCK, bmsy_over_k=[0.3, 0.5], r=[0.4, 0.7])
    assert (grid["B/K"] / grid["B/Bmsy"]).tolist() == pytest.approx([0.3, 0.3, 0.5, 0.5])
    assert grid["r"].tolist() == pytest.approx([0.4, 0.7, 0.4, 0.7], rel=0.12)


def test_a_yearly_step_sums_the_quarters():
    stock = STOCK.select(lambda _, series: series.time < 2013)
    fit = ctspm.fit(stock, ctspm.Bdm(step=1, priors=PRIORS, chains=1, warmup=40, draws=21))
    assert (fit.trajectory()["B"] * fit.trajectory()["F"]).tolist() == pytest.approx([220] * 3)


@pytest.mark.parametrize(("unit", "factor"), [(1, 1), (1000, 1000), (0.001, 0.001)])
def test_the_default_range_of_k_follows_the_unit(unit, factor):
    prior = default_k(replace(STOCK, catch=replace(STOCK.catch, value=CATCH * unit)))
    assert np.log([prior.lower / factor, prior.upper / factor]) == pytest.approx([1, 12])


@pytest.mark.parametrize(
    ("stock", "settings", "message"),
    [
        (STOCK, {"step": 0.5}, "Give a catch for every step"),
        (STOCK, {"priors": {"index_sd": (0.2, 1)}}, "under fixed"),
        (STOCK, {"priors": {"K": ctspm.LogUniform(1, 12)}}, "natural scale"),
        (replace(STOCK, indices=()), {}, "needs an index"),
        (STOCK.select(lambda _, series: series.time != 2011), {}, "needs every catch"),
    ],
)
def test_bad_input_is_refused(stock, settings, message):
    with pytest.raises(ctspm.InputError, match=message):
        ctspm.fit(stock, ctspm.Bdm(**settings))
