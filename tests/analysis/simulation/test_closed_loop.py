from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm import InputError, Rule, Series, StateSpace, Stock
from ctspm._analysis.simulation.loop_settings import LoopSettings
from ctspm._analysis.simulation.observation import ObservationModel
from ctspm._analysis.simulation.procedure import Replicate
from ctspm._estimators.statespace.simulation.operating_model import operating_model_from
from tests.analysis.simulation.support import LIFE, SCHAEFER, Scripted, design, fails

AGES = ctspm.AgeStructured(life_history=LIFE, fishing=np.linspace(0.2, 2, 25))


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setenv("CTSPM_THREADS", "1")


def test_with_perfect_data_refits_and_fmsy_settle_the_stock_at_bmsy():
    noise = dict.fromkeys(("process_sd", "catch_sd", "index_sd"), 1e-3)
    model = StateSpace(fixed=noise, step=1 / 4, shape="schaefer")
    history = Series("F/Fmsy", [2000, 2010, 2020], [0.3, 1.8, 1.6])
    data = ctspm.simulate(model, like=design(20), parameters=SCHAEFER, fishing=history)
    assert data.truth["B/Bmsy"] < 0.5
    loop = ctspm.closed_loop(ctspm.fit(data.stock, model), ["Fmsy"], years=22, replicates=1)
    last = loop.by_year().iloc[-1]
    assert last[["B/Bmsy", "F/Fmsy", "catch"]].tolist() == pytest.approx([1, 1, 150], rel=0.01)
    assert loop.table().loc["Fmsy", "fallback"] == 0


def test_with_perfect_knowledge_the_age_structured_stock_settles_at_bmsy():
    closed = replace(AGES, fishing=[2, 2, 0])
    loop = ctspm.closed_loop(closed, ["Fmsy"], years=70, replicates=1, model="perfect")
    last = loop.by_year().iloc[-1]
    expected = [1, 1, ctspm.simulate(AGES).truth["MSY"]]
    assert last[["B/Bmsy", "F/Fmsy", "catch"]].tolist() == pytest.approx(expected, rel=1e-3)


def test_rules_get_the_same_noise_and_replicates_do_not(fit):
    rules = {"a": Rule(), "half": Rule(fmsy_multiplier=0.5), "b": Rule()}
    loop = ctspm.closed_loop(fit, rules, years=2, replicates=2)
    years = loop.by_year().set_index("rule")
    assert np.array_equal(years.loc["a"], years.loc["b"])
    assert years.loc["a", "B/Bmsy"].nunique() == 4
    assert (years.loc["half", "B/Bmsy"].to_numpy() > years.loc["a", "B/Bmsy"]).all()
    advised = ctspm.advise(fit, ["Fmsy"]).table().loc["Fmsy", "catch"]
    first = years[years["year"] == 2025].loc["a"]
    assert [*first["advice"], *first["catch"]] == pytest.approx([advised] * 4, rel=1e-3)
    assert loop.plot()._repr_png_()


def test_true_stocks_have_the_uncertainty_of_the_fit(fit):
    worlds = [operating_model_from(fit, 2026, 0, k) for k in range(400)]
    status = np.log([world.biomass / world.bmsy for world in worlds])
    known = np.log(fit.trajectory().loc[2025.0, ["B/Bmsy", "B/Bmsy_upper"]].to_numpy())
    assert status.mean() == pytest.approx(known[0], abs=0.02)
    assert status.std() == pytest.approx(np.diff(known)[0] / 1.96, rel=0.12)


def test_new_data_go_on_from_the_old(fit):
    world = operating_model_from(fit, 2030, 0, 0)
    later = world.fish(1.0, 5.0)
    data = ObservationModel(fit.stock, world, 2030, 0, 0).data(later, 2028)
    assert data.select(lambda _, series: series.time < 2025) == fit.stock
    assert data.catch.time[-3:].tolist() == [2025, 2026, 2027]
    for (_, old), (_, new) in zip(fit.stock.series(), data.series(), strict=True):
        assert new.value[-3:].mean() == pytest.approx(old.value[-3:].mean(), rel=0.35)


class Steady:
    time = 2020.5

    def errors(self, name, relative_sd, random):
        return relative_sd

    def expected(self, kind, series):
        return 1.0


