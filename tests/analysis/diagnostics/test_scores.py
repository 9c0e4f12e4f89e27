import json
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm._analysis.diagnostics import hindcast, scores
from ctspm._core.index_tests import ALL
from tests.analysis.simulation.support import fails
from tests.support import run


def test_the_table_agrees_with_the_separate_diagnostics(fit):
    table = ctspm.compare({"a": fit, "b": fails(fit)}).diagnostics(peels=2)
    own, full = table.loc["a"], ctspm.diagnose(fit, peels=2, starts=0)
    assert list(own.index) == ["survey", "cpue", ALL]
    assert own["mase"].drop(ALL).to_dict() == pytest.approx(full.mase)
    assert own.loc[ALL, list(scores.RHO)].tolist() == pytest.approx(list(full.mohns_rho.values()))
    assert own["rmse"].tolist() == pytest.approx(fit.index_tests()["rmse"].tolist())
    z = full.residuals().query("series == 'cpue'")["residual"].dropna()
    assert own.at["cpue", "sdnr"] == pytest.approx(np.sqrt(z @ z / (len(z) - 1)))
    logs = np.log(full.hindcast()[["observed", "predicted", "naive"]])
    errors = logs.sub(logs["observed"], axis=0).abs().mean()
    assert own.at[ALL, "mase"] == pytest.approx(errors["predicted"] / errors["naive"])
    assert table.loc["b"]["failed"].tolist() == ["convergence"]


def test_sdnr_shows_a_wrong_sd_and_is_left_out_where_it_must_be_one(stock):
    def sdnr(model):
        return scores.scores(ctspm.fit(stock, model), 0).rows[ALL].get("sdnr")

    assert sdnr(ctspm.StateSpace(fixed={"index_sd": 1.0})) < 0.4
    assert sdnr("observation-error") is None
    assert sdnr("aspic") is None


def test_an_index_that_drifts_from_the_fit_fails_the_runs_test(stock):
    survey, cpue = stock.indices
    drifting = replace(cpue, value=cpue.value * np.exp(0.08 * np.arange(len(cpue))))
    fit = ctspm.fit(replace(stock, indices=[survey, drifting]), "observation-error")
    rows = json.loads(json.dumps(scores.scores(fit, 0).rows))
    assert rows["cpue"]["failed"] == "runs test"
    assert "cpue" in rows[ALL]["failed"]


def test_a_test_that_breaks_leaves_the_others(fit, monkeypatch):
    monkeypatch.setattr(hindcast, "run", lambda *_: 1 / 0)
    result = scores.scores(fit, 1)
    assert result.rows[ALL]["peels"] == 1
    assert "MASE could not be computed" in result.warnings[-1]


def test_compare_prints_and_writes_the_table(capsys, tmp_path):
    methods = ["--method", "observation-error", "--method", "equilibrium"]
    done = run(capsys, "compare", *methods, "--peels", "1", "--json", "--out", tmp_path)
    assert done.json["fits"]["observation-error"]["diagnostics"]["cpue"]["mase"] > 0
    assert "rho[B/Bmsy]" in (tmp_path / "tables" / "diagnostics.csv").read_text()
    assert "rho B/Bmsy" in (tmp_path / "report.html").read_text()
