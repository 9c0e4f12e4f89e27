"""The evidence for each column's role, the doubts that remain, and the flags that settle them."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import ctspm
from benchmarks import roles
from ctspm import InputError
from tests.io.test_tables import (
    CATCH,
    CLEAN,
    INDEX,
    OTHER,
    PLAIN,
    SE,
    YEARS,
    folder,  # noqa: F401
    read,
    saved,
    text,
)
from tests.support import REFERENCE, run

IMPOSTORS = roles.impostors(3)
CASES = REFERENCE.parent / "cases"
LISTED = json.loads((CASES / "reading.json").read_text()) if CASES.exists() else []


def doubts(document):
    return [x["detail"] for x in document["checks"] if x["group"] == "reading" and not x["passed"]]


def offered(message):
    """Each set of flags that a question or a doubt offers, as the words of a command."""
    lines = re.findall(r"^  (--.*)$", message, re.M) + re.findall(
        r", add (--.*?)\.(?: To|$)", message
    )
    return [shlex.split(line) for line in lines]


@pytest.mark.parametrize("case", LISTED, ids=lambda case: f"{case['name']}/{case['args'][0]}")
def test_the_listed_cases(capsys, monkeypatch, case):
    monkeypatch.chdir(CASES / case["name"])
    done = run(capsys, "check", *case["args"], "--json")
    if done.status:
        assert case["or_offers"] in done.err
        for flags in offered(done.err):
            assert run(capsys, "check", *case["args"], *flags).status == 0
    elif "fits_like" in case:
        assert ctspm.read(case["args"]) == ctspm.read(case["fits_like"])
    else:
        series = [[x["kind"], x["count"], round(x["sum"], 4)] for x in done.json["series"]]
        assert sorted(series) == sorted(case["right"])
        assert not doubts(done.json)


def with_column(kind, name):
    return IMPOSTORS[kind].rename(columns={"X": name}).to_csv(index=False)


DOUBTFUL = {
    **{kind: with_column(kind, "X") for kind in IMPOSTORS if "CPUE" not in kind},
    "trips": with_column("effort, alone", "trips"),
    "sector": text("year,catch,Recreational", YEARS, CATCH, OTHER),
    "half a name": text("year,catch,survey,USA_REC", YEARS, CATCH, INDEX, OTHER),
    "copy": text("year,catch,a,b", YEARS, CATCH, INDEX, np.multiply(INDEX, 2.5)),
    "version": text("year,catch,cpue,nominal", YEARS, CATCH, INDEX, OTHER),
    "code": PLAIN.replace("5.2", "9999"),
    "two areas": text("year,area,catch", YEARS, "NNNNSSSS", CATCH),
    "half-years": text("year,month,catch", np.repeat(YEARS[:4], 2), [4, 10] * 4, CATCH),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_doubt_fails_a_check_and_each_of_its_flags_settles_it(capsys, kind):
    (doubt,) = doubts(run(capsys, "check", saved(DOUBTFUL[kind]), "--json").json)
    readings = []
    for flags in offered(doubt):
        done = run(capsys, "check", "stock.csv", "--json", *flags)
        assert (done.status, doubts(done.json)) == (0, [])
        readings.append(str(done.json["series"]))
    assert len(set(readings)) == len(readings) > 1


def test_a_doubt_reaches_the_verdict(capsys):
    done = run(capsys, "check", saved(with_column("effort, alone", "X")))
    assert all(words in done.out for words in ("FAIL", "--effort X", "low", "follows the catch"))
    fit = ctspm.fit(ctspm.read("stock.csv"), ctspm.Regression())
    assert "reading" in [check.name for check in fit.verdict.failed]


@pytest.mark.parametrize("name", ["E (1000 pots)", "Trawl (kW days)", "Fangsttage", "potlifts"])
def test_effort_under_other_names(name):
    stock = read(with_column("effort, alone", name))
    assert (len(stock.effort), stock.indices) == (1, ())


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("catch divided by a CPUE", "X"),
        *(("fishing mortality", name) for name in ("F(3-6)", "Z (1/yr)", "U")),
    ],
)
def test_what_follows_from_the_catch_is_no_index(kind, name):
    stock = read(with_column(kind, name))
    assert (len(stock.indices), stock.indices[0].name != name, stock.effort) == (1, True, ())


def test_limits_counters_and_constants_need_no_name():
    frame = IMPOSTORS["effort, beside a survey"].drop(columns="X")
    extras = {"a": 0.8 * frame.survey, "b": 1.25 * frame.survey, "k": 3.5, "z": frame.year - 1989}
    assert ctspm.read(frame.assign(**extras)) == ctspm.read(frame)


def test_what_is_named_or_plainly_labelled_is_settled():
    for name, settings in (("cpue", {}), ("X (kg/h)", {}), ("X", {"index": "X"})):
        stock = read(with_column("effort, alone", name), **settings)
        assert (len(stock.indices), [check.passed for check in stock.checks]) == (1, [True])


@pytest.mark.parametrize("name", ["MON", "Q", "season", "date", "SE", "low", "TAC", "effort"])
def test_a_flag_beats_any_name(name):
    values = [3.0, 5, 2, 4, 1, 2, 4, 3]
    stock = read(text(f"year,catch,{name}", YEARS, CATCH, values), index=name)
    assert (stock.catch, stock.indices[0].value.tolist()) == (CLEAN.catch, values)


def test_a_survey_called_mon_is_no_month():
    assert read(text("year,catch,MON", YEARS, CATCH, INDEX)).indices[0].value.tolist() == INDEX


def test_sound_stocks_are_seldom_doubted_and_other_columns_seldom_pass():
    assert roles.false_alarms(roles.NAMES["neutral"], range(50))["doubted"] <= 2
    assert sum(roles.misses(range(10)).values()) <= 12


def test_each_file_keeps_its_own_errors():
    paths = [saved(text("year,catch", YEARS, CATCH), "catch.csv")]
    paths += [saved(text("year,Index,x", YEARS, INDEX, SE), "q1.csv")]
    paths += [saved(text("year,Index,x", YEARS, OTHER, SE[::-1]), "q3.csv")]
    stock = ctspm.read(paths, se={"Index": "x"})
    assert [index.se.tolist() for index in stock.indices] == [SE, SE[::-1]]


def test_a_list_of_timings_goes_to_the_indices_in_order():
    content = text("year,catch,a,b", YEARS, CATCH, INDEX, OTHER)
    assert [x.time[0] for x in read(content, timing=[0.75, 0.25]).indices] == [2001.75, 2001.25]
    with pytest.raises(InputError, match="3 values"):
        read(content, timing=[0.1, 0.2, 0.3])


def test_a_range_of_years(capsys):
    done = run(capsys, "check", saved(PLAIN), "--first-year", 2005)
    assert (done.status, "--years 2005-2008" in done.err) == (2, True)
    done = run(capsys, "check", "stock.csv", "--years", "2005-2008", "--json")
    assert [series["count"] for series in done.json["series"]] == [4, 4]
    assert read(PLAIN, years=(None, 2003)) == CLEAN.select(lambda _, x: x.time < 2004)


@pytest.mark.parametrize("first_month", [1, 2, 3])
def test_quarters_that_are_dated_by_one_month(first_month):
    years, quarters = np.repeat(YEARS[:2], 4), np.tile(range(4), 2)
    by_month = read(text("year,month,catch,cpue", years, first_month + 3 * quarters, CATCH, INDEX))
    assert by_month == read(text("year,quarter,catch,cpue", years, quarters + 1, CATCH, INDEX))


def test_a_years_total_among_quarters_is_asked_about():
    years, quarters = [2001] * 4 + [2002] + [2003] * 4 + [2004], [1, 2, 3, 4, 1, 1, 2, 3, 4, 1]
    content = text("year,quarter,catch", years, quarters, [*CATCH[:4], 640, *CATCH[4:], 130])
    with pytest.raises(InputError, match="--lone-catch year"):
        read(content)
    assert read(content, lone_catch="year").catch.interval[[4, 9]].tolist() == [1, 0.25]
    assert set(read(content.replace("640", "140")).catch.interval) == {0.25}


def test_bad_arguments_are_input_errors():
    for sources, settings in [(None, {}), ("a\0.csv", {}), (saved(PLAIN), {"skip": 10**400})]:
        with pytest.raises(InputError):
            ctspm.read(sources, **settings)
    with pytest.raises(InputError, match="infinite"):
        ctspm.read(pd.DataFrame({"year": YEARS, "catch": [10**400] * 8}, dtype=object))
    with pytest.raises(InputError, match="too large"):
        ctspm.Series("a", [2001], [10**400])


def test_dates_as_the_times_of_a_series():
    dates = pd.to_datetime(["2001-01-01", "2001-07-01"])
    for times in (dates, dates.to_numpy(), list(dates.date), pd.Series(dates)):
        assert ctspm.Series("a", times, [1, 2]).time.tolist() == [2001, 2001.5]
    stock = ctspm.Stock.from_arrays(
        pd.date_range("2001", periods=8, freq="YS"), CATCH, {"survey": INDEX}
    )
    assert stock == CLEAN


@pytest.mark.parametrize("head", ["year,Y,f", "year,land,effort"])
def test_short_names_for_catch_and_effort(head):
    stock = read(text(head, YEARS, CATCH, OTHER))
    assert (stock.catch, stock.effort[0].value.tolist()) == (CLEAN.catch, OTHER)
