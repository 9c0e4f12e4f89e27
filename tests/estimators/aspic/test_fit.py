"""Estimates, against known truth and independent calculations."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import ctspm
from benchmarks.aspic import logistic_path
from ctspm import Aspic, InputError, Series, Stock
from ctspm._core.estimator import estimator_for
from ctspm._estimators.aspic.checks import cure
from tests.estimators.aspic.aspic_stocks import (
    FISHING,
    TRUTH,
    YEARS,
    estimates,
    failed,
    simulated,
    solved,
)

POINT = Aspic(trials=0)


@pytest.fixture(scope="module")
def noisy():
    return simulated(0.1)


@pytest.mark.parametrize("objective", ["sse", "lav"])
@pytest.mark.parametrize("conditioning", ["catch", "effort"])
def test_exact_data_give_the_truth(objective, conditioning):
    fit = ctspm.fit(simulated(), replace(POINT, objective=objective, conditioning=conditioning))
    assert fit.converged
    assert estimates(fit) == pytest.approx(TRUTH, rel=1e-4)
    np.testing.assert_allclose(fit.trajectory()["F"].iloc[:-1], FISHING, rtol=1e-4)


@pytest.mark.parametrize(("n", "shape"), [(1, "fox"), (0.7, 0.7), (3, "estimate")])
def test_other_shapes_tend_to_the_truth_with_short_steps(n, shape):
    fit = ctspm.fit(simulated(n=n), replace(POINT, shape=shape, step=1 / 150))
    assert estimates(fit, [*TRUTH, "n"]) == pytest.approx(TRUTH | {"n": n}, rel=5e-3)


def test_an_index_sees_the_biomass_of_its_time():
    biomass, mean = solved(FISHING)
    indices = [Series("january", YEARS, biomass[:-1]), Series("december", YEARS + 0.9, biomass[1:])]
    fit = ctspm.fit(Stock(Series("catch", YEARS, FISHING * mean), indices), POINT)
    assert estimates(fit) == pytest.approx(TRUTH, rel=1e-5)
    assert any("december" in warning for warning in fit.warnings)


def test_effort_serves_either_conditioning_and_bridges_a_missing_catch():
    catch = FISHING * solved(FISHING)[1]
    whole, holed = (
        Stock.from_arrays(YEARS, one, effort={"days": 500 * FISHING})
        for one in (catch, np.where(np.isin(YEARS, [2000, 2019]), np.nan, catch))
    )
    assert estimates(ctspm.fit(whole, POINT)) == pytest.approx(TRUTH, rel=1e-5)
    fit = ctspm.fit(holed, replace(POINT, conditioning="effort"))
    assert estimates(fit) == pytest.approx(TRUTH, rel=1e-5)
    assert fit.final_time == ctspm.advise(fit, ["Fmsy"]).interval[0] == 2020
    with pytest.raises(InputError, match="effort alone from 2019 to 2020"):
        ctspm.advise(fit, ["Fmsy"], interval=(2021, 2022), interim_catch=900)
    with pytest.raises(InputError, match="no catch for the whole of 2000"):
        ctspm.fit(holed, POINT)


def test_quarterly_catches_are_added_up_with_a_notice(noisy):
    quarters = np.arange(1990, 2020.2, 0.25)
    values = np.append(np.outer(noisy.catch.value, [0.1, 0.2, 0.3, 0.4]), 50)
    fit = ctspm.fit(replace(noisy, catch=Series("catch", quarters, values)), POINT)
    assert estimates(fit) == pytest.approx(estimates(ctspm.fit(noisy, POINT)), rel=1e-6)
    assert any("summed" in warning for warning in fit.warnings)
    assert any("whole years from 1990 to 2020" in warning for warning in fit.warnings)


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_units_change_only_sizes(noisy, scale):
    moved = Stock.from_arrays(
        YEARS, noisy.catch.value * scale, {"cpue": noisy.indices[0].value / scale}
    )
    names = ["K", "MSY", "r", "B/Bmsy"]
    base, found = (ctspm.fit(one, Aspic(trials=50)).summary().loc[names] for one in (noisy, moved))
    np.testing.assert_allclose(found, base.mul([scale, scale, 1, 1], axis=0), rtol=1e-4)


@pytest.mark.parametrize("se", [None, np.linspace(0.05, 0.3, 30)])
def test_map_matches_a_direct_minimisation(noisy, se):
    index = replace(noisy.indices[0], se=se)
    model = replace(POINT, priors={"r": (0.3, 0.1)}, fixed={"initial_depletion": 0.9})

    def cost(logs):
        msy, k, q = np.exp(logs)
        errors = np.log(index.value / q / logistic_path(0.9, msy, k, noisy.catch.value, 8)[0])
        sd = np.sqrt(np.mean(errors**2)) if se is None else se
        prior = stats.norm.logpdf(np.log(4 * msy / k), np.log(0.3), 0.1)
        return -stats.norm.logpdf(errors, 0, sd).sum() - prior

    start = np.log([1000, 12_000, 0.0016])
    direct = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-6})
    fit = ctspm.fit(replace(noisy, indices=[index]), model)
    assert fit.objective == pytest.approx(direct.fun, abs=1e-5)
    assert list(estimates(fit, ["MSY", "K"]).values()) == pytest.approx(np.exp(direct.x[:2]), 1e-4)


@pytest.mark.parametrize(("name", "objective"), [("MSY", "sse"), ("Fmsy", "mle"), ("r", "sse")])
def test_holding_a_quantity_at_its_profile_limit_costs_3_84(noisy, name, objective):
    fit = ctspm.fit(noisy, replace(POINT, objective=objective))
    found = ctspm.profile(fit, name)
    for limit in (found.lower, found.upper):
        held = ctspm.fit(noisy, replace(fit.model, fixed={name: limit}))
        assert estimates(held, [name])[name] == pytest.approx(limit)
        rise = 2 * (held.objective - fit.objective)
        rise = 30 * np.log(held.objective / fit.objective) if objective == "sse" else rise
        assert rise == pytest.approx(3.84, abs=0.03)


def test_a_series_without_weight_gets_a_catchability_and_no_say(noisy):
    both = replace(noisy, indices=[*noisy.indices, Series("other", YEARS + 0.5, YEARS - 1980.0)])
    fit = ctspm.fit(both, replace(POINT, weights={"other": 0}))
    assert estimates(fit) == pytest.approx(estimates(ctspm.fit(noisy, POINT)), rel=1e-6)
    rows = fit.fitted().query("series == 'other'")
    assert np.log(rows["observed"] / rows["estimate"]).mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("se", [None, 0.12])
def test_a_short_series_gets_no_sd_of_its_own(noisy, se):
    """With one, the likelihood fits its three values exactly and ignores the other thirty."""
    at, index = [3, 14, 27], replace(noisy.indices[0], se=se)
    short = Series("short", YEARS[at] + 0.5, solved(FISHING)[1][at] * [1.03, 0.97, 1.13])
    stock = replace(noisy, indices=[index, short])
    fit, plain = (ctspm.fit(stock, replace(POINT, objective=one)) for one in ("mle", "sse"))
    assert estimates(fit) == pytest.approx(estimates(plain), rel=1e-6)
    sd = se or np.sqrt(plain.objective / 33)
    assert fit.goodness()["sd"].tolist() == pytest.approx([sd, sd], rel=1e-5)
    assert estimator_for(fit).aic(fit) == pytest.approx(2 * fit.objective + 2 * (5 + (se is None)))
    assert any("short: too few values" in warning for warning in fit.warnings)


def test_conditioning_on_effort_loses_no_catch(noisy):
    parts = {"cpue catch": 0.4, "rest": 0.6}
    fleets = [Series(name, YEARS, noisy.catch.value * share) for name, share in parts.items()]
    with pytest.raises(InputError, match="do not take the whole catch"):
        ctspm.fit(replace(noisy, fleets=fleets), replace(POINT, conditioning="effort"))


def test_residuals_are_weighted_as_in_the_fit(noisy):
    factor = np.append([1e6, 4], np.ones(28))
    fit = ctspm.fit(replace(noisy, indices=[replace(noisy.indices[0], factor=factor)]), POINT)
    rows = fit.fitted().query("series == 'cpue'")
    errors = (np.log(rows["observed"] / rows["estimate"]) / factor)[1:]
    np.testing.assert_allclose(
        estimator_for(fit).residuals(fit)["residual"], errors / np.sqrt(np.mean(errors**2))
    )


def test_a_search_that_rounding_stops_short_has_not_converged():
    """The stock ends at 2% of K. With each F as an unknown, Fmsy is twice where the search ends."""
    random = np.random.default_rng(13)
    count, fmsy, most = random.integers(30, 60), random.uniform(0.1, 0.4), random.uniform(1.6, 2.6)
    fishing = fmsy * np.linspace(0.3, most, count) * np.exp(random.normal(0, 0.1, count))
    mean = solved(fishing, msy=5000 * fmsy)[1]
    index = mean * np.exp(random.normal(0, 0.2, count))
    fit = ctspm.fit(Stock.from_arrays(1960 + np.arange(count), fishing * mean, {"i": index}), POINT)
    assert not fit.converged
    assert "no search can find the optimum" in failed(fit)["stability"]


def test_a_catch_that_cannot_be_taken_is_penalised_and_reported(noisy):
    catch = noisy.catch.value.copy()
    catch[-1] = 9000
    stock = replace(noisy, catch=Series("catch", YEARS, catch))
    fit = ctspm.fit(stock, replace(POINT, fixed=TRUTH | {"catchability": 0.002}, max_f=2))
    means, _, _, shortfalls = logistic_path(0.9, 1000, 10_000, catch, 2)
    errors = np.append(np.log(noisy.indices[0].value / 0.002 / means), shortfalls)
    assert fit.objective == pytest.approx(errors @ errors)
    assert "2019" in failed(fit)["highest F"]


def test_a_stock_that_dies_out_under_its_catches_has_not_converged(noisy):
    fit = ctspm.fit(noisy, replace(POINT, fixed=TRUTH | {"MSY": 100}))
    assert not fit.converged
    assert "cannot give the catch" in failed(fit)["highest F"]


def test_the_verdict_names_a_bound(noisy):
    fit = ctspm.fit(noisy, replace(POINT, bounds={"K": (15_000, 50_000)}))
    assert fit.converged
    assert "K is on its lower bound" in failed(fit)["bounds"]


def test_the_verdict_names_opposed_indices(noisy):
    mirror = Series("mirror", YEARS + 0.5, noisy.indices[0].value ** -0.2)
    fit = ctspm.fit(replace(noisy, indices=[*noisy.indices, mirror]), POINT)
    assert "cpue and mirror" in failed(fit)["index agreement"]


@pytest.mark.parametrize("setting", [{"step": 0.25}, {"bounds_factor": 8}, {"grid": [0.4]}])
def test_a_setting_that_the_logistic_does_not_use_is_named(noisy, setting):
    (note,) = ctspm.fit(noisy, replace(POINT, **setting)).notes
    assert note.startswith(f"The setting {next(iter(setting))} has no effect")


def test_a_wrong_prior_fails_the_conflict_check(noisy):
    right, wrong = (Aspic(priors={"MSY": (msy, 0.2)}, trials=100) for msy in (1000, 300))
    assert "prior conflict" not in failed(ctspm.fit(noisy, right))
    assert "prior on MSY" in failed(ctspm.fit(noisy, wrong))["prior conflict"]


def test_a_cure_suggests_only_what_the_model_lacks_and_can_take():
    assert "prior on r" in cure(Aspic())
    assert "on r" not in cure(Aspic(priors={"Fmsy": (0.2, 0.3)}))
    assert "initial_depletion" not in cure(Aspic(fixed={"initial_depletion": 1}))
    assert 'need objective = "map"' in cure(Aspic(objective="lav"))


def test_data_without_contrast_do_not_converge():
    stock = Stock.from_arrays(YEARS, np.full(30, 100.0), {"cpue": np.full(30, 2.0)})
    fit = ctspm.fit(stock, Aspic(fixed={"initial_depletion": 1}))
    assert not fit.converged
    assert "contrast" in failed(fit)
    assert fit.summary()["lower"].isna().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {"msy": 1}}, "Did you mean 'MSY'"),
        ({"start": {"K": 5}, "bounds": {"K": (10, 20)}}, "outside its bounds"),
        ({"fixed": {"K": 5, "r": 1}}, "both K and r"),
        ({"weights": {"cpeu": 2}}, "Did you mean 'cpue'"),
        ({"fixed": {"catchability[x]": 2}}, "unknown catchability"),
        ({"objective": "map"}, "needs priors"),
        ({"objective": "lav", "priors": {"r": (1, 1)}}, "need a likelihood"),
        ({"step": 24}, "step, in years"),
        ({"step": 0.3}, "divide a year evenly"),
        ({"series_types": {"cpue": "B1"}, "fixed": {"catchability[cpue]": 2}}, "type I1"),
        ({"shape": "grid"}, "values of Bmsy/K"),
        ({"weights": {"cpue": 0}}, "0 index values"),
    ],
)
def test_bad_settings_are_refused(noisy, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.fit(noisy, Aspic(**settings))
