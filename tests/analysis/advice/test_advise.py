"""Scenarios, general rules, and what happens between the data and management."""

from dataclasses import replace

import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm import InputError, Rule, Series, StateSpace
from ctspm._core.protocols import CanForecast, require
from tests.stocks import quarterly


@pytest.fixture(scope="module")
def depleted():
    return ctspm.fit(simulate(8, fmsy=0.15, peak=2.6, final=2.2).stock)


def one(fit, rule, **settings):
    return ctspm.advise(fit, [rule], **settings).table().iloc[0]


def test_carrying_on_is_the_fits_own_prediction(stock):
    fit = ctspm.fit(stock, StateSpace(management_interval=[2026, 2029], varying_growth=True))
    row, summary = one(fit, "currentF"), fit.summary()
    for name in ("catch", "B", "B/Bmsy", "F/Fmsy"):
        limits = row[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float)
        np.testing.assert_allclose(
            limits, summary.loc[f"predicted_{name}"], rtol=1e-5, err_msg=name
        )


@pytest.mark.parametrize("late_survey", [False, True])
def test_an_interim_catch_covers_the_whole_year(stock, late_survey):
    survey = stock.indices[0]
    if late_survey:
        survey = Series("survey", [*survey.time, 2025.25], [*survey.value, 60])
    fit = ctspm.fit(replace(stock, indices=[survey]))
    given = {"interval": (2026, 2027)}
    low, high = (ctspm.advise(fit, interim_catch=catch, **given) for catch in (1200, 2400))
    assert "In 2025 the catch is given as 1,200." in str(low)
    assert "At the start of 2026, B/Bmsy is" in str(high)
    assert high._setting.stock.now["B"].estimate < low._setting.stock.now["B"].estimate


def test_more_interim_catch_leaves_less_by_every_route(fit):
    def left(catch):
        advised = one(fit, "noF", interval=(2026, 2027), interim_catch=catch)["B"]
        risks = ctspm.risk(fit, [0], years=1, start=2026, interim_catch=catch).table()
        varied = ctspm.sensitivity(
            fit, fixed={"n": [2]}, rule="Fmsy", interval=(2026, 2027), interim_catch=catch
        )
        return np.array([advised, risks["B"][0], *varied.table()["catch"]])

    assert (left(2000) < left(1000)).all()


@pytest.fixture(scope="module")
def steady(stock):
    """F that hardly moves, so that an observed catch would speak of biomass."""
    return ctspm.fit(stock, StateSpace(fixed={"fishing_sd": 0.03}, preserve_mean_fishing=True))


def test_an_interim_catch_is_fished_and_says_nothing_of_the_past(steady):
    for catch in (0, 300, 1500, 2500):
        advice = ctspm.advise(steady, interval=(2026, 2027), interim_catch=catch)
        fished = one(steady, Rule(catch=catch))["B"]
        assert advice._setting.stock.now["B"].estimate == pytest.approx(fished, rel=0.005)
        assert advice.table().at["Fmsy", "F/Fmsy"] == pytest.approx(np.exp(-(0.03**2) / 2))
        assert not [line for line in advice.warnings if "Scenario" in line or "interim" in line]


def test_spicts_observed_interim_catch_warns_when_it_matters(steady):
    fit = replace(steady, model=replace(steady.model, interim="observed"))
    usual = one(fit, "currentF")["catch"]
    low, expected = (
        ctspm.advise(fit, interval=(2026, 2027), interim_catch=x) for x in (300, usual)
    )
    assert any('set interim = "exact"' in line for line in low.warnings)
    assert not any("interim" in line for line in expected.warnings)
    vast = ctspm.advise(fit, ["noF"], interval=(2026, 2027), interim_catch=30_000)
    assert any("Taken as exact, the stock as fitted cannot" in line for line in vast.warnings)


