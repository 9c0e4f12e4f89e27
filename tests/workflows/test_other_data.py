"""Sensitivity runs with other data, and a retrospective in which each peel has its own index."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm._cli import data
from ctspm._cli.main import build_parser
from ctspm._io.config import read_config
from ctspm._io.example import PATH as EXAMPLE
from tests.support import run

TABLE = pd.read_csv(EXAMPLE)
LAST = TABLE["year"].max()
DATA = """
[data]
files = ["cod.csv"]
index = ["survey", "cpue"]
catch = "catch"
timing = { survey = "11/12" }
years = "1992-"
factors = { catch = { "1992-1996" = 3 } }
"""
SETTINGS = {"timing": {"survey": 11 / 12}, "years": (1992, None)}
SETTINGS |= {"factors": {"catch": {"1992-1996": 3}}}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder of data, which is not the working folder."""
    monkeypatch.chdir(tmp_path)
    (folder := Path("data")).mkdir()
    TABLE.assign(removals=TABLE["catch"] + 200).to_csv(folder / "cod.csv", index=False)
    TABLE[["year"]].assign(official=TABLE["catch"] + 500).to_csv(folder / "more.csv", index=False)
    for peel in (1, 2):
        table = revised(peel)[["year", "survey"]]
        table.to_csv(folder / f"peel{peel}.csv", index=False)
    return folder


def revised(peel):
    """The data without the last years, with a survey that has another scale and trend."""
    trend = 50 * np.exp(0.01 * peel * TABLE.index)
    return TABLE.assign(survey=TABLE["survey"] * trend).iloc[:-peel]


def with_config(capsys, folder, command, text, *flags):
    (folder / "cod.toml").write_text(DATA + text)
    return run(capsys, command, "--config", folder / "cod.toml", *flags)


def test_each_run_of_a_config_has_its_data(capsys, folder, monkeypatch, fit):
    text = """
    [sensitivity.data]
    column = { catch = "removals" }
    file = { catch = "more.csv" }
    longer = { years = "1990-" }
    later = { years = { all = "2000-", cpue = "2005-" } }
    weights = { factors = { survey = { "2010-" = 2 } } }
    """
    runs = {}

    def assess(fit, out, sensitivity, **settings):
        runs.update(sensitivity["data"])
        raise ctspm.InputError("This is as far as the test goes.")

    monkeypatch.setattr("ctspm._cli.model.fit_source", lambda *_: fit)
    monkeypatch.setattr("ctspm._workflows.assess.assess", assess)
    with_config(capsys, folder, "assess", text, "--out", "out")
    expected = {
        "column": (TABLE.assign(catch=TABLE["catch"] + 200), {}),
        "file": (TABLE.assign(catch=TABLE["catch"] + 500), {}),
        "longer": (TABLE, {"years": None}),
        "later": (TABLE.assign(cpue=TABLE["cpue"][TABLE["year"] > 2004])[10:], {"factors": None}),
        "weights": (TABLE, {"factors": SETTINGS["factors"] | {"survey": {"2010-": 2}}}),
    }
    for label, (table, changes) in expected.items():
        assert runs[label] == ctspm.read(table, **SETTINGS | changes), label


def test_runs_in_python_take_a_stock_or_changes(stock, fit):
    doubled = replace(stock.catch, value=2 * stock.catch.value)
    runs = {"twice": {"catch": doubled}, "shorter": stock.prepared(years=(None, LAST - 3))}
    varied = ctspm.sensitivity(fit, data=runs, interval=(2026, 2027), interim_catch=900)
    table = varied.table()
    assert table.at["twice", "MSY"] == pytest.approx(2 * fit.estimate("MSY"), rel=1e-3)
    assert np.isnan(table.at["shorter", "catch"])
    assert any("interim catch does not apply" in warning for warning in varied.warnings)


def test_each_peel_is_fitted_to_its_own_index(capsys, folder):
    text = '[diagnostics]\nstarts = 0\npeel_indices = ["peel1.csv", "peel2.csv"]'
    done = with_config(capsys, folder, "diagnose", text, "--json")
    fit = ctspm.fit(ctspm.read(TABLE, **SETTINGS))
    own = {peel: ctspm.read(revised(peel)).indices[0] for peel in (1, 2)}
    diagnostics = ctspm.diagnose(fit, peels=2, starts=0, peel_indices=own)
    for peel, peeled in diagnostics.peels.items():
        alone = ctspm.fit(ctspm.read(revised(peel), **SETTINGS))
        assert peeled.stock == alone.stock
        assert peeled.objective == pytest.approx(alone.objective, abs=1e-4)
    assert list(diagnostics.peels) == [1, 2]
    assert done.json["mohns_rho"] == pytest.approx(diagnostics.mohns_rho)
    assert not [warning for warning in diagnostics.warnings if warning.startswith("Peel")]
    swapped = ctspm.diagnose(fit, peels=1, starts=0, peel_indices={1: own[2]})
    assert any("no value at 2023.9" in warning for warning in swapped.warnings)


def test_the_peels_may_be_columns_of_one_file(folder):
    columns = {f"peel{peel}": revised(peel)["survey"] for peel in (1, 2)}
    TABLE[["year"]].assign(**columns).to_csv(folder / "peels.csv", index=False)
    text = "[diagnostics]\nstarts = 0\npeels = 1\n[diagnostics.peel_indices]\n1 = "
    entries = '{ files = "peels.csv", index = "peel1", replaces = "survey" }', '"peel1.csv"'
    config = folder / "cod.toml"
    args = build_parser().parse_args(["diagnose", str(folder / "cod.csv")])
    indices = []
    for entry in entries:
        config.write_text(DATA + text + entry)
        indices += data.peel_indices(args, read_config(config), 1)["peel_indices"]["1"]
    assert indices[0] == indices[1]
    assert indices[0].value == pytest.approx(revised(1)["survey"].dropna())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sensitivity.data.x]\nyeers = '2000-'", "Did you mean 'years'"),
        ("[sensitivity.data.x]\ncatch = 'removal'", "Did you mean 'removals'"),
        ("[sensitivity.data.x]\nfiles = 'absent.csv'", "absent.csv"),
        ("[sensitivity.data.base]\nyears = '2000-'", "another label"),
        ("[sensitivity]\ndata = { x = 3 }", "give a file name"),
        ("[sensitivity]\nwithout = ['cpu']", "Did you mean 'cpue'"),
        ("[sensitivity]\nfixed = { n = [-1] }", "n = -1"),
        ("[diagnostics]\npeels = 3\npeel_indices = ['peel1.csv']", "set peels to 1"),
        ("[diagnostics]\npeel_indices = ['cod.csv']", "peel 1: data"),
        ("[diagnostics]\npeel_indices = { 2023 = 'peel1.csv' }", "years dropped"),
        ("[diagnostics]\npeels = -1", "at least 0"),
    ],
)
def test_bad_settings_are_refused_before_any_fit(capsys, folder, monkeypatch, text, message):
    monkeypatch.setattr("ctspm._cli.model.fit_source", lambda *_: pytest.fail("a fit started"))
    done = with_config(capsys, folder, "assess", text, "--out", "out")
    assert (done.status, message in done.err) == (2, True), done.err
