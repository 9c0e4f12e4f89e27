"""Files from assessment repositories, against the readings that come with them."""

import json

import numpy as np
import pytest

import ctspm
from tests.support import cases, reference, run

ANSWERS = {
    "octopus_two_stocks_stacked.txt": {
        "Ices_8.c": "--where Zone_Ices=Ices_8.c",
        "Ices_9.a": "--where Zone_Ices=Ices_9.a",
    },
    "anchovy_quarterly_catch.csv": {"calDate": "--time calDate", "bioDate": "--time bioDate"},
    "anchovy_indices_long.csv": {
        "one index": "--index SSB",
        "one per Source": "--by Source",
        "one per Source and Season": "--by Source --by Season",
    },
    "sole_title_line_no_header.txt": {
        "data start on line 6, years as on line 3": "--skip 5 --header catch --first-year 1993"
    },
}
CLEAR = [
    "blonde_ray_semicolons.csv",
    "squid_ragged_tabs.txt",
    "hake_year_season_unsorted.csv",
    "whiting_time_column_per_index.csv",
    "sardine_spict_headers_zero_missing.txt",
    "swordfish_jabba_catch.csv",
    "swordfish_jabba_cpue.csv",
]


def entry(name):
    files = json.loads(reference("tables", "index.json").read_text())["files"]
    return next(one for one in files if one["file"] == name)


def assert_reads_as(capsys, name, words, expected):
    """The readings give index times as they stand in the file, hence the timing of 0."""
    done = run(capsys, "check", reference("tables", name), "--json", "--timing", 0, *words)
    assert done.status == 0, done.err
    wanted = [("catch", expected["catch"])] if expected["catch"] else []
    wanted += [("index", one) for one in expected["indices"]]
    found = sorted(done.json["series"], key=lambda one: one["sum"])
    for one, (kind, right) in zip(found, sorted(wanted, key=lambda x: x[1]["sum"]), strict=True):
        assert (one["kind"], one["count"]) == (kind, right["count"])
        assert one["sum"] == pytest.approx(right["sum"], abs=1e-5)
        assert (one["first"], one["last"]) == (right["first_time"], right["last_time"])
        assert one["with_se"] == right.get("uncertainty_count", one["with_se"])
        if kind == "catch":
            assert (one["intervals"], one["zeros"]) == ([right["interval"]], right.get("zeros", 0))
        else:
            assert one["name"].startswith(right["column"])


@pytest.mark.parametrize("name", CLEAR)
def test_a_clear_file_is_read(capsys, name):
    assert_reads_as(capsys, name, [], entry(name)["reading"])


@pytest.mark.parametrize("name", ANSWERS)
def test_a_doubtful_file_asks_and_each_printed_line_settles_it(capsys, name):
    asked = run(capsys, "check", reference("tables", name))
    assert asked.status == 2
    for answer, expected in entry(name)["reading_once_answered"].items():
        assert f"\n  {ANSWERS[name][answer]}\n" in asked.err
        assert_reads_as(capsys, name, ANSWERS[name][answer].split(), expected)


def test_versions_of_one_survey_must_be_chosen_among(capsys):
    name = "nephrops_many_candidate_indices.xlsx"
    (expected,) = entry(name)["reading_once_answered"].values()
    asked = run(capsys, "check", reference("tables", name))
    assert asked.status == 2
    assert all(one["column"] in asked.err for one in expected["indices"])
    for chosen in (expected["indices"], expected["indices"][2:3]):
        words = [word for one in chosen for word in ("--index", one["column"])]
        assert_reads_as(capsys, name, words, expected | {"indices": chosen})


def test_jabbas_three_files():
    paths = [reference("tables", f"swordfish_jabba_{x}.csv") for x in ("catch", "cpue", "se")]
    with pytest.raises(ctspm.InputError, match=r"--se .*swordfish_jabba_se\.csv"):
        ctspm.read(paths)
    with pytest.raises(ctspm.InputError, match="may hold indices or"):
        ctspm.read(paths[2])
    stock = ctspm.read(paths, se=paths[2])
    assert stock == ctspm.read(*paths[:2], se=str(paths[2]))
    expected = entry(paths[2].name)["reading_once_answered"]["standard errors"]["uncertainty"]
    for index, right in zip(stock.indices, expected, strict=True):
        assert (index.name, (index.se > 0).sum()) == (right["column"], right["count"])
        assert index.se.sum() == pytest.approx(right["sum"], abs=1e-6)


def test_quarterly_catches_and_long_indices_combine():
    names = ("anchovy_quarterly_catch.csv", "anchovy_indices_long.csv")
    stock = ctspm.read([reference("tables", x) for x in names], time="calDate", by="Source")
    assert [len(one) for one in (stock.catch, *stock.indices)] == [292, 8, 26, 61]


@pytest.mark.parametrize(
    ("name", "value", "spread"),
    [("blonde_ray_semicolons.csv", 15.4, 6.55), ("squid_ragged_tabs.txt", 1.485, 0.425056786)],
)
def test_a_spread_in_the_unit_of_its_index_is_converted_and_said_to_be(name, value, spread):
    stock = ctspm.read(reference("tables", name))
    assert stock.indices[0].se[0] == pytest.approx(np.sqrt(np.log(1 + (spread / value) ** 2)))
    assert any("--se-scale" in note for note in stock.notes)


@pytest.mark.parametrize("case", cases("jabba"))
def test_standard_errors_of_the_plain_layout_are_used_as_they_are(case):
    path = reference("jabba", case, "data.csv")
    table = np.genfromtxt(path, delimiter=",", names=True)
    stock = ctspm.read(path)
    assert len(stock.indices) == sum(not x.endswith("_se") for x in table.dtype.names) - 2
    for index in stock.indices:
        if f"{index.name}_se" in table.dtype.names:
            np.testing.assert_array_equal(
                index.se, table[f"{index.name}_se"][table[index.name] > 0]
            )