def test_each_series_keeps_its_own_rhythm_and_an_ended_one_stays_so():
    def blank(name, time, **more):
        return Series(name, time, np.ones(len(time)), **more)

    stock = Stock(
        blank("catch", np.arange(2000, 2020.5, 0.25)),
        [
            blank("biennial", np.arange(2001.75, 2020, 2), se=0.3),
            blank("twice", np.arange(2010.25, 2021, 0.5)),
            blank("ended", np.arange(2000.5, 2012)),
        ],
    )

    data = ObservationModel(stock, Steady(), 2030, 0, 0).data(Steady(), 2024)
    assert data.catch.time.tolist() == np.arange(2000, 2024, 0.25).tolist()
    assert data.indices[0].time.tolist() == np.arange(2001.75, 2024, 2).tolist()
    assert set(data.indices[0].se) == {0.3}
    assert data.indices[1].time.tolist() == np.arange(2010.25, 2024, 0.5).tolist()
    assert data.indices[2] == stock.indices[2]


def test_catches_go_on_without_gaps_after_a_part_of_a_year():
    stock = Stock(Series("catch", np.arange(2000, 2021), np.ones(21), [1] * 20 + [0.5]))
    catch = ObservationModel(stock, Steady(), 2030, 0, 0).data(Steady(), 2023).catch
    assert catch.time[-4:].tolist() == [2020, 2020.5, 2021, 2022]
    assert catch.interval[-4:].tolist() == [0.5, 0.5, 1, 1]


def test_catches_scatter_around_the_quota_alike_under_every_rule():
    rules = {"low": Rule(catch=50), "high": Rule(catch=100)}
    settings = {"years": 150, "replicates": 2, "model": "perfect", "implementation_sd": 0.4}
    loop = ctspm.closed_loop(replace(AGES, fishing=[0.1] * 2), rules, **settings)
    years = loop.by_year().set_index("rule")
    slips = years["catch"] / years["advice"]
    assert slips["low"].to_numpy() == pytest.approx(slips["high"].to_numpy(), rel=1e-5)
    assert (slips.mean(), np.log(slips).std()) == pytest.approx((1, 0.4), abs=0.05)
    assert "error of sd 0.4" in " ".join(loop.assumptions)


def test_a_given_f_is_on_the_scale_of_the_true_fmsy():
    rule = Rule(f=ctspm.simulate(AGES).truth["Fmsy"])
    loop = ctspm.closed_loop(AGES, [rule], years=1, replicates=1, model="perfect")
    assert loop.table()["F/Fmsy"].item() == pytest.approx(1)


def test_quotas_stand_in_for_the_catches_that_are_not_reported_yet(fit):
    plan = LoopSettings(fit, {}, None, 3, 1, 0, 1.0, 0.0, 0.01, 0)
    replicate, catch = Replicate(plan, 0), fit.stock.catch

    def unreported(shift, quotas):
        stock = Stock(replace(catch, time=catch.time + shift))
        return replicate.interim_catch(replace(fit, stock=stock), quotas)

    assert unreported(-1, []) is unreported(2, [10, 20]) is None
    assert [unreported(shift, [10, 20]) for shift in (0, 0.5, 1)] == [30, 25, 20]
    assert unreported(-1, [10]) == catch.value[-1] + 10


def test_a_failed_assessment_falls_back_on_the_last_quota_and_is_counted(fit):
    seen = []

    def answer(stock):
        seen.append(stock.catch.time[-1])
        return fails(fit)

    settings = {"years": 5, "replicates": 1, "fallback": 0.8, "every": 2, "lag": 1}
    loop = ctspm.closed_loop(fit, ["ices"], model=Scripted(answer=answer), **settings)
    expected = fit.stock.catch.value[-1] * 0.8 ** np.array([1, 1, 2, 2, 3])
    assert loop.by_year()["catch"].tolist() == pytest.approx(expected)
    assert seen == [2024, 2025, 2027]
    assert loop.table().loc["ices", "fallback"] == 1
    assert (
        "3 of 3 assessments failed, so the fallback set the quota: no convergence"
        in loop.warnings[0]
    )
    assert "the last quota times 0.8" in repr(loop)


def test_a_doubtful_fit_is_counted_and_advises_even_after_a_quota_that_it_finds_impossible(fit):
    doubtful = replace(fit, verdict=ctspm.Verdict((ctspm.Check("precision", False, "Wide."),)))
    answers = iter([fails(fit), doubtful])
    settings = {"years": 2, "replicates": 1, "lag": 1, "fallback": 100}
    loop = ctspm.closed_loop(
        fit, "Fmsy", model=Scripted(answer=lambda _: next(answers)), **settings
    )
    later = ctspm.advise(fit, "Fmsy", interval=[2026, 2027]).table()["catch"].item()
    assert loop.by_year()["advice"][1] == pytest.approx(later)
    assert loop.warnings[1].startswith("1 of 2 assessments converged but failed a check")
    assert "(precision in 1)" in loop.warnings[1]


