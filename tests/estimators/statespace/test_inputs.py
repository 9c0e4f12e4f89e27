"""Inputs and units that other programs misread in silence."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm import InputError, Series, StateSpace, Stock

RATIOS = ["r", "n", "Fmsy", "B/Bmsy", "F/Fmsy"]
AMOUNTS = ["K", "MSY", "Bmsy", "B", "predicted_catch"]


def with_survey(stock, **changes):
    return replace(stock, indices=[replace(stock.indices[0], **changes), *stock.indices[1:]])


def test_factors_of_two_halve_the_sd_and_warn(stock):
    model = StateSpace(priors={"alpha": None}, stabilise=False, fixed={"process_sd": 0.05})
    plain, doubled = (ctspm.fit(with_survey(stock, factor=k), model) for k in (1, 2))
    sds = [fit.summary().at["index_sd[survey]", "estimate"] for fit in (plain, doubled)]
    assert sds[1] == pytest.approx(sds[0] / 2, rel=1e-4)
    assert any("survey: the uncertainty factors average 2" in line for line in doubled.warnings)
    assert not any("factors" in line for line in plain.warnings)


def test_standard_errors_act_as_factors_that_average_one(stock):
    se = np.linspace(0.1, 0.5, len(stock.indices[0]))
    by_se, by_factor = with_survey(stock, se=se), with_survey(stock, factor=se / se.mean())
    assert ctspm.fit(by_se).objective == pytest.approx(ctspm.fit(by_factor).objective, abs=1e-8)


def test_annual_then_quarterly_catches_keep_their_intervals():
    quarterly = simulate(1, years=25, periods=4, seasonality=0.4).stock
    time, value = quarterly.catch.time, quarterly.catch.value
    mixed = np.r_[time[:80:4], time[80:]], np.r_[value[:80].reshape(-1, 4).sum(axis=1), value[80:]]
    fit = ctspm.fit(Stock(Series("catch", *mixed), quarterly.indices))
    catches = fit.fitted().query("kind == 'catch'")
    assert catches["interval"].tolist() == [1] * 20 + [0.25] * 20
    np.testing.assert_allclose(catches["estimate"], catches["observed"], rtol=0.25)
    assert any("1 from 1990, 0.25 from 2010" in line for line in fit.warnings)


@pytest.mark.parametrize(("value", "said"), [(np.nan, "2005 to 2006"), (0, "the zero at 2005")])
def test_a_year_without_catch_stretches_nothing(stock, value, said):
    catch = Series(
        "catch", stock.catch.time, np.where(stock.catch.time == 2005, value, stock.catch.value)
    )
    fit = ctspm.fit(replace(stock, catch=catch))
    catches = fit.fitted().query("kind == 'catch'")
    assert (catches["interval"] == 1).all()
    np.testing.assert_allclose(catches["estimate"], catches["observed"], rtol=0.1)
    assert any(said in line for line in fit.warnings)


def test_padding_an_index_changes_nothing(stock, fit):
    survey, cpue = stock.indices
    padded = {"survey": survey.value, "cpue": np.r_[[np.nan] * 10, cpue.value]}
    again = ctspm.fit(Stock.from_arrays(stock.catch.time, stock.catch.value, padded))
    assert again.summary().equals(fit.summary())


def test_the_result_lists_exactly_the_priors_used(stock):
    priors = {"index_sd[cpue]": (0.1, 0.3), "beta": None, "n": (2, 0.5)}
    listed = ctspm.fit(stock, StateSpace(priors=priors)).priors()["source"].to_dict()
    assert listed == {
        **dict.fromkeys(["index_sd[cpue]", "n"], "user"),
        **dict.fromkeys(["alpha[survey]", "alpha[cpue]"], "default"),
        **dict.fromkeys(["beta", "initial_depletion", "F[1990]"], "stabilising"),
    }


def test_one_switch_gives_plain_maximum_likelihood(stock):
    off = StateSpace(priors=dict.fromkeys(["n", "alpha", "beta"]), stabilise=False)
    plain = ctspm.fit(stock, StateSpace(use_priors=False, priors={"K": (1, 0.1)}))
    assert plain.priors().empty
    assert plain.objective == pytest.approx(ctspm.fit(stock, off).objective, abs=1e-8)
    assert "Priors are turned off, so those that were given are not used." in plain.warnings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"proces_sd": (1, 1)}}, "Did you mean 'process_sd'.*Choose from: K, m"),
        ({"priors": {"logn": (1, 1)}}, "Did you mean 'n'"),
        ({"priors": {"r": (0.3, -1)}}, "prior on r: .*sd must be above 0, not -1"),
        ({"priors": {"r": (-1.2, 1)}}, "natural scale"),
        ({"priors": {"B": (1, 1)}}, r"B\[1980\]"),
        ({"priors": {"B[1950]": (1, 1)}}, "outside the years modelled"),
        ({"priors": {"index_sd[cpeu]": (1, 1)}}, r"Did you mean 'index_sd\[cpue\]'"),
        ({"priors": {"growth_sd": (1, 1)}}, "for this model and data"),
        ({"priors": {"creep": (1, 1)}}, "Use one of: normal"),
        ({"fixed": {"K": 0}}, "K in fixed must be above 0"),
        ({"fixed": {"r": 0.3, "m": 100}}, "Keep one"),
        ({"shape": "shaefer"}, "Did you mean 'schaefer'"),
        ({"use_priors": "no"}, "true or false"),
        ({"robust": ["trawl"]}, "Choose from: catch, survey, cpue"),
        ({"season_form": "oscillator"}, "needs seasons"),
        ({"seasons": 4}, "yearly catches"),
        ({"regimes": [1950]}, "inside the data"),
        ({"step": 1e-6}, "grid points"),
        ({"management_interval": [2020, 2021]}, "the data run to 2025"),
    ],
)
def test_bad_settings_are_named_with_their_cure(stock, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.fit(stock, StateSpace(**settings))


def test_too_little_data(stock):
    with pytest.raises(InputError, match="35 positive catches and 0 index or effort values"):
        ctspm.fit(Stock(stock.catch))


@pytest.mark.parametrize("unit", [1e3, 1e-3])
def test_the_unit_of_catch_changes_only_the_scale(stock, unit):
    def fitted(scale):
        priors = {"K": (15_000 * scale, 0.2), "B[2000]": (7000 * scale, 0.5)}
        catch = replace(stock.catch, value=stock.catch.value * scale)
        return ctspm.fit(
            replace(stock, catch=catch), StateSpace(priors=priors, start={"m": 900 * scale})
        )

    tonnes, other = fitted(1), fitted(unit)
    assert other.converged
    np.testing.assert_allclose(other.summary().loc[RATIOS], tonnes.summary().loc[RATIOS], rtol=1e-4)
    np.testing.assert_allclose(
        other.summary().loc[AMOUNTS], tonnes.summary().loc[AMOUNTS] * unit, rtol=1e-4
    )
    advised = [ctspm.advise(fit).table()["catch"] for fit in (tonnes, other)]
    np.testing.assert_allclose(advised[1], advised[0] * unit, rtol=1e-4)


def test_the_unit_of_an_index_changes_only_its_catchability(stock, fit):
    scaled = ctspm.fit(with_survey(stock, value=stock.indices[0].value * 1e6)).summary()
    scaled.loc["catchability[survey]"] /= 1e6
    np.testing.assert_allclose(scaled, fit.summary(), rtol=1e-4)


def test_a_prior_on_k_acts_and_is_shown_in_tonnes(stock):
    fit = ctspm.fit(stock, StateSpace(priors={"K": (20_000, 0.01)}))
    assert fit.summary().at["K", "estimate"] == pytest.approx(20_000, rel=0.01)
    assert "median=20000" in fit.priors().at["K", "prior"]