def test_an_f_that_reverts_from_its_target_is_flagged(stock):
    pull = {"fishing_reversion": 1, "fishing_mean": 0.25}
    fit = ctspm.fit(stock, StateSpace(fishing="mean-reverting", fixed=pull))
    warnings = ctspm.advise(fit, {"half": Rule(fmsy_multiplier=0.5)}).warnings
    assert "half: the model does not sustain its F" in warnings[-1]


@pytest.mark.parametrize("ending", ["zero catch", "early survey"])
def test_advice_is_for_the_year_that_it_names(stock, ending):
    survey, catch = stock.indices[0].select(slice(-1)), stock.catch
    if ending == "zero catch":
        catch = replace(catch, value=np.r_[catch.value[:-1], 0])
    else:
        survey = Series("survey", [*survey.time, 2025.005], [*survey.value, 60])
    fit = ctspm.fit(ctspm.Stock(catch, [survey]))
    advice = ctspm.advise(fit, ["currentF"])
    assert advice.interval == ((2025, 2026) if ending == "zero catch" else (2026, 2027))
    told = ctspm.fit(fit.stock, StateSpace(management_interval=advice.interval))
    assert advice.table()["catch"].item() == pytest.approx(
        told.estimate("predicted_catch"), rel=1e-4
    )
    later = ctspm.advise(fit, ["currentF"], interval=(2026, 2027), interim_catch=1400)
    assert later.table()["catch"].item() == pytest.approx(1400, rel=0.15)


def test_a_covariates_future_does_not_depend_on_the_interval(stock):
    time = np.arange(1990, 2036)
    model = StateSpace(
        covariate=Series("x", time, np.sin(time / 3)), fixed={"covariate_effect": 0.3}
    )
    fit = ctspm.fit(stock, model)
    long, late = (one(fit, "currentF", interval=(start, 2031)) for start in (2025, 2030))
    assert long["F/Fmsy"] == pytest.approx(late["F/Fmsy"], rel=1e-4)


@pytest.mark.parametrize("interval", [(2025, 2026.6), (2025.5, 2026.5)])
def test_an_interval_between_steps_is_refused(stock, interval):
    with pytest.raises(InputError, match="steps of 1"):
        ctspm.advise(ctspm.fit(stock, StateSpace(step=1)), interval=interval)


def test_sensitivity_ignores_nothing_in_silence(stock, fit):
    for more in ({}, {"without": ["cpue"], "grid": True}):
        with pytest.raises(InputError, match="surevy"):
            ctspm.sensitivity(fit, priors={"catchability[surevy]": [(1, 0.01)]}, **more)
    idle = ctspm.sensitivity(ctspm.fit(stock, StateSpace(shape=2)), priors={"n": [(3, 0.1)]})
    assert "changes no estimate" in idle.warnings[0]


@pytest.mark.parametrize(
    "function",
    [ctspm.advise, ctspm.risk, ctspm.sensitivity, ctspm.plots.retrospective, ctspm.plots.kobe],
)
def test_the_wrong_kind_of_argument_is_named(stock, function):
    with pytest.raises(InputError, match=r"takes the result of ctspm\.\w+, not a Stock"):
        function(stock)


def test_a_careful_percentile_never_fishes_harder_over_several_years(depleted):
    rules = {"median": Rule(), "careful": Rule(catch_percentile=35)}
    advice = ctspm.advise(depleted, rules, interval=(2025, 2028))
    years = advice.by_year().pivot(index="start", columns="scenario")
    assert list(years.index) == [2025, 2026, 2027]
    assert (years["F"]["careful"] < years["F"]["median"]).all()
    np.testing.assert_allclose(years["F/Fmsy"]["median"], 1)
    np.testing.assert_allclose(advice.table()["catch"], years["catch"].sum()[list(rules)])