def test_a_quota_that_cannot_be_taken_is_reported(fit):
    model = Scripted(answer=lambda _: fails(fit))
    loop = ctspm.closed_loop(fit, "Fmsy", years=2, replicates=1, model=model, fallback=100)
    assert "Rule Fmsy: in 100.0% of years, the highest F could not" in loop.warnings[-1]


def test_a_change_of_f_is_made_once_and_a_closure_leaves_the_min_catch():
    rules = {"less": "reduceF25", "shut": Rule(closure=5), "greedy": Rule(catch=1e5)}
    loop = ctspm.closed_loop(AGES, rules, years=4, replicates=1, model="perfect", min_catch=0.1)
    years = loop.by_year().set_index("rule")
    assert years.loc["less", "F/Fmsy"].tolist() == pytest.approx([1.5] * 4)
    least = 0.1 * ctspm.simulate(AGES).stock.catch.value.mean()
    assert years.loc["shut", "catch"].tolist() == pytest.approx([least] * 4)
    assert loop.table()["ever"].tolist() == [0, 0, 1]


def test_refits_on_late_data_manage_the_age_structured_stock():
    sharp = replace(AGES, fishing=[0.3] * 4 + [2] * 14 + [0.5] * 12, index_sd=0.05)
    loop = ctspm.closed_loop(sharp, ["Fmsy", "currentF"], years=3, replicates=1, lag=1)
    assert not loop.by_year()["failure"].any()
    assert loop.table()["F/Fmsy"].tolist() == pytest.approx([1, 0.5], rel=0.35)


def test_a_seasonal_stock_whose_data_end_in_mid_year_is_managed_by_whole_years():
    like = design(26, 4).select(lambda kind, one: one.time < (2025.4 if kind == "catch" else 2026))
    values = SCHAEFER | dict.fromkeys(("process_sd", "catch_sd", "index_sd"), 0.04)
    history = Series("F/Fmsy", [2000, 2014, 2022], [0.3, 1.8, 0.7])
    model = StateSpace(step=1 / 8, shape="schaefer", management_interval=[2026, 2027])
    data = ctspm.simulate(model, like=like, parameters=values | {"season[2]": 3}, fishing=history)
    years = ctspm.closed_loop(ctspm.fit(data.stock, model), "Fmsy", years=3, replicates=1).by_year()
    assert years["year"].tolist() == [2026, 2027, 2028]
    assert years["F/Fmsy"].tolist() == pytest.approx([1, 1, 1], rel=0.25)
    assert not years["failure"].any()

    fit = ctspm.fit(data.stock, replace(model, advice_fishing="seasonal"))
    first = ctspm.closed_loop(fit, "currentF", years=1, replicates=1).by_year()["advice"].item()
    assert first == pytest.approx(ctspm.advise(fit, "currentF").table()["catch"].item(), rel=0.1)

    for other in ({"like": design(25)}, {"parameters": {"season[2]": 1}}):
        path = ctspm.simulate(fit, **other).trajectory()["F"].loc[2005:2020]
        assert np.log(path / fit.trajectory()["F"]).mean() == pytest.approx(0, abs=0.12)


def test_the_table_summarises_the_years():
    years = pd.DataFrame(
        {
            "rule": "a",
            "replicate": [0, 0, 1, 1],
            "year": [2000, 2001] * 2,
            "catch": [10, 30, 40, 40],
            "B/Bmsy": [0.2, 0.5, 0.9, 1.1],
            "F/Fmsy": 1.0,
            "assessed": True,
            "failure": ["", "no", "", ""],
        }
    )
    row = ctspm.ClosedLoop({}, 0.3, 2, (), (), "", years).table().loc["a"]
    expected = {"risk": 0.25, "risk_se": 0.25, "worst_year": 0.5, "ever": 0.5, "yield": 30}
    expected |= {"yield_se": 10, "variability": 0.5, "B/Bmsy": 0.8, "F/Fmsy": 1, "fallback": 0.25}
    assert row.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rules": ["icse"]}, "Did you mean 'ices'"),
        ({"years": 0}, "years"),
        ({"min_catch": 0}, "min_catch"),
        ({"model": StateSpace(robust=["trawl"]), "replicates": 1}, "trawl"),
    ],
)
def test_bad_settings_are_named(fit, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.closed_loop(fit, **settings)
