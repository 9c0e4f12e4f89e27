import json
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm import ObservationError
from ctspm._io.config import read_config
from ctspm._util import workers
from ctspm._workflows.batch.choice import Common, chosen
from ctspm._workflows.batch.stocks import as_data
from ctspm._workflows.grid import files
from ctspm._workflows.grid.plan import make_plan
from ctspm._workflows.opening import Source
from tests.support import ROOT, run

FILES = [ROOT / "examples" / f"grid-{name}.csv" for name in ("catch", "cpue")]
BASE = """
method = "observation-error"
[data]
catch = "corrected"
[diagnostics]
peels = 0
"""
SHAPES = '[grid.axes]\nshape = ["schaefer", "fox"]\n'


@pytest.fixture
def command(tmp_path, capsys, pool, monkeypatch):
    monkeypatch.setattr(workers, "local", lambda count=None: nullcontext(pool))

    def grid(settings, *flags):
        (config := tmp_path / "grid.toml").write_text(BASE + settings)
        return run(capsys, "grid", *FILES, "--config", config, "--out", tmp_path / "out", *flags)

    return grid


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(files, "_figures", lambda grid: {})


def test_a_grid_is_the_ensemble_of_its_runs_fitted_by_hand(command, tmp_path):
    done = command(
        '[grid.axes]\ndata.catch = ["reported", "corrected"]\n[grid.axes.indices]\nall = {}\n'
        '"<b>two" = { data.index = ["survey", "longline"] }\n'
        '[grid.weights]\ndata.catch = [1, 3]\nindices = { "<b>two" = 2, all = 1 }\n'
        "[risk]\ncatches = [10000, 20000]\nyears = 3\n",
        "--json",
    )
    assert done.status == 0
    fits, weights = {}, {}
    for catch, first in (("reported", 1), ("corrected", 3)):
        for label, index, second in (("all", None, 1), ("<b>two", ["longline", "survey"], 2)):
            name = f"data.catch={catch}, indices={label}"
            fits[name] = ctspm.fit(ctspm.read(FILES, catch=catch, index=index), "observation-error")
            weights[name] = first * second / 12
    pooled, result, out = ctspm.ensemble(fits, weights), done.json, tmp_path / "out"
    assert {name: row["weight"] for name, row in result["runs"].items()} == pytest.approx(weights)
    assert result["kobe"] == pytest.approx(pooled.kobe()["probability"].to_dict(), abs=1e-3)
    matrix = ctspm.risk(pooled, [10000, 20000], years=3).matrix()
    np.testing.assert_allclose(result["strategy_matrix"]["green"], matrix, atol=1e-3)
    assert result["spread"]["data.catch"]["MSY"] > result["spread"]["indices"]["MSY"]
    assert json.loads((out / "grid.json").read_text()) == result
    assert (
        ctspm.load(out / "ensemble.ctspm").estimate("MSY") == result["estimates"]["MSY"]["estimate"]
    )
    assert len(pd.read_csv(out / "tables" / "diagnostics.csv")) == 2 * (4 + 3)
    assert {"kobe", "members", "spread"} <= {path.stem for path in (out / "figures").iterdir()}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.index("Pooled status") < page.index("strategy matrix") < page.index("Diagnostics")
    assert "<b>two" not in page
    assert "ICES" not in page
    assert "advised" not in result


