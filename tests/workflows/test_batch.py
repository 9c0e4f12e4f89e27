from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm import InputError, StateSpace
from ctspm._io import runs
from ctspm._util import workers
from ctspm._workflows.batch import job
from ctspm._workflows.batch.stocks import named_stocks
from tests.analysis.simulation.support import Unruly, fails, write_stocks
from tests.support import run


@pytest.fixture
def files(tmp_path, fit, pool, monkeypatch):
    monkeypatch.setattr(workers, "local", lambda count=None: nullcontext(pool))
    return write_stocks(tmp_path, fit, 3)


def written(out):
    return {path.name[:8]: path.stat().st_ino for path in (out / "batch-rows").glob("*.json")}


def test_each_file_gets_a_row_with_its_fit_or_its_error(files, tmp_path, capsys):
    files[1].write_text("year,catch,survey\n2000,1,1\n2001,2,2\n")
    out, missing = tmp_path / "out", tmp_path / "=absent.csv"
    words = [*files, missing, "--out", out, "--shape", "fox", "--advise", "--save-fits"]
    done = run(capsys, "batch", *words, "--json")
    assert done.status == 1
    assert done.json["counts"] == {"converged": 2, "error": 2}
    table = pd.read_csv(out / "summary.csv")
    assert table["stock"][:4].tolist() == ["stock-00", "stock-01", "stock-02", "'=absent"]
    assert "stock-01.csv: too little data" in table["error"][1]
    assert "cannot be read" in table["error"][3]
    own = ctspm.fit(ctspm.read(files[2]), StateSpace(shape="fox"))
    assert table.loc[2, ["MSY", "MSY_lower", "MSY_upper"]].tolist() == pytest.approx(
        [*own.summary().loc["MSY"]]
    )
    assert table.loc[2, "verdict"] == own.verdict.headline
    assert table.loc[2, "catch[ices]"] == pytest.approx(
        ctspm.advise(own).table().loc["ices", "catch"]
    )
    assert ctspm.load(out / table.loc[2, "fit"]).summary().equals(own.summary())


def test_a_rerun_does_only_what_is_missing_or_changed(files, tmp_path):
    out = tmp_path / "out"
    first, before = ctspm.batch(files, out), written(out)
    assert ctspm.batch(files[::-1], out)[::-1].reset_index(drop=True).equals(first)
    assert written(out) == before

    files[0].write_text(files[0].read_text().rsplit("\n", 2)[0] + "\n")
    next((out / "batch-rows").glob("stock-01*")).write_text('{"row": ')
    kept = next((out / "batch-rows").glob("stock-02*")).stat().st_mtime_ns
    again = ctspm.batch(files, out)
    assert again["final_time"][0] == first["final_time"][0] - 1
    assert again[1:].equals(first[1:])
    assert next((out / "batch-rows").glob("stock-02*")).stat().st_mtime_ns == kept
    assert ctspm.batch(files[2], out, runs=StateSpace(shape=3))["n"][0] == pytest.approx(3)


