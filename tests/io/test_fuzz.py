"""No file ends in a traceback, and every flag that an error offers works.

For a long search, set FUZZ_EXAMPLES to the number of examples.
"""

import gzip
import io
import os
import zipfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ctspm
from ctspm._cli import check
from ctspm._cli.main import build_parser
from tests.io.test_formats import DATA, R_FILES
from tests.io.test_roles import offered
from tests.io.test_tables import DOUBTS, SAME, book

LONG = os.environ.get("FUZZ_EXAMPLES")
fuzz = settings(
    max_examples=int(LONG or 80),
    derandomize=not LONG,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
PARSER = build_parser()
NAMES = [
    *(
        "year",
        "Year",
        "date",
        "quarter",
        "month",
        "season",
        "catch",
        "landings",
        "catch_a",
        "Total",
    ),
    *("discards", "cpue", "survey", "index", "X", "Y", "E", "F", "effort", "trips", "se", "cv", ""),
    *(
        "survey_se",
        "X_cv",
        "factor",
        "interval",
        "timeI",
        "obsI",
        "series",
        "value",
        "kind",
        "unit",
    ),
    *("fleet", "area", "iter", "data", "slot", "age", "low", "log cpue", "#1", "-x", "a=b", "none"),
]
ODD = [
    *("", "NA", "0", "-1", "-5", "9999", "1e308", "1e-320", "1e999", "x", "all", "Total", "1,234"),
    *("2001", "2001.5", "01/02/2003", "2001 Q3", "²", "٣", '"', "#", "5%", "catch", "0001-01-01"),
]
FLAGS = [
    *("--index X", "--index none", "--effort X", "--catch X", "--catch catch", "--time date"),
    *("--by area", "--where area=a", "--se X=Y", "--cv survey=X", "--timing 0.2 --timing 1"),
    *("--skip 1", "--first-year 1990", "--years 2003-2005", "--lone-catch period", "--missing 0"),
]


@st.composite
def tables(draw):
    count, periods = (
        draw(st.sampled_from([1, 3, 8, 12, 16])),
        draw(st.sampled_from([1, 1, 1, 2, 4])),
    )
    names = ["year", "catch"][: draw(st.sampled_from([0, 1, 2, 2, 2]))]
    names += draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4))
    random = draw(st.randoms(use_true_random=True))
    makers = [
        lambda row: f"{random.lognormvariate(3, 1):.3f}",
        lambda row: f"{random.uniform(0.1, 0.4):.2f}",
        lambda row: str(100 + row**2),
        lambda row: str(1 + row % periods),
        lambda row: "ab"[row % 2],
        lambda row: str(2001 + row // periods),
    ]
    columns = [
        makers[-1] if name == "year" else random.choice(makers[:3] + makers) for name in names
    ]
    rows = [names, *([make(row) for make in columns] for row in range(count))]
    for _ in range(draw(st.sampled_from([0, 0, 1, 3]))):
        random.choice(rows)[random.randrange(len(names))] = draw(st.sampled_from(ODD))
    return "\n".join(map(draw(st.sampled_from(",,,;\t ")).join, rows)) + "\n"


@st.composite
def damaged(draw, contents):
    content = bytearray(draw(contents))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)))
        content[at : at + draw(st.integers(0, 4))] = draw(st.binary(max_size=4))
    return bytes(content)


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("fuzz")):
        yield


def attempt(*words):
    """The error of ``ctspm check``, or else what it prints."""
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        try:
            check.run(PARSER.parse_args(["check", *words]))
        except ctspm.InputError as error:
            return str(error), ""
    return "", out.getvalue()


def assert_cures_work(*words):
    error, _ = attempt(*words)
    for flags in offered(error):
        assert attempt(*words, *flags)[0] == "", (error, flags)


@fuzz
@given(
    st.lists(tables(), min_size=1, max_size=2),
    st.sampled_from(["stock", "catch", "se"]),
    st.lists(st.sampled_from(FLAGS), max_size=2) | st.just([]),
)
def test_tables(contents, title, flags):
    paths = [f"{title}.csv", "cpue.csv"][: len(contents)]
    for path, content in zip(paths, contents, strict=True):
        Path(path).write_text(content, encoding="utf-8")
    assert_cures_work(*paths, *" ".join(flags).split())


@fuzz
@given(damaged(st.sampled_from([x.encode() for x in (*SAME.values(), *DOUBTS.values())])))
def test_damaged_text(content):
    Path("stock.csv").write_bytes(content)
    assert_cures_work("stock.csv")


def unpacked(path):
    with suppress(gzip.BadGzipFile):
        return gzip.decompress(path.read_bytes())
    return path.read_bytes()


@fuzz
@given(damaged(st.sampled_from([unpacked(x) for x in sorted(R_FILES.glob("*.[rR][dD]*"))])))
def test_damaged_r_files(content):
    Path("stock.rds").write_bytes(content)
    assert_cures_work("stock.rds")


@fuzz
@given(st.data(), st.sampled_from(["xl/worksheets/sheet2.xml", "xl/workbook.xml", ""]))
def test_damaged_workbooks(data, part):
    if not Path("stock.xlsx").exists():
        book(data=DATA, sums=[*DATA, [2009, "=B9*2"]])
    with zipfile.ZipFile("stock.xlsx") as old, zipfile.ZipFile("new.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, data.draw(damaged(st.just(content))) if name == part else content)
    if not part:
        whole = Path("new.xlsx").read_bytes()
        Path("new.xlsx").write_bytes(data.draw(damaged(st.just(whole))))
    assert_cures_work("new.xlsx")