@pytest.mark.parametrize("dropped", [0, 1, 2, 3])
def test_the_fmsy_rule_aims_at_season_free_f_and_the_season_goes_on(dropped):
    fit = quarterly(dropped)
    start = fit.stock.catch.end[-1]
    row = one(fit, "Fmsy", interval=(start, start + 1))
    assert row["F"] == pytest.approx(fit.summary().at["Fmsy", "estimate"])
    average = np.sqrt(row["B"] * fit.trajectory()["B"][start])
    assert row["catch"] == pytest.approx(row["F"] * average, rel=0.08)
    spring, autumn = (one(fit, "Fmsy", interval=(t, t + 0.5))["catch"] for t in (2015, 2015.5))
    assert spring > 2 * autumn


def test_spicts_seasonal_f_comes_with_a_warning():
    fit = quarterly()
    advice = ctspm.advise(ctspm.fit(fit.stock, replace(fit.model, advice_fishing="seasonal")))
    assert any("As in spict" in line for line in advice.warnings)
    assert advice.table().at["Fmsy", "P(F>Fmsy)"] != pytest.approx(0.5, abs=0.02)


def test_the_current_catch_is_a_whole_year_and_says_where_it_comes_from():
    fit = quarterly(1)
    advice, last_year = ctspm.advise(fit), fit.fitted().query("kind == 'catch'").tail(4)
    assert advice.table().at["currentCatch", "catch"] == pytest.approx(last_year["estimate"].sum())
    assert "predicted by the model" in advice.assumptions[-1]
    assert "observed from October 2013 to October 2014" in advice.assumptions[-1]


def test_a_yearly_method_counts_each_quarter_of_the_current_catch_once():
    stock = quarterly().stock
    advice = ctspm.advise(ctspm.fit(stock, ctspm.Aspic(trials=10)), ["currentCatch"])
    assert advice.table()["catch"].item() == pytest.approx(stock.catch.value[-4:].sum(), rel=1e-4)


def test_break_points_and_percentiles(depleted):
    now = (
        require(depleted.method, CanForecast)
        .forecast(depleted, ctspm.advise(depleted)._setting.period)
        .now
    )
    median, low = now["B/Bmsy"].estimate, now["B/Bmsy"].quantile(0.2)
    wanted = {
        Rule(trigger=1): median,
        Rule(trigger=1, floor=0.1): (median - 0.1) / 0.9,
        Rule(trigger=1, biomass_percentile=20): low,
        Rule(closure=1.01 * median): 0,
        Rule(fishing_percentile=35): now["F/Fmsy"].estimate / now["F/Fmsy"].quantile(0.65),
        Rule(fmsy_multiplier=0.8): 0.8,
    }
    for rule, ratio in wanted.items():
        assert one(depleted, rule)["F/Fmsy"] == pytest.approx(ratio, abs=1e-6), rule
    assert one(depleted, Rule(fishing_percentile=35))["P(F>Fmsy)"] < 0.5


def test_a_safeguard_lowers_f_just_enough(fit):
    guarded = one(fit, Rule(safeguard=0.9, safeguard_probability=0.9), limit=0.9)
    assert guarded["P(B<limit)"] == pytest.approx(0.1, abs=1e-4)
    assert one(fit, Rule(safeguard=0.1))["F/Fmsy"] == pytest.approx(1)
    assert "cannot be met" in ctspm.advise(fit, [Rule(safeguard=3)]).warnings[-1]


