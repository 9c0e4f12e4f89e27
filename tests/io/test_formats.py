"""R's data frames, FLR's and ICES's tables, CMSY's files, and workbooks with more than the data."""

import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ctspm
from ctspm import InputError
from tests.io.test_tables import (
    CATCH,
    CLEAN,
    INDEX,
    OTHER,
    SE,
    YEARS,
    book,
    folder,  # noqa: F401
    read,
    saved,
    sheet,
    text,
)
from tests.support import run

R_FILES = Path(__file__).with_name("r")
DATA = sheet("year,catch,survey", YEARS, CATCH, INDEX)


@pytest.mark.parametrize(
    "path", [x for x in sorted(R_FILES.glob("*.[rR][dD]*")) if x.stem != "two-stocks"], ids=str
)
def test_an_r_file_gives_the_same_stock(capsys, path):
    stock = ctspm.read_spict(path)[0] if path.stem == "fit" else ctspm.read(path)
    assert stock == CLEAN
    series = run(capsys, "check", path, "--json").json["series"]
    assert [entry["sum"] for entry in series] == pytest.approx([sum(CATCH), sum(INDEX)])


def test_the_data_frames_of_a_workspace_are_like_sheets(capsys):
    with pytest.raises(InputError, match="--sheet plain"):
        ctspm.read(R_FILES / "two-stocks.RData")
    assert ctspm.read(R_FILES / "two-stocks.RData", sheet="plain") == CLEAN
    other = saved(text("year,cpue", YEARS, OTHER))
    assert len(run(capsys, "check", R_FILES / "tibble.rds", other, "--json").json["series"]) == 3
    with pytest.raises(InputError, match="read_spict"):
        ctspm.read(R_FILES / "fit.rds")


def flr(values, **columns):
    constant = {"age": "all", "year": YEARS, "unit": "unique", "season": "all", "area": "unique"}
    return pd.DataFrame(constant | {"iter": 1, "data": values} | columns)


def test_flrs_data_frames():
    quants = pd.concat([flr(CATCH, qname="catch"), flr(INDEX, qname="survey")])
    assert ctspm.read(quants) == CLEAN
    at_age = [flr(SE, slot=slot, age=age) for slot in ("catch.n", "m", "harvest") for age in (1, 2)]
    totals = [flr(CATCH, slot="catch"), flr(CATCH, slot="landings"), flr(INDEX, slot="stock")]
    stock = ctspm.read(pd.concat([*totals, flr([0] * 8, slot="discards"), *at_age]))
    assert (stock.catch, stock.indices[0].value.tolist()) == (CLEAN.catch, INDEX)
    assert len(stock.indices) == 1
    with pytest.raises(InputError, match="--where iter=2") as asked:
        ctspm.read(pd.concat([flr(CATCH, qname="catch"), flr(OTHER, qname="catch", iter=2)]))
    assert "--by" not in str(asked.value).partition("\n")[2]


def test_an_ices_summary_table():
    columns = {
        "Year": YEARS,
        "recruitment": OTHER,
        "high_recruitment": np.multiply(OTHER, 2),
        "low_SSB": np.multiply(INDEX, 0.8),
        "SSB": INDEX,
        "high_SSB": np.multiply(INDEX, 1.3),
        "low_F": np.multiply(SE, 0.5),
        "F": SE,
        "catches": CATCH,
        "landings": CATCH,
        "discards": None,
        "fishstock": "lin.27.5a",
        "recruitment_age": 2,
        "Fage": "3-6",
        "AssessmentYear": 2009,
        "units": "tonnes",
        "stockSizeDescription": "SSB",
        "stockSizeUnits": "tonnes",
        "fishingPressureUnits": "Year-1",
        "AssessmentKey": 1234,
        "Blim": 4.0,
        "MSYBtrigger": 5.5,
        "FMSY": 0.2,
        "StockPublishNote": "Stock published",
    }
    stock = ctspm.read(pd.DataFrame(columns))
    assert (stock.catch, [index.name for index in stock.indices]) == (CLEAN.catch, ["SSB"])
    assert stock.checks[0].passed


