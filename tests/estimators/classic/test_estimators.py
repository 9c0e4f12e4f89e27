from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import ctspm
from ctspm import Equilibrium, InputError, ObservationError, Regression, Series, Stock
from tests.estimators.classic.stocks import (
    RATIO,
    YEARS,
    K,
    Q,
    R,
    dynamic,
    history,
    peak,
    polacheck,
    production,
)

MODELS = [Equilibrium, Regression, ObservationError]
SHAPES = [("schaefer", 2.0), ("fox", 1.0), (3.0, 3.0), ("estimate", 1.4), ("estimate", 0.7)]
STOCKS = ["albacore", "hake", "lobster"]


def assert_estimates(fit, truth, rtol=1e-6):
    assert fit.converged, fit.warnings
    assert_allclose(fit.summary().loc[list(truth), "estimate"], list(truth.values()), rtol=rtol)


def truth_of(n, depletion=1.0):
    biomass, _ = history(n, depletion)
    return {
        "r": R,
        "K": K,
        "n": n,
        "catchability[cpue]": Q,
        "MSY": production(peak(n) * K, R, K, n),
        "B/Bmsy": biomass[-1] / (peak(n) * K),
        "F/Fmsy": RATIO[-1] / (R / n),
    }


@pytest.mark.parametrize(("shape", "n"), SHAPES)
@pytest.mark.parametrize("timing", [0.0, 0.5, 1.0])
def test_observation_error_recovers_the_truth(shape, n, timing):
    model = ObservationError(shape=shape, estimate_depletion=True)
    fit = ctspm.fit(dynamic(n, 0.7, timing), model)
    assert_estimates(fit, truth_of(n, 0.7) | {"initial_depletion": 0.7})
    assert_allclose(fit.trajectory()["B"], history(n, 0.7)[0], rtol=1e-6)


@pytest.mark.parametrize(("shape", "n"), SHAPES)
def test_regression_recovers_the_truth_across_a_gap(shape, n):
    stock = dynamic(n, 0.7)
    gappy = replace(stock, indices=[stock.indices[0].select(~np.isin(YEARS, [1990, 1991, 2009]))])
    fit = ctspm.fit(gappy, Regression(shape=shape))
    assert_estimates(fit, truth_of(n, 0.7))
    assert_allclose(fit.trajectory()["B"], history(n, 0.7)[0], rtol=1e-6)


def test_regression_takes_the_catch_between_mid_year_values():
    catch, biomass = history()[1], [0.9 * K]
    for taken in (catch[:-1] + catch[1:]) / 2:
        biomass.append(biomass[-1] + production(biomass[-1], R, K, 2) - taken)
    stock = Stock.from_arrays(YEARS, catch, {"cpue": Q * np.array(biomass)})
    end = biomass[-1] + (production(biomass[-1], R, K, 2) - catch[-1]) / 2
    assert_estimates(ctspm.fit(stock, "regression"), {"r": R, "K": K, "B": end})


@pytest.mark.parametrize(("shape", "n"), SHAPES)
@pytest.mark.parametrize("given", ["index", "effort"])
def test_equilibrium_recovers_the_truth(shape, n, given):
    effort = 0.3 * RATIO / Q
    recent = np.append(effort[:2], (3 * effort[2:] + 2 * effort[1:-1] + effort[:-2]) / 6)
    balance = [
        optimize.brentq(lambda b, e=e: production(b, R, K, n) / b - Q * e, 1, K) for e in recent
    ]
    rate = Q * np.array(balance)
    data = {"indices": {"cpue": rate}} if given == "index" else {"effort": {"cpue": effort}}
    fit = ctspm.fit(Stock.from_arrays(YEARS, rate * effort, **data), Equilibrium(shape=shape))
    truth = {"MSY": truth_of(n)["MSY"], "Emsy[cpue]": R / n / Q, "n": n}
    status = {"B/Bmsy": balance[-1] / peak(n) / K, "F/Fmsy": effort[-1] * Q * n / R}
    assert_estimates(fit, truth | status)


def test_equilibrium_overstates_msy_on_a_declining_stock_and_says_so():
    declining = dynamic().select(lambda _, series: series.time < 1993)
    fit = ctspm.fit(declining, "equilibrium")
    assert fit.summary().loc["MSY", "estimate"] > 1.2 * R * K / 4
    assert "overstates MSY on a declining stock" in fit.warnings[0]
    assert "use with care" in fit.verdict.headline


