"""Years, weights and standard errors, from files and on a stock that is already read."""

import json

import numpy as np
import pandas as pd
import pytest

import ctspm
from tests.support import run

YEARS = np.arange(2000, 2012)
TABLE = pd.DataFrame(
    {
        "year": YEARS,
        "catch": [210, 250, 310, 380, 420, 400, 330, 260, 220, 200, 215, 230],
        "survey": [9.1, 8.4, 8.8, 7.0, 5.9, 4.7, 4.1, 4.4, 5.2, 5.6, 6.9, 7.3],
        "survey_se": np.linspace(0.3, 0.1, 12).round(2),
        "cpue": [1.9, 2.1, 1.6, 1.5, 1.1, 1.2, 0.8, 1.0, 0.9, 1.3, 1.2, 1.6],
        "cpue_cv": 0.25,
    }
)
WHOLE = ctspm.read(TABLE)


@pytest.fixture(params=["read", "prepared"])
def prepare(request):
    return WHOLE.prepared if request.param == "prepared" else lambda **x: ctspm.read(TABLE, **x)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("cod.csv", index=False)
    return tmp_path


def years_of(stock):
    return [np.floor(series.time).tolist() for _, series in stock.series()]


def span(first, last):
    return list(range(first, last + 1))


@pytest.mark.parametrize(
    ("years", "expected"),
    [
        ((2002, 2009), [span(2002, 2009)] * 3),
        ("2002\u20132009", [span(2002, 2009)] * 3),
        ((None, 2004), [span(2000, 2004)] * 3),
        ({"Survey": "2005-"}, [span(2000, 2011), span(2005, 2011), span(2000, 2011)]),
        (
            {"all": [2001, 2010], "cpue": "-2003, 2006, 2009-"},
            [span(2001, 2010), span(2001, 2010), [2001, 2002, 2003, 2006, 2009, 2010]],
        ),
        (
            {"catch": [[2000, 2001], [2004, 2005]]},
            [[2000, 2001, 2004, 2005], span(2000, 2011), span(2000, 2011)],
        ),
    ],
)
def test_years_are_chosen_overall_and_by_series(prepare, years, expected):
    stock = prepare(years=years)
    assert years_of(stock) == expected
    assert (stock.catch.interval == 1).all()
    assert stock.catch.value.tolist() == TABLE["catch"][np.isin(YEARS, expected[0])].tolist()


def test_factors_are_set_by_period(prepare):
    stock = prepare(factors={"catch": {"2000-2002": 3, 2005: 2, "2010-": "1/2"}, "cpue": 4})
    assert stock.catch.factor.tolist() == [3, 3, 3, 1, 1, 2, 1, 1, 1, 1, 0.5, 0.5]
    assert [set(index.factor) for index in stock.indices] == [{1}, {4}]
    again = stock.prepared(factors={"catch": {"2002-2003": 5}})
    assert again.catch.factor[:6].tolist() == [3, 3, 5, 5, 1, 2]


def test_a_weighted_period_may_be_cut_off(prepare):
    assert set(prepare(years="2005-", factors={"catch": {"2000-2002": 3}}).catch.factor) == {1}


def test_standard_errors_are_left_out(prepare):
    assert prepare(se="none") == ctspm.read(TABLE.drop(columns=["survey_se", "cpue_cv"]))
    assert prepare(se={"cpue": "none"}) == ctspm.read(TABLE.drop(columns="cpue_cv"))


def test_errors_that_are_left_out_raise_no_question():
    table = TABLE.assign(survey_se=4000.0 + YEARS % 7)
    with pytest.raises(ctspm.InputError, match="neither"):
        ctspm.read(table)
    stock = ctspm.read(table, se="none")
    assert (stock, stock.notes) == (WHOLE.prepared(se="none"), ())


def test_an_index_at_the_end_of_its_year_belongs_to_that_year():
    stock = ctspm.read(TABLE, timing=1, years=(2002, 2004), factors={"survey": {2004: 2}})
    assert stock.indices[0].value.tolist() == [8.8, 7.0, 5.9]
    assert stock.indices[0].factor.tolist() == [1, 1, 2]


def test_fleets_and_quarters_follow_the_catch():
    table = pd.DataFrame({"year": np.repeat(YEARS[:3], 4), "quarter": [1, 2, 3, 4] * 3})
    table = table.assign(catch_trawl=TABLE["catch"], catch_line=TABLE["survey"])
    settings = {"years": {"catch": "2001-"}, "factors": {"catch": {"2001": 2}}}
    stock = ctspm.read(table, **settings)
    assert stock == ctspm.read(table).prepared(**settings)
    assert [len(fleet) for fleet in stock.fleets] == [8, 8]
    assert stock.catch.factor.tolist() == [2] * 4 + [1] * 4
    with pytest.raises(ctspm.InputError, match="is a fleet"):
        ctspm.read(table, factors={"catch_line": 2})


