"""Tables that invite a wrong reading: each is read rightly, asked about or warned of."""

import inspect
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ctspm
from ctspm import InputError
from ctspm._io.tables.options import KEYS
from tests.io.test_tables import BOTH, CATCH, CLEAN, INDEX, OTHER, PLAIN, SE, YEARS, text

WORKBOOKS = Path(__file__).with_name("workbooks")
QUARTERS = np.outer([0.1, 0.4, 0.3, 0.2], CATCH).round(1)


@pytest.fixture
def read(tmp_path):
    def from_text(content, name="stock.csv", **settings):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return ctspm.read(tmp_path / name, **settings)

    return from_text


def test_read_names_every_setting():
    assert set(inspect.signature(ctspm.read).parameters) == {"sources", *KEYS}


@pytest.mark.parametrize(
    "name",
    [
        *("F/Fmsy", "Harvest rate", "Discard rate", "Price (EUR/kg)", "NAO index", "Fitted", "M"),
        *("2.5%", "L95", "survey_q975", "Landings EUR", "Spain %"),
    ],
)
def test_what_is_no_abundance_is_no_index(read, name):
    assert read(text(f"year,catch,survey,{name}", YEARS, CATCH, INDEX, OTHER)) == CLEAN


@pytest.mark.parametrize("name", ["LL", "CPUE rec", "catch per set", "Survey (%)", "predicted"])
def test_an_index_with_a_name_like_those_is_kept(read, name):
    assert read(text(f"year,catch,{name}", YEARS, CATCH, INDEX)).indices[0].value.tolist() == INDEX


def test_values_and_shares_in_a_file_of_catches_are_no_fleets(read):
    content = text("year,Spain,France,Value (EUR),Spain %", YEARS, CATCH, OTHER, BOTH, INDEX)
    assert read(content, "catch.csv").catch.value.tolist() == BOTH


@pytest.mark.parametrize(
    "content",
    [
        text("year,catch com,catch rec,survey", YEARS, CATCH, OTHER, INDEX),
        text("year,catch A (t),catch B (tonnes),survey", YEARS, CATCH, OTHER, INDEX),
        text("year,DK,SE,Total,survey", YEARS, CATCH, OTHER, BOTH, INDEX),
        text(",Catch,,Index\nyear,trawl,line,survey", YEARS, CATCH, OTHER, INDEX),
    ],
)
def test_fleets_under_odd_names(read, content):
    stock = read(content)
    assert (stock.catch.value.tolist(), stock.indices) == (BOTH, CLEAN.indices)


def test_the_name_of_a_table_tells_what_its_columns_are_not(tmp_path):
    tables = {
        "landings": text("year,Spain", YEARS, CATCH),
        "survey": text("year,value", YEARS, INDEX),
        "TAC": text("year,agreed", YEARS, BOTH),
        "Temperature": text("year,value", YEARS, SE),
        "discards": text("year,trawl", YEARS, OTHER),
    }
    paths = [tmp_path / f"{name}.csv" for name in tables]
    for path, content in zip(paths, tables.values(), strict=True):
        path.write_text(content)
    assert ctspm.read(paths[:-1]) == CLEAN
    with pytest.raises(InputError, match="--catch Spain --catch trawl"):
        ctspm.read(paths)
    assert ctspm.read(paths, catch=["Spain", "trawl"]).catch.value.tolist() == BOTH


def test_efforts_under_one_heading_are_no_indices(read):
    stock = read(text(",,Effort,\nyear,catch,trawl,line", YEARS, CATCH, OTHER, INDEX))
    assert ([one.value.tolist() for one in stock.effort], stock.indices) == ([OTHER, INDEX], ())
    assert read(",Hake landings,\n" + PLAIN) == CLEAN


@pytest.mark.parametrize(
    ("head", "second", "message"),
    [
        ("Catch_S,Catch_N", OTHER, "--catch Catch_S --catch Catch_N"),
        ("Catch_SW,Catch_SE", OTHER, "--catch Catch_SW --catch Catch_SE"),
        ("catch gutted,catch live", OTHER, "all look like catches"),
        ("catch A,catch B", np.multiply(CATCH, 1.17), "all look like catches"),
        ("catch_trawl_t,catch_line_kg", OTHER, "different units"),
        ("log catch,survey", INDEX, "seems to hold logs"),
    ],
)
def test_catches_in_doubt_are_not_guessed(read, head, second, message):
    with pytest.raises(InputError, match=message):
        read(text(f"year,{head}", YEARS, CATCH, second))