def test_a_file_of_standard_errors_travels_and_counts_as_a_change(
    files, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for early in (0.1, 0.5):
        rows = (f"{year},{early if year < 2000 else 0.2}\n" for year in range(1990, 2025))
        (tmp_path / "errors.csv").write_text("year,survey\n" + "".join(rows))
        done = run(capsys, "batch", files[0], "--se", "errors.csv", "--out", "out", "--json")
        own = ctspm.fit(ctspm.read(files[0], se="errors.csv"))
        assert done.json["rows"][0]["objective"] == own.objective


def test_a_fit_that_is_out_of_date_does_not_stay(files, tmp_path):
    out = tmp_path / "out"
    ctspm.batch(files[0], out)
    saved = out / ctspm.batch(files[0], out, save_fits=True)["fit"][0]
    assert saved.exists()
    files[0].unlink()
    assert ctspm.batch(files[0], out, save_fits=True)["status"][0] == "error"
    assert not saved.exists()


def test_a_rerun_replaces_a_damaged_fit_and_removes_temporary_files(files, tmp_path):
    out = tmp_path / "out"
    saved = [out / name for name in ctspm.batch(files, out, save_fits=True)["fit"]]
    saved[0].write_bytes(saved[0].read_bytes()[:-100])
    saved[1].unlink()
    untouched = saved[2].stat().st_mtime_ns
    for name in ("fits", "batch-rows", "."):
        (out / name / ".partial-0123456789ab.json").touch()
    table = ctspm.batch(files, out, save_fits=True)
    assert [ctspm.load(path).objective for path in saved] == table["objective"].tolist()
    assert saved[2].stat().st_mtime_ns == untouched
    assert not list(out.rglob(".*"))


def test_a_folder_or_a_pattern_stands_for_its_files_but_not_for_the_summary(files, tmp_path):
    for stocks in (tmp_path, str(tmp_path / "*.csv")):
        assert ctspm.batch(stocks, tmp_path)["stock"].tolist() == [path.stem for path in files]


def test_one_stock_runs_under_the_runs_and_the_grid_of_a_config(files, tmp_path, capsys):
    config = tmp_path / "runs.toml"
    config.write_text(
        "[fixed]\ncatch_sd = 0.05\n[batch.runs.fox]\nshape = 'fox'\n[batch.runs.bad]\nshape = -2\n"
        "[batch.grid]\nfixed.r = [0.3, 0.4]\n"
    )
    done = run(capsys, "batch", files[0], "--config", config, "--out", tmp_path / "out", "--json")
    rows = done.json["rows"]
    assert [row["run"] for row in rows[:2]] == ["fox, fixed.r=0.3", "fox, fixed.r=0.4"]
    model = StateSpace(shape="fox", fixed={"catch_sd": 0.05, "r": 0.4})
    assert rows[1]["objective"] == ctspm.fit(ctspm.read(files[0]), model).objective
    assert "not -2" in rows[2]["error"]


def test_a_crash_costs_its_own_row_and_is_tried_again(stock, tmp_path, pool):
    stocks = [replace(stock, name=name) for name in "abc"]
    model = Unruly(crashes="a", raises="b")
    table = ctspm.batch(stocks, tmp_path, runs=model, executor=pool)
    assert table["status"].tolist() == ["error", "error", "converged"]
    assert "exit status 3" in table["error"][0]
    assert table["error"][1] == "ZeroDivisionError: on cue"
    record = next((tmp_path / "batch-rows").glob("b-*"))
    before = record.stat().st_mtime_ns
    ctspm.batch(stocks[1:], tmp_path, runs=model, executor=pool)
    assert record.stat().st_mtime_ns > before


def test_a_hung_fit_is_stopped(stock, tmp_path):
    model = Unruly(waits=stock.name, gate=str(tmp_path))
    table = ctspm.batch(stock, tmp_path / "out", runs=model, timeout=1)
    assert "stopped after 1 seconds" in table["error"][0]


def test_a_fit_that_did_not_converge_gives_no_numbers(fit):
    row = job._row(fails(fit), {})
    assert (row["status"], row["supported"]) == ("not converged", False)
    assert row["verdict"].startswith("NOT CONVERGED")
    assert not any(isinstance(value, float) for value in row.values())


def test_a_row_says_when_the_data_do_not_support_its_advice(fit):
    doubt = ctspm.Check("reading", False, "The column may be effort.", group="reading")
    doubtful = replace(fit, verdict=ctspm.Verdict((*fit.verdict.checks, doubt)))
    sound, marked = (job._row(each, {"rules": ["ices"]}) for each in (fit, doubtful))
    assert (sound["supported"], sound["reasons"], sound["failed_checks"]) == (True, "", "")
    assert (marked["supported"], marked["failed_checks"]) == (False, "reading")
    assert marked["reasons"]
    assert marked["advised_catch"] == sound["catch[ices]"]


def test_the_fingerprint_sees_every_value(stock):
    def of(value, factor=1.0):
        model = StateSpace(covariate=ctspm.Series("heat", np.arange(2000), np.full(2000, value)))
        data = replace(stock, catch=replace(stock.catch, factor=factor))
        return job.Job((data, None), {"model": model}, job.Common()).fingerprint()

    assert of(1.0) == of(1.0)
    assert len({of(1.0), of(1.0 + 1e-15), of(1.0, 2.0)}) == 3

    def column(middle):
        value = pd.Series(np.where(np.arange(200) == 100, middle, 1.0))
        run = {"covariate": {"time": range(200), "value": value}}
        return job.Job((stock, None), run, job.Common()).fingerprint()

    assert column(1.0) == column(1.0) != column(2.0)


def test_values_of_a_grid_that_print_alike_are_all_run():
    tried = [ctspm.Series("heat", [2000, 2020], [0, k]) for k in (1, 2)]
    found = runs.named_runs(None, {"covariate": tried})
    assert [run.settings["covariate"] for run in found.values()] == tried


def test_files_with_one_stem_are_told_apart():
    found = named_stocks(["a/cod.csv", "b/cod.csv", "hake.csv", "hake.csv"])
    assert list(found) == ["a/cod.csv", "b/cod.csv", "hake"]


def test_a_summary_that_no_batch_wrote_is_left_alone(files, tmp_path, capsys):
    (tmp_path / "summary.csv").write_text("mine")
    done = run(capsys, "batch", files[0], "--out", tmp_path)
    assert (done.status, "--overwrite" in done.err) == (2, True)
    assert (tmp_path / "summary.csv").read_text() == "mine"
    assert run(capsys, "batch", files[0], "--out", tmp_path, "--overwrite").status == 0


def test_bad_input_is_named(files, stock, tmp_path, capsys):
    out = tmp_path / "out"
    for stocks, settings, message in (
        ([], {}, "no stocks"),
        ([stock, replace(stock, indices=stock.indices[:1])], {}, "two stocks are named"),
        ([3], {}, "must be a path"),
        (files, {"runs": "aspik"}, "Did you mean"),
        (files, {"grid": {"shape": []}}, "no values"),
        (files, {"timeout": 0}, "timeout"),
        (files, {"advice": {"limmit": 0.3}}, "Did you mean 'limit'"),
        (files, {"advice": {"limit": -1}}, "limit"),
        (tmp_path / "*.xlsx", {}, "no file matches"),
    ):
        with pytest.raises(InputError, match=message):
            ctspm.batch(stocks, out, **settings)
    assert not out.exists()
    assert run(capsys, "batch", tmp_path / "absent.csv", "--out", out).status == 2
    assert "cannot be written" in run(capsys, "batch", files[0], "--out", files[1]).err


def test_a_stock_may_come_in_several_files(stock, tmp_path, capsys):
    table = stock.table()
    for part, rows in table.groupby(table["kind"] == "catch"):
        (folder := tmp_path / ("catch" if part else "indices")).mkdir()
        rows.to_csv(folder / "data.csv", index=False)
    (config := tmp_path / "stocks.toml").write_text(
        'method = "observation-error"\n[batch.stocks]\n'
        'whole = ["catch/data.csv", "indices/data.csv"]\n'
        'short = { files = ["catch/data.csv", "indices/data.csv"], years = [1990, 2015] }\n'
    )
    words = ["--config", config, "--out", tmp_path / "out", "--workers", "1"]
    whole, short = run(capsys, "batch", *words, "--json").json["rows"]
    assert whole["MSY"] == pytest.approx(ctspm.fit(stock, "observation-error").estimate("MSY"))
    assert short["final_time"] == 2016
    assert "Give no FILE" in run(capsys, "batch", tmp_path / "catch", *words).err


def test_long_files_are_split_into_stocks(stock, tmp_path, pool):
    series = stock.indices[0]
    catch = pd.DataFrame({"yr": stock.catch.time, "ct": stock.catch.value})
    index = pd.DataFrame({"yr": np.floor(series.time), "bt": series.value})
    files = [tmp_path / "catches.csv", tmp_path / "cpue.csv"]
    both = [catch.assign(Stock="cod"), catch.assign(Stock="Ling", ct=10 * catch["ct"])]
    pd.concat([*both, catch.assign(Stock="tusk")]).to_csv(files[0], index=False)
    pd.concat([index.assign(Stock=name) for name in ("ling", "cod")]).to_csv(files[1], index=False)
    settings = {"runs": "observation-error", "executor": pool}
    table = ctspm.batch(files, tmp_path / "out", stock_column="stock", **settings)
    assert table["stock"].tolist() == ["cod", "Ling", "tusk"]
    assert table["status"].tolist() == ["converged", "converged", "error"]
    assert table["MSY"][1] == pytest.approx(10 * table["MSY"][0], rel=1e-4)
    with pytest.raises(InputError, match="Did you mean 'Stock'"):
        ctspm.batch(files, tmp_path / "out", stock_column="stok", **settings)


def test_a_run_that_drops_an_index_keeps_the_timing_of_the_others(tmp_path, pool):
    path = "examples/simulated-annual.csv"
    entry = {"files": path, "timing": [0.1, 0.9]}
    grid = {"data": {"index": ["cpue"]}}
    table = ctspm.batch({"a": entry}, tmp_path, runs="observation-error", grid=grid, executor=pool)
    alone = ctspm.fit(ctspm.read(path, index="cpue", timing=0.9), "observation-error")
    assert table["objective"][0] == pytest.approx(alone.objective)


def test_named_levels_are_crossed_with_lists():
    grid = {
        "growth": {"slow": {"priors": {"r": [0.2, 0.3]}}, "free": {}},
        "priors": {"K": [[9, 1]]},
    }
    found = runs.named_runs({"a": {"data": {"where": {"zone": "N"}}}}, grid)
    assert list(found) == [f"a, growth={x}, priors.K=[9, 1]" for x in ("slow", "free")]
    slow = next(iter(found.values()))
    assert slow.settings["priors"] == {"r": [0.2, 0.3], "K": [9, 1]}
    assert slow.levels == {"runs": "a", "growth": "slow", "priors.K": "[9, 1]"}
    with pytest.raises(InputError, match=r"both set priors\.r"):
        runs.named_runs(None, grid | {"priors": {"r": [[0.5, 1]]}})