def test_cmsys_file_of_priors_is_recognised():
    with pytest.raises(InputError, match="CMSY's file of priors"):
        read("Stock,MinOfYear,MaxOfYear,Resilience,stb.low\nA,1970,2015,Medium,0.5\n")


def test_other_sheets_do_not_matter():
    workbook = openpyxl.load_workbook(book(data=DATA, sums=[*DATA, [2009, "=B9*2"]], raw=[["x"]]))
    workbook["raw"]["A150000"] = 1
    workbook.save("stock.xlsx")
    assert ctspm.read("stock.xlsx", sheet="data") == CLEAN
    with pytest.raises(InputError, match="\n  --sheet data\n"):
        ctspm.read("stock.xlsx")
    assert ctspm.read(book(data=DATA, notes=[["total", "=1+1"]])) == CLEAN


@pytest.mark.parametrize("stored", [b"><f>1+1</f><v>0</v>", b' t="str"><f>1+1</f>'])
def test_an_uncalculated_formula_is_an_error_only_where_it_is_used(stored):
    rows = sheet("year,catch,survey,cpue", YEARS, CATCH, INDEX, [*OTHER[1:], 777])
    with zipfile.ZipFile(book(data=rows)) as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b' t="n"><v>777</v>', stored))
    with pytest.raises(InputError, match="D9 holds a formula that was never calculated"):
        ctspm.read("new.xlsx")
    assert ctspm.read("new.xlsx", index="survey") == CLEAN


def test_years_that_were_never_calculated():
    rows = sheet("year,catch", [2001, *(f"=A{row}+1" for row in range(2, 9))], CATCH)
    with pytest.raises(InputError, match="A3 holds a formula"):
        ctspm.read(book(data=rows))


def test_a_number_merged_over_years_is_not_given_to_the_first():
    def merged(rows, cells):
        workbook = openpyxl.load_workbook(book(data=rows))
        workbook["data"].merge_cells(cells)
        workbook.save("stock.xlsx")
        return ctspm.read("stock.xlsx")

    with pytest.raises(InputError, match="B3 is merged over several rows"):
        merged(DATA, "B3:B5")
    with pytest.raises(InputError, match="C2 is merged over several columns"):
        merged(list(zip(*DATA, strict=True)), "C2:D2")
    assert merged(DATA, "C3:D3") == CLEAN


def test_a_series_named_like_a_comment_reads_back():
    stock = read(text("year,catch,#1 survey,#b", YEARS, CATCH, INDEX, OTHER))
    assert len(stock.indices) == 2
    stock.table().to_csv("data.csv", index=False)
    assert ctspm.read("data.csv") == stock


def test_the_stocks_of_a_nested_r_list_are_chosen_by_name():
    with pytest.raises(InputError, match="--sheet north\n  --sheet south"):
        ctspm.read(R_FILES / "two-stocks.rds")
    assert ctspm.read(R_FILES / "two-stocks.rds", sheet="north") == CLEAN


def test_one_of_very_many_stocks_is_asked_for():
    names = np.repeat([f"s{at}" for at in range(300)], 8)
    with pytest.raises(InputError, match="--where Stock=s0") as asked:
        read(text("Stock,yr,ct,bt", names, YEARS * 300, CATCH * 300, INDEX * 300))
    assert "\n  --by" not in str(asked.value)


def test_errors_under_another_name_are_matched_by_position_and_years():
    errors = pd.DataFrame({"year": YEARS, "other": SE})
    indices = pd.DataFrame({"year": YEARS, "JPN": INDEX})
    stock = ctspm.read(saved(text("year,catch", YEARS, CATCH)), indices, se=errors)
    assert (stock.indices[0].se.tolist(), "same position" in stock.notes[0]) == (SE, True)