@pytest.mark.parametrize("name", STOCKS)
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("shape", ["schaefer", "fox", "estimate"])
def test_the_data_of_polacheck_run_under_every_estimator(name, kind, shape):
    stock = polacheck(name)
    fit = ctspm.fit(stock, kind(shape=shape))
    if fit.converged:
        assert 0.1 < fit.summary().loc["MSY", "estimate"] / stock.catch.value.max() < 1.5
    else:
        assert shape == "estimate"
        assert "bound for n" in fit.warnings[1]


def deviance(stock, r, k, n, q=None):
    """Twice the negative log likelihood, with a start-of-year index."""
    biomass = [k]
    for catch in stock.catch.value:
        biomass.append(biomass[-1] + production(biomass[-1], r, k, n) - catch)
        if biomass[-1] <= 0:
            return 1e6 / len(biomass)
    errors = np.log(stock.indices[0].value / biomass[:-1])
    errors -= errors.mean() if q is None else np.log(q)
    return -2 * stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum()


def simplex(function, start):
    options = {"xatol": 1e-8, "fatol": 1e-10}
    return optimize.minimize(
        lambda x: function(*np.exp(x)), np.log(start), method="Nelder-Mead", options=options
    )


def stock_named(name):
    return dynamic(sd=0.15) if name == "simulated" else polacheck(name)


@pytest.mark.parametrize("name", [*STOCKS, "simulated"])
@pytest.mark.parametrize("n", [2.0, 1.0])
def test_observation_error_matches_scipy(name, n):
    stock = stock_named(name)
    found = simplex(lambda r, k: deviance(stock, r, k, n), [0.3, 20 * stock.catch.value.max()])
    fit = ctspm.fit(stock, ObservationError(shape=n))
    assert_estimates(fit, dict(zip("rK", np.exp(found.x), strict=True)), rtol=1e-5)
    assert fit.objective == pytest.approx(found.fun / 2, abs=1e-7)


@pytest.mark.parametrize("name", ["albacore", "hake", "simulated"])
def test_profile_limits_are_where_scipy_finds_the_deviance_at_its_threshold(name):
    stock = stock_named(name)
    fit = ctspm.fit(stock, "observation-error")
    table, q = fit.summary(), f"catchability[{stock.indices[0].name}]"
    r, k = table.loc[["r", "K"], "estimate"]
    held = {
        "r": (lambda x, k: deviance(stock, x, k, 2), [1.5 * k]),
        "K": (lambda x, r: deviance(stock, r, x, 2), [1.5 * r]),
        "MSY": (lambda x, k: deviance(stock, 4 * x / k, k, 2), [2 * k]),
        q: (lambda x, r, k: deviance(stock, r, k, 2, x), [r, k]),
    }
    for quantity, (function, start) in held.items():
        for limit in table.loc[quantity, ["lower", "upper"]]:
            best = simplex(lambda *rest, f=function, x=limit: f(x, *rest), start)
            assert best.fun - 2 * fit.objective == pytest.approx(3.8415, abs=0.01), quantity
    again = ctspm.profile(fit, "MSY")
    assert_allclose([again.lower, again.upper], table.loc["MSY", ["lower", "upper"]], rtol=1e-4)


def test_a_limit_that_only_the_search_bound_sets_is_left_open():
    fit = ctspm.fit(polacheck("lobster"), "observation-error")
    assert list(fit.summary().loc[["r", "MSY"], "lower"]) == [0, 0]
    assert "closed intervals" in fit.verdict.headline


def test_the_linear_estimators_are_ordinary_least_squares():
    stock = dynamic(sd=0.05)
    index = stock.indices[0].value
    effort = stock.catch.value / index
    line, logged = stats.linregress(effort, index), stats.linregress(effort, np.log(index))
    msy = -(line.intercept**2) / 4 / line.slope, -np.exp(logged.intercept - 1) / logged.slope
    for shape, value in zip(("schaefer", "fox"), msy, strict=True):
        assert_estimates(ctspm.fit(stock, Equilibrium(shape=shape, averaging=1)), {"MSY": value})
    design = np.column_stack([np.ones(29), -index[:-1], -effort[:-1]])
    (r, slope, q), (squares,), *_ = np.linalg.lstsq(design, index[1:] / index[:-1] - 1)
    fit = ctspm.fit(stock, "regression")
    assert_estimates(fit, {"r": r, "K": r / slope / q, "process_sd": np.sqrt(squares / 26)})
    error = np.sqrt(np.linalg.inv(design.T @ design)[0, 0] * squares / 26)
    upper = r * np.exp(stats.t.ppf(0.975, 26) * error / r)
    assert fit.summary().loc["r", "upper"] == pytest.approx(upper)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_units_change_only_the_scale(kind, scale):
    stock = dynamic(sd=0.05)
    index = {"cpue": 1e6 * stock.indices[0].value}
    other = Stock.from_arrays(YEARS, scale * stock.catch.value, index, timing=0)
    one, two = (ctspm.fit(x, kind()).summary().loc[["MSY", "B/Bmsy"]] for x in (stock, other))
    assert_allclose(two, one * np.array([[scale], [1]]), rtol=1e-4)