def test_a_given_f_or_catch(fit):
    assert one(fit, Rule(f=0.123))["F"] == pytest.approx(0.123)
    quota = one(fit, Rule(catch=1000), interval=(2025, 2027))
    np.testing.assert_allclose(
        quota[["catch", "catch_lower", "catch_upper"]].to_numpy(float), 2000, rtol=1e-5
    )
    assert one(fit, Rule(catch=0))["catch"] < 1e-3
    assert "cannot give" in ctspm.advise(fit, [Rule(catch=1e6)]).warnings[-1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": ["fmsi"]}, "Did you mean 'Fmsy'"),
        ({"rules": {"mine": {"triger": 1}}}, "scenario 'mine'.*Did you mean 'trigger'"),
        ({"rules": {"mine": {"catch_percentile": 0.35}}}, "35 for the 35th"),
        ({"rules": {"mine": {"f": 0.1, "catch": 5}}}, "one target"),
        ({"interval": (2026, 2027), "interim_catch": 1e5}, "cannot give an interim catch"),
        ({"limit": 3000}, "as B/Bmsy"),
        ({"interval": (2020, 2021)}, "at least 2025"),
        ({"interim_catch": 100}, "--interval 2026 2027"),
    ],
)
def test_bad_requests(fit, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.advise(fit, **settings)


def test_first_year_risks_agree_with_the_delta_method(stock):
    fit = ctspm.fit(stock, StateSpace(shape=2))
    drawn = ctspm.risk(fit, [1500], years=1, limit=0.95).table().iloc[0]
    linear = one(fit, Rule(catch=1500), limit=0.95)
    for name in ("P(B<limit)", "P(F>Fmsy)", "B/Bmsy_lower", "B/Bmsy_upper"):
        assert drawn[name] == pytest.approx(linear[name], abs=0.04), name


def test_risk_grows_with_catch_and_rebuilding_slows(depleted):
    msy = depleted.summary().at["MSY", "estimate"]
    found = ctspm.risk(depleted, [0, 0.2 * msy, 1.3 * msy], years=30)
    final = found.table().groupby("tac").last()
    assert final["P(B<limit)"].tolist() == pytest.approx([0, 0, 1], abs=0.06)
    assert final["B"].iloc[0] == pytest.approx(depleted.summary().at["K", "estimate"], rel=0.1)
    none, little, much = found.rebuilding()
    assert 1 < none <= little < 30
    assert np.isnan(much)


def test_each_sensitivity_run_is_the_fit_that_it_names(stock, fit):
    found = ctspm.sensitivity(
        fit, priors={"r": [(0.3, 0.1)]}, fixed={"n": [1, 2]}, without=["cpue"]
    )
    table = found.table()
    assert list(table.index) == ["base", "r ~ (0.3, 0.1)", "n = 1", "n = 2", "without cpue"]
    alone = ctspm.fit(replace(stock, indices=stock.indices[:1]))
    assert table.at["without cpue", "catch"] == pytest.approx(one(alone, "ices")["catch"])
    fox = ctspm.fit(stock, StateSpace(shape="fox")).summary()
    assert table.at["n = 1", "B/Bmsy"] == pytest.approx(fox.at["B/Bmsy", "estimate"])
    crossed = ctspm.sensitivity(fit, fixed={"n": [1, 2], "r": [0.4, 0.6]}, grid=True)
    assert len(crossed.table()) == 5


def test_a_grid_that_misses_the_new_year_still_takes_the_whole_interim_catch(stock):
    survey = stock.indices[0]
    early = Series("survey", [1989.33, *survey.time], [120, *survey.value])
    fit = ctspm.fit(replace(stock, indices=[early]))
    advice = ctspm.advise(fit, interval=(2026, 2027), interim_catch=1200)
    assert advice.forecast()["catch"][0] == pytest.approx(1200, abs=0.5)


def test_a_short_interim_adds_no_seasons_to_an_annual_model(fit):
    given = {"interval": (2025.25, 2026.25), "interim_catch": 340}
    assert one(fit, "Fmsy", **given)["catch"] == pytest.approx(one(fit, "Fmsy")["catch"], rel=0.03)
    assert not ctspm.advise(fit, **given)._setting.stock.posterior.layout.spline.names


def test_a_safeguard_can_keep_a_fishery_closed_for_decades(fit):
    row = one(fit, Rule(safeguard=3, catch_percentile=35), interval=(2025, 2065))
    assert row["catch"] < 1e-3
    assert row["B"] == pytest.approx(fit.summary().at["K", "estimate"], rel=0.05)