def test_a_run_that_fails_is_named_and_a_rerun_fits_only_what_changed(
    command, tmp_path, no_figures
):
    runs = "[grid.runs]\na = {}\nb = { shape = 'fox' }\nc = { data.index = %s }\n"
    done = command(runs % "[]", "--json", "--advise")
    assert done.status == 1
    assert list(done.json["left_out"]) == ["c"]
    assert "The run 'c' is left out" in done.err
    assert "members left out" in done.json["verdict"]
    assert [row["weight"] for row in done.json["runs"].values()] == [0.5, 0.5, 0]
    assert done.json["advised"]["catch"] > 0
    assert list(ctspm.load(tmp_path / "out" / "ensemble.ctspm").left_out) == ["c"]
    kept = {path: path.stat().st_ino for path in (tmp_path / "out" / "fits").iterdir()}
    done = command(runs % "['survey']" + "[grid.weights]\nruns = [1, 0, 3]\n", "--json")
    assert done.status == 0
    assert [row["weight"] for row in done.json["runs"].values()] == [0.25, 0, 0.75]
    assert kept == {path: path.stat().st_ino for path in kept}
    assert not (tmp_path / "out" / "tables" / "scenarios.csv").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "at least two runs"),
        ("[grid.axes]\nshap = [1, 2]", "Did you mean 'shape'"),
        ("[grid.axes]\nshape = [2, -1]", "shape=-1"),
        ("[grid.axes]\nshape = []", "no values"),
        ("[grid.axes]\ndata.index = [1, 2]", "must list names"),
        ("[grid.axes]\ndata.index = ['survey', 'survy']", "Did you mean 'survey'"),
        ("[grid.axes]\ndata.catch = ['reported', 'corected']", "corrected"),
        ("[grid.axes]\ndata.years = ['1985-2020', '1985-2024']", "different years"),
        ("[grid.axes]\ndata.unit = ['t', 'kg']", "units differ"),
        ("[grid.axes]\nmethod = ['aspic', 'jaba']", "Did you mean 'jabba'"),
        ("[grid.runs]\na = { weight = 2 }\nb = {}", "[grid.weights]"),
        (SHAPES + "[grid.weights]\nshap = [1, 2]", "Did you mean 'shape'"),
        (SHAPES + "[grid.weights]\nshape = [1, 2, 3]", "needs 2 weights"),
        (SHAPES + "[grid.weights]\nshape = { fox = 1 }", "no weight for schaefer"),
        (SHAPES + "[grid.weights]\nshape = [1, -1]", "at least 0"),
        (SHAPES + "[grid.weights]\nshape = [0, 0]", "all weights"),
        ("[grid]\nweights = 'hindcast'\n" + SHAPES, "need a hindcast"),
        (SHAPES + "[risk]\ncatches = [-5]", "at least 0"),
        (SHAPES + "[risk]\nstart = 2020", "2020"),
        (SHAPES + "[risk]\nstart = 2027\ninterim_catch = [1, 2, 3]", "interim"),
        ("[grid]\nadvise = true\n" + SHAPES + "[advice]\nlimit = -1", "limit"),
    ],
)
def test_a_bad_setting_is_refused_before_any_fit(command, tmp_path, settings, message):
    done = command(settings)
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_a_report_that_no_grid_wrote_is_left_alone(command, tmp_path):
    (tmp_path / "out").mkdir()
    (report := tmp_path / "out" / "report.html").write_text("mine")
    assert command(SHAPES).status == 2
    assert report.read_text() == "mine"


def test_a_grid_without_an_ensemble_still_reports_its_runs(command, tmp_path):
    done = command(SHAPES.replace("grid.axes", "batch.grid") + "data.index = [[]]")
    assert done.status == 2
    assert "NO ENSEMBLE" in done.out
    assert "shape=fox" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_hindcast_weights_come_from_the_table_of_diagnostics(stock, tmp_path, pool, no_figures):
    doubled = replace(stock, catch=replace(stock.catch, value=2 * stock.catch.value))
    runs = {
        "a": ObservationError(),
        "b": {"model": ObservationError(shape="fox"), "stock": doubled},
    }
    result = ctspm.grid(stock, tmp_path, runs=runs, weights="hindcast", peels=2, executor=pool)
    skill = 1 / result.diagnostics()["mase"].drop("all indices", level=1).groupby("run").mean()
    assert result.ensemble.weights == pytest.approx((skill / skill.sum()).to_dict())
    assert result.ensemble.members["b"].stock == doubled
    checks = {check.name: check.passed for check in result.ensemble.verdict.checks}
    assert checks["hindcast"] == (result.diagnostics()["mase"].max() <= 1)


def test_an_axis_without_effect_is_warned_of(stock):
    axes = {"data": {"index": [["survey", "cpue"], ["cpue", "survey"], ["cpue"]]}}
    (warning,) = make_plan((stock, None), Common(peels=0), None, axes, None, None).warnings
    assert "counts 2 times" in warning


def test_the_example_has_eight_different_runs():
    config = read_config(ROOT / "examples" / "grid.toml")
    common, tables = Common(config, config.table("data"), peels=0), config.table("grid")
    settings = tables["axes"], tables["weights"], config.table("risk")
    plan = make_plan(as_data(FILES), common, None, *settings)
    assert (len(plan.sources), plan.warnings) == (8, ())


def test_settings_of_a_dropped_index_go_but_a_misspelt_one_stays(stock):
    def fixed(name):
        settings = {"method": "jabba", "fixed": {name: 1}, "data": {"index": "survey"}}
        return list(chosen(Source("", stock), settings, Common()).model.fixed)

    assert fixed("catchability[cpue]") == []
    assert fixed("catchability[survy]") == ["catchability[survy]"]