def test_errors_that_follow_all_the_indices_are_not_guessed(read):
    with pytest.raises(InputError, match="two columns named 'SE' follow 'b'"):
        read(text("year,catch,a,b,SE,SE", YEARS, CATCH, INDEX, OTHER, SE, SE[::-1]))
    content = text("", YEARS, CATCH, INDEX, SE, OTHER, SE[::-1])
    stock = read(content, header="year,catch,a,se,b,se")
    assert [one.se.tolist() for one in stock.indices] == [SE, SE[::-1]]


WARNINGS = {
    "are added up as fleets": text("year,catch_a,catch_b", YEARS, CATCH, OTHER),
    "catch_a: no value at 2008": text("year,catch_a,catch_b", YEARS, [*CATCH[:-1], ""], OTHER),
    "catch_a: no value at 2001": text("year,catch_a,catch_b", YEARS, ["", *CATCH[1:]], OTHER),
    '--timing "IBTS Q4=0.875"': text("year,catch,IBTS Q4", YEARS, CATCH, INDEX),
    "such as 2001.125 to 2001.375": text("time,catch", 2001.125 + np.arange(8) / 4, CATCH),
    "line 10, column 'catch' holds a number": PLAIN + "Preliminary,140,\n",
}


@pytest.mark.parametrize("warning", WARNINGS)
def test_a_guess_goes_with_the_stock(read, warning):
    assert any(warning in note for note in read(WARNINGS[warning]).notes)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (text("year,Catch Q1,Catch Q2,Catch Q3,Catch Q4", YEARS, *QUARTERS), "stock.csv"),
        (text("year,Q4,Q3,Q2,Q1", YEARS, *QUARTERS[::-1]), "landings.csv"),
        (text("year,Q1,Q2,Q3,Q4,Total,survey", YEARS, *QUARTERS, CATCH, INDEX), "stock.csv"),
    ],
)
def test_a_column_for_each_quarter(read, content, name):
    stock = read(content, name)
    assert stock.catch.value.tolist() == QUARTERS.T.ravel().tolist()
    assert stock.catch.time.tolist() == (2001 + np.arange(32) / 4).tolist()
    assert stock.indices == CLEAN.indices * ("survey" in content)


def test_columns_of_seasons_beside_totals_and_surveys(read):
    later = [["", *part[1:]] for part in QUARTERS]
    content = text("year,Q1,Q2,Q3,Q4,Total", YEARS, *later, CATCH)
    assert read(content).catch.interval.tolist() == [1] + [0.25] * 28
    assert read(content, catch="Total").catch == CLEAN.catch
    months = "year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    monthly = read(text(months, YEARS, *np.outer(range(1, 13), CATCH)), "catch.csv").catch
    assert (monthly.time[14], monthly.value[14]) == pytest.approx((2002 + 2 / 12, 3 * CATCH[1]))
    head = "year,catch,cpue Q1,cpue Q2,cpue Q3,cpue Q4"
    assert len(read(text(head, YEARS, CATCH, INDEX, OTHER, SE, SE[::-1])).indices) == 4


@pytest.mark.parametrize("name", ["simulated.xls", "simulated.ods"])
def test_other_kinds_of_workbook(name):
    stock = ctspm.read(WORKBOOKS / name)
    assert (stock, stock.unit) == (CLEAN, "t")


def test_an_open_document_cell_without_a_value_is_not_passed_over(tmp_path):
    def with_cell(cell):
        with (
            zipfile.ZipFile(WORKBOOKS / "simulated.ods") as old,
            zipfile.ZipFile(tmp_path / "stock.ods", "w") as new,
        ):
            last = b'office:value-type="float" office:value="155.0"><text:p>155.0</text:p>'
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(last, b'table:formula="of:=1/0"' + cell))
        return ctspm.read(tmp_path / "stock.ods")

    with pytest.raises(InputError, match="never calculated"):
        with_cell(b">")
    error = b' office:value-type="string" office:string-value=""><text:p>#DIV/0!</text:p>'
    assert "#DIV/0!" in with_cell(error).notes[0]
