import io
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import ctspm
from ctspm import plots
from ctspm._core.estimator import estimator_for
from tests.support import ROOT, run


def test_tables_come_from_the_same_draws(jabba_fit):
    draws, summary = jabba_fit.draws(), jabba_fit.summary()
    assert draws.quantile([0.5, 0.025, 0.975]).T.to_numpy() == pytest.approx(summary.to_numpy())
    assert draws["MSY"].to_numpy() == pytest.approx(draws["r"] * draws["K"] / 4)
    last = jabba_fit.trajectory().loc[jabba_fit.final_time]
    assert last["F/Fmsy_upper"] == summary.at["F/Fmsy", "upper"]
    kobe = jabba_fit.kobe()["probability"]
    assert kobe.sum() == pytest.approx(1)
    assert kobe["yellow"] == ((draws["B/Bmsy"] < 1) & (draws["F/Fmsy"] <= 1)).mean()


def test_saved_fit_opens_without_the_sampler(jabba_fit, tmp_path):
    jabba_fit.save(path := tmp_path / "fit.ctspm")
    loaded = ctspm.load(path)
    assert loaded.model == jabba_fit.model and repr(loaded) == repr(jabba_fit)
    assert (
        ctspm.risk(loaded, [900], years=2)
        .table()
        .equals(ctspm.risk(jabba_fit, [900], years=2).table())
    )
    code = "import sys, ctspm; ctspm.advise(ctspm.load(sys.argv[1])); ctspm.Mcmc(); ctspm.Bdm()"
    code += "; assert not {'jax', 'numpyro'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, path], check=True, cwd=ROOT)


def test_arviz_export_holds_the_draws(jabba_fit, arviz):
    data = jabba_fit.to_arviz()
    assert float(data.posterior["B_over_Bmsy"].median()) == jabba_fit.estimate("B/Bmsy")
    final = data.posterior["B_path"].sel(time=jabba_fit.final_time)
    assert float(final.median()) == pytest.approx(jabba_fit.estimate("B"))
    assert data.sample_stats["diverging"].shape == (4, 400)
    rhat = arviz.rhat(data, var_names=["K"])["K"]
    assert float(rhat) == pytest.approx(jabba_fit.mixing().at["K", "rhat"], abs=1e-6)


def test_arviz_export_survives_a_file(jabba_fit, arviz, tmp_path):
    pytest.importorskip("h5netcdf", reason="from version 1, ArviZ brings no netCDF library")
    jabba_fit.to_arviz().to_netcdf(tmp_path / "fit.nc")
    data = arviz.from_netcdf(tmp_path / "fit.nc")
    assert float(data.posterior["B_over_Bmsy"].median()) == jabba_fit.estimate("B/Bmsy")


@pytest.mark.parametrize("method", ["jabba", "bdm", "mcmc"])
def test_without_numpyro_the_install_line_is_printed(method, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "numpyro", None)
    done = run(capsys, "fit", "--method", method)
    assert done.status == 2 and 'pip install "ctspm[bayes]"' in done.err


def test_projection_follows_the_equations(jabba_fit):
    draws, random = (
        jabba_fit.draws().sample(40_000, replace=True, random_state=0),
        np.random.default_rng(0),
    )
    k, r, biomass = draws["K"], draws["r"], draws["B"]
    for catch in (draws["F"] * biomass, 1000, 1700, 1700):
        left = np.maximum(biomass + r * biomass * (1 - biomass / k) - catch, 0.005 * k)
        biomass = left * random.lognormal(0, draws["process_sd"])
    start = jabba_fit.final_time + 2
    row = jabba_fit.project(1700, years=3, start=start, interim_catch=1000).iloc[-1]
    wanted = (2 * biomass / k).quantile([0.5, 0.025, 0.975]).tolist()
    assert row.filter(like="start_B/Bmsy").tolist() == pytest.approx(wanted, rel=0.05)
    assert row["catch"] == pytest.approx(1700, rel=1e-5) and row["start"] == start + 2


def test_projections_and_risk_mean_the_same_by_the_same_names(jabba_fit):
    settings = {"years": 3, "start": jabba_fit.final_time + 2, "interim_catch": 900, "limit": 0.9}
    risks = ctspm.risk(jabba_fit, [500, 2000], **settings).table().rename(columns={"tac": "policy"})
    table = jabba_fit.project([500, 2000], **settings)
    assert table[risks.columns].to_numpy() == pytest.approx(risks.to_numpy())