def test_another_catch_keeps_the_weights():
    other = ctspm.Series("removals", np.arange(1999, 2004), [5, 6, 7, 8, 9])
    catch = WHOLE.prepared(factors={"catch": {"2000-2001": 3}}).prepared(catch=other).catch
    assert (catch.name, catch.value.tolist()) == ("catch", [5, 6, 7, 8, 9])
    assert catch.factor.tolist() == [1, 3, 3, 1, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": (2009, 2002)}, "backwards"),
        ({"years": "2001-08"}, "in full"),
        ({"years": 2005}, "first and a last"),
        ({"years": [2001, 2005, 2009]}, "first and a last"),
        ({"years": "2001,2009"}, "2001-2009"),
        ({"years": (1950, 1960)}, "catch"),
        ({"years": {"surey": "2001-"}}, "Did you mean 'survey'"),
        ({"years": {"survey": "1950-1960"}}, "no value in 1950-1960"),
        ({"factors": {"catch": {"1950-1960": 2}}}, "no value in 1950-1960"),
        ({"factors": {"catch": {"2001-2004": 2, "2004-": 3}}}, "overlap"),
        ({"factors": {"catch": {"2001-2004": 0}}}, "above 0"),
        ({"factors": {"catch": {"early": 2}}}, "first and a last"),
        ({"factors": {"2001-2004": 2}}, "unknown series"),
        ({"factors": 3}, "2001-2008"),
        ({"se": {"cpu": "none"}}, "Did you mean 'cpue'"),
    ],
)
def test_bad_settings_are_refused(prepare, settings, message):
    with pytest.raises(ctspm.InputError, match=message):
        prepare(**settings)


def test_fractions_are_numbers_of_years():
    assert ctspm.read(TABLE, timing={"survey": "11/12"}).indices[0].time[0] == 2000 + 11 / 12
    assert ctspm.Series("catch", [2000], [1], interval="1/4").interval[0] == 0.25
    model = ctspm.StateSpace(step="1/32", management_interval=["2025+1/2", "2026 1/2"])
    assert (model.step, model.management_interval) == (1 / 32, (2025.5, 2026.5))
    assert ctspm.Aspic(step="1/12").step == 1 / 12
    for text in ("2024/25", "1/0", "1/2/3"):
        with pytest.raises(ctspm.InputError, match="finite number"):
            ctspm.StateSpace(evaluation_time=text)


def test_flags_add_to_a_config_that_names_its_files(capsys, folder):
    (folder / "settings").mkdir()
    (folder / "settings" / "cod.toml").write_text(
        '[data]\nfiles = ["../cod.csv"]\nyears = [2001, 2010]\nse = "none"\n'
        'timing = { survey = "11/12" }\nfactors.catch.2001-2003 = 3'
    )
    flags = ["--years", "survey=2005-", "--factors", "catch:2009-=2", "--timing", "cpue=1/4"]
    done = run(capsys, "check", "--config", "settings/cod.toml", "--json", *flags)
    rows = [(x["first"], x["count"], x["with_se"], x["factors"]) for x in done.json["series"]]
    assert rows == [(2001, 10, 0, [1, 2, 3]), (2005 + 11 / 12, 6, 0, [1]), (2001.25, 10, 0, [1])]
    assert "catch: the sd is multiplied by 3 at 2001, 2002, 2003." in done.json["notes"]
    assert run(capsys, "check").status == 2


def test_a_spict_list_is_prepared_too(capsys, folder):
    lists = {"timeC": YEARS, "obsC": TABLE["catch"], "timeI": YEARS, "obsI": TABLE["survey"]}
    (folder / "inp.json").write_text(json.dumps({k: x.tolist() for k, x in lists.items()}))
    flags = ["--years", "2003-2009", "--factors", "catch:2003=2", "--se", "none", "--json"]
    catch, index = run(capsys, "check", "inp.json", *flags).json["series"]
    assert (catch["first"], catch["factors"], index["last"]) == (2003, [1, 2], 2009)


def test_a_saved_fit_is_fitted_again_to_fewer_years(capsys, folder, stock, fit):
    fit.save("all.ctspm")
    done = run(capsys, "fit", "all.ctspm", "--years", "1995-", "--json")
    shorter = ctspm.fit(stock.select(lambda _, series: series.time >= 1995))
    assert done.json["objective"] == pytest.approx(shorter.objective)


@pytest.mark.parametrize("model", [None, ctspm.Aspic(trials=0), "observation-error"], ids=str)
def test_a_method_with_exact_catches_says_that_their_factors_are_idle(stock, model):
    fit = ctspm.fit(stock.prepared(factors={"catch": {"1990-1994": 2}}), model)
    assert any("takes the catches as exact" in note for note in fit.notes) == (model is not None)
