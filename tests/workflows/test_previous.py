"""`assess` against the previous assessment."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm._analysis.previous import bridge as bridging
from ctspm._analysis.previous.data import data_changes, match_series
from ctspm._analysis.previous.settings import setting_changes
from ctspm._core import fitting
from tests.figures import only_figures
from tests.support import ROOT, run

QUICK = ("--peels", 0, "--starts", 0, "--no-second-opinion")


@pytest.fixture(autouse=True)
def only_its_own_figure(monkeypatch):
    only_figures(monkeypatch, "previous")


@pytest.fixture(scope="module")
def earlier(stock):
    return stock.select(lambda _, series: series.time < 2024)


def changes(old, new):
    table = data_changes(old, new, match_series(old, new))
    return {(x.series, int(x.time), x.change, x.what) for x in table.itertuples()}


def test_each_kind_of_change_in_the_data():
    def survey(time, value, se):
        return ctspm.Series("survey", time, value, se=se)

    old = ctspm.Stock(
        ctspm.Series("catch", [2001, 2002, 2003], [10, 20, 30]),
        [survey([2001.5, 2002.5, 2003.5], [3, 2, 1], 0.2), ctspm.Series("cpue", [2001.5], [9])],
    )
    new = ctspm.Stock(
        ctspm.Series("total", [2001, 2002, 2003, 2004], [10, 20, 33, 40]),
        [survey([2002.75, 2003.5, 2004.5], [2, 1, 1], [0.2, 0.3, 0.2])],
    )
    assert changes(old, new) == {
        ("total", 2003, "revised", "value"),
        ("total", 2004, "added", "value"),
        ("survey", 2001, "removed", "value"),
        ("survey", 2002, "revised", "time"),
        ("survey", 2003, "revised", "se"),
        ("survey", 2004, "added", "value"),
        ("cpue (previous)", 2001, "removed", "value"),
    }
    assert changes(old, old) == set()


def test_series_without_names_are_matched_by_their_values(stock):
    first, second = stock.indices
    rescaled = replace(second, name="index1", value=3 * second.value)
    old = replace(stock, indices=[rescaled, replace(first, name="index2")])
    names = match_series(old, stock)
    assert (names["index1"], names["index2"]) == (second.name, first.name)
    prior = {"index_sd[index2]": (0.2, 0.5)}, {f"index_sd[{first.name}]": (0.2, 0.5)}
    assert setting_changes(*(ctspm.StateSpace(priors=x) for x in prior), names).empty


def test_factors_from_spict_are_no_revision_of_the_same_standard_errors(stock):
    index = stock.indices[0]
    se = np.linspace(0.1, 0.4, len(index))
    old = replace(stock, indices=[replace(index, se=None, factor=se / se[:-1].mean())])
    assert changes(old, replace(stock, indices=[replace(index, se=se)])) == set()


def test_changed_settings_are_listed_one_by_one():
    old = ctspm.StateSpace(priors={"r": (0.4, 0.5), "K": (9, 1)}, management_interval=[2024, 2025])
    new = ctspm.StateSpace(priors={"r": (0.400001, 0.5), "K": (9, 1)}, shape="fox")
    assert set(setting_changes(old, new, {})["setting"]) == {"priors.r", "shape"}
    assert setting_changes(old, ctspm.Aspic(), {}).iloc[0].tolist() == [
        "method",
        "state-space",
        "aspic",
    ]


def test_the_change_is_split_between_data_and_settings(earlier, stock, fit, tmp_path, capsys):
    model = ctspm.StateSpace(shape="fox")
    old, between = ctspm.fit(earlier, model), ctspm.fit(stock, model)
    old.save(tmp_path / "old.ctspm")
    fit.save(tmp_path / "new.ctspm")
    period = ("--interval", 2026, 2027, "--interim-catch", 4000)
    files = (
        tmp_path / "new.ctspm",
        "--previous",
        tmp_path / "old.ctspm",
        "--out",
        tmp_path / "out",
    )
    document = run(capsys, "assess", *files, *period, *QUICK, "--json").json["previous"]
    catches = [ctspm.advise(old, ["ices"], interval=(2025, 2026)).advised.catch]
    catches += [
        ctspm.advise(x, ["ices"], interval=(2026, 2027), interim_catch=4000).advised.catch
        for x in (between, fit)
    ]
    moved = document["results"]["advised catch"]
    assert [moved[run] for run in bridging.RUNS] == pytest.approx(catches)
    assert [moved["from_data"], moved["from_settings"]] == pytest.approx(np.diff(catches))
    common = document["results"]["B/Bmsy in common year"]
    assert common["bridge"] == pytest.approx(between.trajectory().loc[2023, "B/Bmsy"])
    assert document["settings"] == [{"setting": "shape", "previous": "fox", "current": "not set"}]
    added = pd.read_csv(tmp_path / "out" / "tables" / "previous-data.csv")
    assert set(added["change"]) == {"added"}
    assert len(added) == len(stock.table()) - len(earlier.table())
    assert (tmp_path / "out" / "figures" / "previous.png").exists()
    assert "Since the previous assessment" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_unchanged_settings_need_no_further_fit(earlier, fit, monkeypatch):
    old = ctspm.fit(earlier)
    monkeypatch.setattr(bridging, "fit_model", lambda *_: pytest.fail("a fit was started"))
    results = bridging.bridge(old, fit, None, {}).results.dropna()
    assert (results["from_settings"] == 0).all()
    assert (results["from_data"] != 0).all()


def test_a_bridge_that_cannot_be_fitted_leaves_the_total(earlier, fit, monkeypatch):
    old = ctspm.fit(earlier, ctspm.StateSpace(shape="fox"))
    failed = ctspm.Verdict((ctspm.Check("optimum", False, "No optimum.", essential=True),))
    monkeypatch.setattr(bridging, "fit_model", lambda *_: replace(fit, verdict=failed))
    steps = bridging.bridge(old, fit, None, {})
    assert "did not converge" in steps.warnings[0]
    assert steps.results[["from_data", "from_settings"]].isna().all(axis=None)
    assert steps.results.loc["MSY", "total"] == fit.estimate("MSY") - old.estimate("MSY")


def test_a_fit_of_spict_is_fitted_again_and_checked(earlier, fit, tmp_path):
    inp = {"timeC": earlier.catch.time.tolist(), "obsC": earlier.catch.value.tolist()}
    inp |= {"timeI": [x.time.tolist() for x in earlier.indices], "maninterval": [2024, 2025]}
    inp |= {"obsI": [x.value.tolist() for x in earlier.indices]}
    path = tmp_path / "spict.json"
    path.write_text(json.dumps({"inp": inp, "opt": {"objective": 1.0}}))
    options = {"diagnostics": {"peels": 0, "starts": 0}, "previous": path}
    result = ctspm.assess(fit, tmp_path / "out", second_opinion=False, **options)
    assert any("spict saved 1.0000" in warning for warning in result.warnings)
    moved = pd.read_csv(tmp_path / "out" / "tables" / "previous-results.csv", index_col=0)
    refitted = ctspm.fit(*ctspm.read_spict(path))
    assert moved.loc["MSY", "previous"] == pytest.approx(refitted.estimate("MSY"))
    assert moved.loc["advised catch", ["from_data", "from_settings"]].notna().all()


@pytest.mark.parametrize("name", ["missing.ctspm", ROOT / "examples" / "simulated-annual.csv"])
def test_a_bad_file_is_refused_before_the_fit(name, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(fitting, "fit_model", lambda *_: pytest.fail("a fit was started"))
    done = run(capsys, "assess", "--previous", name, "--out", tmp_path)
    assert done.status == 2
    assert "the previous assessment" in done.err


def test_a_covariate_counts_as_data(fit):
    old, new = (
        replace(fit, model=ctspm.StateSpace(covariate=ctspm.Series("sst", [1990, 2025], values)))
        for values in ([9, 10], [9, 11])
    )
    steps = bridging.bridge(old, new, None, {})
    assert steps.settings.empty
    assert steps.data[["kind", "previous", "current"]].to_numpy().tolist() == [
        ["covariate", 10, 11]
    ]


def test_catches_in_another_unit_are_pointed_out(stock, fit):
    kilos = replace(stock, catch=replace(stock.catch, value=1000 * stock.catch.value))
    steps = bridging.bridge(replace(fit, stock=kilos), fit, None, {})
    assert "same unit" in steps.warnings[0]


def test_a_change_between_ensembles_is_not_put_down_to_the_data(earlier, fit):
    old, new = (ctspm.ensemble({"a": x, "b": x}) for x in (ctspm.fit(earlier), fit))
    steps = bridging.bridge(old, new, None, {})
    assert steps.results["from_data"].isna().all()
    assert "cannot be split" in steps.warnings[0]