def test_effort_is_a_mid_year_catch_rate():
    stock = dynamic(timing=0.5)
    effort = stock.catch.value / stock.indices[0].value
    by_effort = Stock.from_arrays(YEARS, stock.catch.value, effort={"cpue": effort})
    fit = ctspm.fit(by_effort, "observation-error")
    assert_estimates(fit, truth_of(2.0))
    assert_allclose(fit.fitted()["estimate"], effort, rtol=1e-6)


@pytest.mark.parametrize("kind", [Regression, ObservationError])
def test_timing_overrides_that_of_the_data(kind):
    stock = dynamic()
    misdated = Stock.from_arrays(YEARS, stock.catch.value, {"cpue": stock.indices[0].value})
    assert_estimates(ctspm.fit(misdated, kind(timing=0)), truth_of(2.0))


def test_an_uncertain_value_counts_for_little_and_q_can_be_fixed():
    index = dynamic().indices[0]
    wild = replace(index, value=index.value * np.where(YEARS == 2000, 3, 1))
    stock = replace(dynamic(), indices=[replace(wild, se=np.where(YEARS == 2000, 1e4, 0.1))])
    assert_estimates(ctspm.fit(stock, "observation-error"), truth_of(2.0), rtol=1e-4)
    fit = ctspm.fit(dynamic(), ObservationError(fixed={"catchability": Q / 2}))
    assert list(fit.summary().loc["catchability[cpue]"]) == [Q / 2] * 3
    assert fit.summary().loc["K", "estimate"] > 1.3 * K


def test_several_series():
    good, poor = dynamic(sd=0.02).indices[0], dynamic(sd=0.3, seed=2).indices[0]
    stock = replace(dynamic(), indices=[replace(poor, name="poor").select(YEARS > 1985), good])
    sds = ctspm.fit(stock, "observation-error").summary()["estimate"]
    assert_allclose(sds[["index_sd[poor]", "index_sd[cpue]"]], [0.3, 0.02], rtol=0.3)
    assert "uses cpue and not poor" in " ".join(ctspm.fit(stock, "regression").warnings)
    assert "Emsy[poor]" in ctspm.fit(stock, Equilibrium(series="poor")).summary().index
    short = replace(stock, indices=[good, Series("twice", [1990, 2000], [3, 5])])
    fit = ctspm.fit(short, "observation-error")
    assert "share one sd" in " ".join(fit.warnings)
    assert_estimates(fit, {"K": K}, rtol=0.1)


@pytest.mark.parametrize("kind", MODELS)
def test_quarterly_catches_give_the_annual_fit_with_a_notice(kind):
    stock = dynamic(sd=0.05)
    parts = np.outer(stock.catch.value, [0.1, 0.2, 0.3, 0.4]).ravel()
    fit = ctspm.fit(replace(stock, catch=Series("catch", 1980 + np.arange(120) / 4, parts)), kind())
    assert_allclose(fit.summary(), ctspm.fit(stock, kind()).summary(), rtol=1e-5)
    assert any("summed into years" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ObservationError(shape="foxx"), "Did you mean 'fox'"),
        (lambda: ObservationError(fixed={"KK": 1}), "Did you mean 'K'"),
        (lambda: ObservationError(shape="fox", fixed={"n": 2}), "Keep one"),
        (lambda: ObservationError(fixed={"catchability[x]": 1}), "catchability\\[cpue\\]"),
        (lambda: ObservationError(fixed={"r": 1, "K": 1, "catchability": 1}), "every parameter"),
        (lambda: Regression(timing=2), "at most 1"),
        (lambda: Regression(series="cpu"), "Did you mean 'cpue'"),
        (lambda: Equilibrium(averaging=0), "at least 1"),
        (lambda: Equilibrium(averaging=40), "Lower the averaging"),
    ],
)
def test_bad_settings(make, message):
    with pytest.raises(InputError, match=message):
        ctspm.fit(dynamic(), make())


@pytest.mark.parametrize("kind", MODELS)
def test_too_little_data(kind):
    with pytest.raises(InputError, match="needs an index or effort"):
        ctspm.fit(Stock(dynamic().catch), kind())
    with pytest.raises(InputError, match="needs at least"):
        ctspm.fit(dynamic().select(lambda _, series: series.time < 1983), kind())
