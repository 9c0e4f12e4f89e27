"""Layouts, names and doubts, on small tables whose right reading is plain to see."""

import datetime
import shlex
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ctspm
from ctspm import InputError
from tests.support import run

YEARS = list(range(2001, 2009))
CATCH = [120.0, 150.0, 180.0, 210.0, 170.0, 160.0, 140.0, 155.0]
INDEX = [9.5, 8.1, 7.7, 5.2, 5.9, 6.4, 7.3, 6.8]
OTHER = [31.0, 12.0, 44.0, 27.0, 58.0, 19.0, 36.0, 23.0]
SE = [0.2, 0.1, 0.3, 0.25, 0.2, 0.15, 0.1, 0.3]
BOTH = np.add(CATCH, OTHER).tolist()
CLEAN = ctspm.Stock.from_arrays(YEARS, CATCH, {"survey": INDEX})


def text(head, *columns, mark=","):
    rows = (mark.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([head, *rows]) + "\n"


PLAIN = text("year,catch,survey", YEARS, CATCH, INDEX)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="stock.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.write(content)
    return name


def read(content, **settings):
    return ctspm.read(saved(content), **settings)


def book(**sheets):
    made = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save("stock.xlsx")
    return "stock.xlsx"


def sheet(head, *columns):
    return [head.split(","), *zip(*columns, strict=True)]


def long(head, **series):
    rows = [(y, name, x) for name, some in series.items() for y, x in zip(YEARS, some, strict=True)]
    return text(head, *zip(*rows, strict=True))


SAME = {
    "tidy": long("time,series,value", catch=CATCH, survey=INDEX),
    "melted": long("Year,variable,value", Landings=CATCH, survey=INDEX),
    "units in names": text("Year,Catch (t),survey (kg/h)", YEARS, CATCH, INDEX),
    "units row": text("Year,Catch,survey\nyr,tonnes,kg/haul", YEARS, CATCH, INDEX),
    "write.table": text('"year" "catch" "survey"', range(1, 9), YEARS, CATCH, INDEX, mark=" "),
    "years as row names": text("catch\tsurvey", YEARS, CATCH, INDEX, mark="\t"),
    "pandas index": text(",year,catch,survey", range(8), YEARS, CATCH, INDEX),
    "commented names": "# " + PLAIN.replace(",", " "),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "title with commas": "Hake, 8c, year by year, catch and survey\nFrom,2001,2008\n\n" + PLAIN,
    "unlabelled total": PLAIN + f",{sum(CATCH)},\n",
    "mean below": PLAIN + "Mean 2001-2008,160.6,7.1\n* provisional\n",
    "repeated names": PLAIN.replace("2005", "year,catch,survey\n2005"),
    "names of two words": text("Year   Total catch   survey", YEARS, CATCH, INDEX, mark="   "),
    "grouped years": PLAIN.replace(",", ";").replace("\n200", "\n2 00"),
    "summed years": text("note,year,catch,survey", [""] * 8, YEARS, CATCH, INDEX)
    + "Total,16036,1285,56.9",
    "footnote": PLAIN.replace("2008", "2008*"),
    "preliminary": PLAIN.replace("2008", "2008 (prelim.)").replace("2007", "2007¹"),
    "turned": "".join(
        ",".join(map(str, row)) + "\n"
        for row in (["", *YEARS], ["catch", *CATCH], ["survey", *INDEX])
    ),
    "year ends": text("date,catch,survey", [f"31/12/{y}" for y in YEARS], CATCH, INDEX),
    "side by side": text(
        "year,catch,,year,survey", YEARS, CATCH, [""] * 8, YEARS[::-1], INDEX[::-1]
    ),
    "other columns": text(
        "area,year,catch,TAC,survey,lower,upper,comment",
        *([27] * 8, YEARS, CATCH, OTHER, INDEX, SE, OTHER, ["ok"] * 8),
    ),
    "derived effort": text(
        "year,catch,effort,survey", YEARS, CATCH, np.divide(CATCH, INDEX).round(1), INDEX
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_stock_in_another_form(form):
    assert read(SAME[form]) == CLEAN


def test_frames_and_sheets():
    frame = pd.DataFrame({"catch": CATCH, "survey": pd.array(INDEX)}, index=YEARS)
    assert ctspm.read(frame) == CLEAN
    assert ctspm.read(frame.set_index(pd.period_range("2001", periods=8, freq="Y"))) == CLEAN
    assert ctspm.read(frame[["catch"]], saved(text("year,survey", YEARS, INDEX))) == CLEAN
    days = [datetime.date(year, 1, 1) for year in YEARS]
    path = book(Catch=sheet("year,tonnes", YEARS, CATCH), survey=sheet("date,value", days, INDEX))
    assert ctspm.read(path) == CLEAN
    path = book(
        catch=sheet("year,LL,PS", YEARS, CATCH, OTHER),
        cpue=sheet("year,LL", YEARS, INDEX),
        se=sheet("year,LL", YEARS, SE),
    )
    stock = ctspm.read(path)
    assert (stock.catch.value.tolist(), stock.indices[0].se.tolist()) == (BOTH, SE)


def test_rs_integer_na_is_missing():
    catch = np.array([5, -(2**31), 7], np.int32)
    stock = ctspm.read(pd.DataFrame({"year": YEARS[:3], "catch": catch}))
    assert stock.catch.time.tolist() == [2001, 2003]


def test_aligned_columns_show_which_value_is_missing():
    stock = read("year  catch  survey\n2001            9.5\n2002    150\n2003    180     7.7\n")
    assert (stock.catch.time.tolist(), stock.indices[0].value.tolist()) == (
        [2002, 2003],
        [9.5, 7.7],
    )


@pytest.mark.parametrize(
    "content",
    [
        text("year,catch_trawl,catch_line,survey", YEARS, CATCH, OTHER, INDEX),
        text("year,catch_trawl,catch_line,catch,survey", YEARS, CATCH, OTHER, BOTH, INDEX),
        text("year,trawl,line,Total,survey", YEARS, CATCH, OTHER, BOTH, INDEX),
        text("year,landings,Spain,survey,France", YEARS, BOTH, CATCH, INDEX, OTHER),
        text("year,landings,discards,catch,survey", YEARS, CATCH, OTHER, BOTH, INDEX),
        long("year,fleet,catch", trawl=CATCH, line=OTHER),
        long("year,fleet,catch", trawl=CATCH, line=OTHER, Total=BOTH),
        long("year,series,value", catch_trawl=CATCH, catch_line=OTHER, survey=INDEX),
    ],
)
def test_fleets_are_counted_once(content):
    stock = read(content)
    assert stock.catch.value.tolist() == BOTH
    assert [one.value.tolist() for one in stock.fleets] == [CATCH, OTHER]
    assert [one.name for one in stock.indices] == ["survey"] * ("survey" in content)


def test_a_catch_repeated_beside_each_survey_is_counted_once():
    names = ["north"] * 8 + ["south"] * 8
    stock = read(text("year,survey,index,catch", YEARS * 2, names, INDEX + OTHER, CATCH * 2))
    assert stock.catch == CLEAN.catch
    assert [one.value.tolist() for one in stock.indices] == [INDEX, OTHER]


@pytest.mark.parametrize("head", ["a,a_se,b,b_se", "a,SE,b,SE", "a,se,b,se.1", "i1,sd1,i2,sd2"])
def test_spreads_go_with_their_index(head):
    stock = read(text(f"year,catch,{head}", YEARS, CATCH, INDEX, SE, OTHER, SE[::-1]))
    assert [one.se.tolist() for one in stock.indices] == [SE, SE[::-1]]


def test_cvs_and_natural_errors_become_errors_of_the_log():
    expected = np.sqrt(np.log(1 + np.square(SE)))
    for name, values, settings in [
        ("survey_cv", SE, {}),
        ("CV (%)", np.multiply(SE, 100), {}),
        ("survey_se", np.multiply(SE, INDEX), {"se_scale": "natural"}),
        ("wobble", SE, {"cv": {"survey": "wobble"}}),
    ]:
        stock = read(text(f"year,catch,survey,{name}", YEARS, CATCH, INDEX, values), **settings)
        np.testing.assert_allclose(stock.indices[0].se, expected)


@pytest.mark.parametrize(
    ("stamps", "first", "interval"),
    [
        ([f"{2001 + k // 4} Q{k % 4 + 1}" for k in range(8)], 2001, 0.25),
        ([f"2001/{k:02d}" for k in range(2, 10)], 2001 + 1 / 12, 1 / 12),
        ([f"{y}/{(y + 1) % 100:02d}" for y in YEARS], 2001, 1),
        (
            [f"{x} 2001" for x in ["Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct"]],
            2001 + 1 / 6,
            1 / 12,
        ),
        (list(pd.date_range("2001-03-31", periods=8, freq="QE").date), 2001, 0.25),
        ([2001 + k / 2 for k in range(8)], 2001, 0.5),
    ],
)
def test_ways_of_writing_time(stamps, first, interval):
    catch = read(text("time,catch", stamps, CATCH)).catch
    np.testing.assert_allclose(catch.time, first + interval * np.arange(8))
    np.testing.assert_allclose(catch.interval, interval)


def test_gaps_and_changes_of_interval_do_not_stretch_a_catch():
    stock = read(PLAIN.replace("2004,210.0,5.2\n", ""))
    assert set(stock.catch.interval) == {1}
    assert "no value from 2004 to 2005" in stock.notes[0]
    years, quarters = [2001, 2002, 2003, 2004] + [2005] * 4, ["", "", "", "", 1, 2, 3, 4]
    mixed = read(text("year,quarter,catch", years, quarters, CATCH))
    assert mixed.catch.interval.tolist() == [1] * 4 + [0.25] * 4
    assert read("time,catch,survey\n2001,5,\n2001.75,,3\n2002,6,\n").catch.interval.tolist() == [
        1,
        1,
    ]


def test_a_zero_catch_is_kept_unless_it_is_said_to_be_missing():
    closed = PLAIN.replace("210.0", "0")
    assert read(closed).catch.value[3] == 0
    assert 2004 not in read(closed, missing=0).catch.time
    assert "left out 1 with -999" in read(PLAIN.replace("210.0", "-999")).notes[0]


def test_a_fault_in_a_column_that_is_not_used_does_no_harm():
    content = text("year,catch,survey,a,b", YEARS, CATCH, INDEX, [*OTHER[1:], "lost"], SE)
    assert read(content, index="survey") == CLEAN


def test_timing():
    assert read(PLAIN, timing={"SURVEY": 0.75}).indices[0].time[0] == 2001.75
    assert read(PLAIN, timing=0).indices[0].time[0] == 2001
    with pytest.raises(InputError, match="times within the year already"):
        read(text("year,catch,s,s_time", YEARS, CATCH, INDEX, np.add(YEARS, 0.2)), timing="s=0.5")


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("time1,index1", np.add(YEARS, 0.75)),
        ("timeI,obsI", np.add(YEARS, 0.75)),
        ("t_survey,survey", np.add(YEARS, 0.75)),
        ("survey_timing,survey", [0.75] * 8),
        ("survey_month,survey", ["Oct"] * 8),
        ("survey date,survey", [f"{year}-10-01" for year in YEARS]),
    ],
)
def test_an_index_with_a_time_column_of_its_own(head, times):
    (index,) = read(text(f"year,catch,{head}", YEARS, CATCH, times, INDEX)).indices
    assert (index.time.tolist(), index.value.tolist()) == (np.add(YEARS, 0.75).tolist(), INDEX)


DOUBTS = {
    "--catch landings": text("year,landings,discards", YEARS, CATCH, OTHER),
    "--catch catch_official": text("year,catch_official,catch_ICES", YEARS, CATCH, BOTH),
    "--catch catch": text("year,catch,landings", YEARS, BOTH, CATCH),
    "--decimal point": text("year;catch", YEARS, [f"1.{x:.0f}" for x in CATCH], mark=";"),
    "--decimal comma": text("year\tcatch", YEARS, [f"1,{x:.0f}" for x in CATCH], mark="\t"),
    "--dates dmy": text("date,catch", [f"01/07/{y}" for y in YEARS], CATCH),
    "--index ln_cpue": text("year,catch,ln_cpue", YEARS, CATCH, INDEX),
    "--index cacth": long("time,series,value", catch=CATCH).replace("catch", "cacth", 1),
    "--index none": text("year,trawl,line,catch", YEARS, CATCH, OTHER, np.add(BOTH, 9)),
    "--time step": text("step,catch", range(1, 9), CATCH),
    "--index cpue_nominal": text("year,catch,cpue_nominal,cpue_std", YEARS, CATCH, INDEX, OTHER),
    "--se survey=se": text("year,survey,catch,se", YEARS, INDEX, CATCH, SE),
    "--lone-catch year": text("year,quarter,catch", YEARS, [1] * 8, CATCH),
    '--where "stock=North Sea"': long("year,stock,catch", **{"North Sea": CATCH, "Baltic": OTHER}),
    "--skip 0 --header year,catch,index1": PLAIN.partition("\n")[2],
}


@pytest.mark.parametrize("line", DOUBTS)
def test_a_doubt_prints_the_line_that_settles_it(capsys, line):
    asked = run(capsys, "check", saved(DOUBTS[line]))
    assert (asked.status, asked.out) == (2, "")
    assert f"\n  {line}\n" in asked.err
    assert run(capsys, "check", "stock.csv", *shlex.split(line)).status == 0


def test_sheets_of_several_stocks_or_of_results_are_asked_about():
    data = sheet("year,catch,survey", YEARS, CATCH, INDEX)
    for other in (sheet("year,catch,cpue", YEARS, OTHER, SE), sheet("year,fitted", YEARS, OTHER)):
        with pytest.raises(InputError, match="--sheet north"):
            ctspm.read(book(north=data, other=other))
        assert ctspm.read("stock.xlsx", sheet="North") == CLEAN


FAULTS = {
    "line 5, column 'catch': '21o' is not a number": PLAIN.replace("210.0", "21o"),
    "line 5, column 'survey': '<5' is not a number": PLAIN.replace("5.2", "<5"),
    "line 5, column 'catch': -210 is negative": PLAIN.replace("210.0", "-210"),
    "line 5, column 'catch': the value is infinite": PLAIN.replace("210.0", "1e999"),
    "line 5, column 'year': .* given twice for 2003, also in line 4": PLAIN.replace("2004", "2003"),
    "line 9, column 'year': 20015 lies far": PLAIN.replace("2008", "20015"),
    "line 9, column 'year': 2108 lies far": PLAIN.replace("2008", "2108"),
    "line 9, column 'year': '2OO8' is not a time": PLAIN.replace("2008", "2OO8"),
    "'prelim 2008' is not a time": PLAIN.replace("2008", "prelim 2008"),
    "'none taken' is not a number": text("year,catch,a", YEARS, CATCH, ["none taken"] * 5 + SE[:3]),
    "line 9, column 'year' is empty": PLAIN.replace("2008", ""),
    "line 5 has 4 values under 3 names": PLAIN.replace("5.2", "5,2"),
    "line 5 has 2 values under 3 names": PLAIN.replace("210.0,", "").replace(",", " "),
    "line 5 opens a quote": PLAIN.replace("210.0", '"210'),
    "line 10 starts a second table": PLAIN + text("year,cpue", range(2010, 2018), OTHER),
    "two columns are named 'survey'": text("year,catch,survey,survey", YEARS, CATCH, INDEX, OTHER),
    "line 2, column 'survey_se'": text(
        "year,catch,survey,survey_se", YEARS, CATCH, INDEX, [-0.2] * 8
    ),
    "number quarters": text(
        "year,catch", [f"{2001 + k // 4}.{k % 4 + 1}" for k in range(8)], CATCH
    ),
    "there is no catch": text("year,survey", YEARS, INDEX),
    "is empty": "\n\n",
    "no rows of numbers": "year,catch\n",
    "neither text nor a workbook": "\x00\x01\x02\x00\x00\x07",
    "workbook is damaged": "PK\x03\x04 and no more",
    "100,001 rows": "year,catch\n" + "2001,1\n" * 100_000,
    "2,001 columns": "year" + ",x" * 2000 + "\n2001" + ",1" * 2000,
    "series, and the limit is 500": text(
        "series,time,value", map("s{}".format, range(501)), [2001] * 501, [1] * 501
    ),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_file_and_place(message):
    with pytest.raises(InputError, match=rf"^stock\.csv.*{message}"):
        read(FAULTS[message])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"index": "survy"}, "Did you mean 'survey'"),
        ({"time": "yaer"}, "Did you mean 'year'"),
        ({"timing": {"survy": 0.5}}, "Did you mean 'survey'"),
        ({"timing": 7}, "at most 1"),
        ({"catch": True}, "must be text"),
        ({"where": "north"}, "COLUMN=VALUE"),
        ({"sheet": "data"}, "no sheet"),
        ({"se": "absent.csv"}, "no file or sheet"),
        ({"skip": "two"}, "must be a finite number"),
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"catch": "survey", "index": "survey"}, "cannot be both"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        read(PLAIN, **settings)


def test_workbooks_that_would_mislead_or_exhaust_memory():
    rows = sheet("year,catch", YEARS, CATCH)
    with pytest.raises(InputError, match="cell B10 holds a formula that was never calculated"):
        ctspm.read(book(data=[*rows, [2009, "=B9*2"]]))
    assert "#DIV/0!" in ctspm.read(book(data=[*rows, [2009, "#DIV/0!"]])).notes[0]
    far = openpyxl.load_workbook("stock.xlsx")
    far["data"]["XFD1048576"] = 1
    far.save("far.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows"):
        ctspm.read("far.xlsx")
    with zipfile.ZipFile("stock.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(51 * 2**20))
    with pytest.raises(InputError, match="unpacks to over 50 MB"):
        ctspm.read("stock.xlsx")


def test_copies_are_warned_of():
    assert read(PLAIN).notes == ()
    for factor, words in ((1, "b is a copy of a"), (2.5, "b is a multiple (2.5 times) of a")):
        content = text("year,catch,a,b", YEARS, CATCH, INDEX, np.multiply(INDEX, factor))
        assert words in read(content).notes[0]