def test_an_interim_catch_is_the_total_of_its_years(jabba_fit):
    late = jabba_fit.project(1000, years=1, start=jabba_fit.final_time + 3, interim_catch=2000)
    third = jabba_fit.project(1000).loc[2, :"constant_catch"]
    assert late.loc[0, third.index].tolist() == pytest.approx(third.tolist())


def test_policies_relative_to_msy_and_to_recent_years(jabba_fit):
    table = jabba_fit.project(fishing=[0, 1], relative_to="msy", years=40)
    assert table.groupby("policy")["B/Bmsy"].last().tolist() == pytest.approx([2, 1], rel=0.05)
    recent = jabba_fit.project(0.5, relative_to="recent", years=1)["catch"].item()
    assert recent == pytest.approx(jabba_fit.stock.catch.value[-3:].mean() / 2, rel=1e-5)


def test_autocorrelation_widens_the_future_and_the_seed_moves_it(jabba_fit):
    def width(rho, seed=0):
        fit = replace(jabba_fit, model=replace(jabba_fit.model, autocorrelation=rho))
        row = fit.project(0, years=20, seed=seed).iloc[-1]
        return row["B/Bmsy_upper"] - row["B/Bmsy_lower"]

    assert width(0.7) > 1.3 * width(0)
    assert width(0) != width(0, seed=1)
    first = min(np.floor(one.time[0]) for one in jabba_fit.stock.indices)
    rho = jabba_fit.trajectory().loc[first:, "process_deviation"].autocorr()
    assert width("estimate") == pytest.approx(width(rho))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"catches": 1, "fishing": 1},
        {"catches": -1},
        {"catches": []},
        {"catches": 1, "start": 1900},
    ],
)
def test_bad_projections_are_refused(jabba_fit, settings):
    with pytest.raises(ctspm.InputError):
        jabba_fit.project(**settings)


def test_retrospective_and_hindcast(jabba_fit):
    found = ctspm.diagnose(jabba_fit, peels=1)
    assert found.retrospective()["used"].all()
    assert all(0 < abs(rho) < 0.2 for rho in found.mohns_rho.values())
    rows = found.hindcast()
    assert len(rows) and (abs(np.log(rows["predicted"] / rows["observed"])) < 0.5).all()


def test_assess_from_a_config(capsys, tmp_path):
    config = tmp_path / "sir.toml"
    config.write_text('[model]\ndraws = 300\nmax_proposals = 3000\npriors = {r = "medium"}\n')
    words = "--method", "sir", "--config", config, "--peels", 1, "--out", tmp_path / "out"
    assert run(capsys, "assess", *words).status == 0
    assert "LogNormal(median=0.4, sd=0.3466)" in (tmp_path / "out" / "report.html").read_text()


def test_plots_show_the_fits_own_numbers(jabba_fit, fit):
    tests, table = jabba_fit.index_tests().iloc[0], jabba_fit.project([0, 1500], years=3)
    figures = {one: getattr(plots, one)(jabba_fit) for one in ("chains", "predictive", "runs")}
    assert figures["chains"].axes[0].lines[1].get_ydata() == pytest.approx(
        jabba_fit.state["samples"]["K"][1]
    )
    assert f"{tests['predictive_p']:.2f}" in figures["predictive"].axes[0].get_title("left")
    assert f"{tests['runs_p']:.2g}" in figures["runs"].axes[0].get_title("left")
    projected = plots.projection(jabba_fit, table)
    assert projected.axes[1].lines[1].get_ydata() == pytest.approx(
        table.query("policy == 1500")["green"].to_numpy()
    )
    plots.deviations(jabba_fit).savefig(io.BytesIO())
    for plot in (plots.chains, plots.predictive):
        with pytest.raises(ctspm.InputError, match="state-space method has no"):
            plot(fit)


def test_prior_and_posterior_densities_each_hold_all_the_probability(jabba_fit):
    densities = estimator_for(jabba_fit).prior_densities(jabba_fit)
    assert {"K", "r", "process_sd"} <= set(densities)
    for name, found in densities.items():
        assert np.trapezoid(found.estimate, np.log(found.value)) == pytest.approx(1, abs=0.02), name
    for name in ("r", "process_sd"):
        found = densities[name]
        assert np.trapezoid(found.prior, np.log(found.value)) == pytest.approx(1, abs=0.02)
