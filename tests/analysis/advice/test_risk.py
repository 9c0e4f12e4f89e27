"""Simulated futures, against the delta method and under unusual histories."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm import Rule, Series, StateSpace
from ctspm._core.forecast import Sampled


def both_tables(fit, catch, years):
    advice = ctspm.advise(fit, [Rule(catch=catch)], interval=(2025, 2025 + years))
    return advice.by_year(), ctspm.risk(fit, [catch], years=years).table()


def test_yearly_steps_take_a_large_catch_in_full(stock):
    linear, drawn = both_tables(ctspm.fit(stock, StateSpace(step=1)), 2900, 2)
    np.testing.assert_allclose(drawn["catch"], 2900, rtol=1e-4)
    np.testing.assert_allclose(drawn["B/Bmsy"], linear["B/Bmsy"], rtol=0.03)


def test_a_catch_that_the_stock_cannot_give_is_named(fit):
    found = ctspm.risk(fit, [500, 4000], years=4)
    (line,) = (line for line in found.assumptions if "can no longer give" in line)
    assert "4000" in line


def test_fmsy_follows_a_covariate_into_the_future(stock):
    time = np.arange(1990, 2036)
    falling = Series("x", time, np.minimum(0, 2025 - time) / 5)
    fit = ctspm.fit(stock, StateSpace(covariate=falling, fixed={"covariate_effect": 0.5}))
    linear, drawn = both_tables(fit, 700, 5)
    np.testing.assert_allclose(drawn["F/Fmsy"], linear["F/Fmsy"], rtol=0.04)


def test_a_closed_fishery_can_open_again(stock):
    closed = replace(stock, catch=replace(stock.catch, value=np.r_[stock.catch.value[:-1], 0]))
    priors = {"r": (0.5, 0.3), "K": (12_000, 0.5)}
    fit = ctspm.fit(closed, ctspm.Sir(priors=priors, draws=500, max_proposals=20_000))
    row, known = ctspm.advise(fit).table().loc["Fmsy"], fit.summary()["estimate"]
    assert row["F"] == pytest.approx(known["Fmsy"], rel=0.01)
    assert row["catch"] > known["MSY"]


def test_draws_that_were_lost_do_not_count_as_safe():
    assert np.isnan(Sampled(np.array([np.nan, 1.0])).below(0.3))


def test_a_quota_that_was_advised_on_joins_the_risk_table(fit):
    assert 1234 in ctspm.advise(fit, [Rule(catch=1234)]).risk().rebuilding()
