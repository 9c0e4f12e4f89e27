"""The Kobe II strategy matrix, against a projection that is written out here."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline

import ctspm
from ctspm import InputError
from ctspm._analysis.advice.strategy import SHADES, shade
from ctspm._cli.main import main
from ctspm._core.estimator import estimator_for
from ctspm._plots.regions import region

SAVED = Path(__file__).parents[2] / "io" / "saved"


@pytest.fixture(scope="module")
def schaefer(stock):
    return ctspm.fit(stock, ctspm.ObservationError())


@pytest.fixture(scope="module")
def sir():
    return ctspm.load(SAVED / "v1-sir.ctspm")


@pytest.mark.parametrize("time", ["start", "end"])
def test_the_matrix_follows_the_schaefer_model(schaefer, time):
    names = ["r", "K", "B"]
    r, k, biomass = estimator_for(schaefer).draws(schaefer, names, 50_000, 1).to_numpy().T
    interim, path = [1200, 1700], {"ramp": [1650, 1300]}
    risks = ctspm.risk(schaefer, path, years=3, interim_catch=interim, biomass=time)
    for year, catch in enumerate([*interim, 1650, 1300, 1300], start=2025):
        before, biomass = biomass, biomass + r * biomass * (1 - biomass / k) - catch
        high, low = (before if time == "start" else biomass) >= k / 2, catch / before <= r / 2
        for event, held in {"biomass": high, "fishing": low, "green": high & low}.items():
            cell = risks.matrix(event, interim=True).at["ramp", year]
            assert cell == pytest.approx(held.mean(), abs=0.03)
    assert list(risks.matrix().columns) == [2027, 2028, 2029]
    assert list(risks.interim()["tac"]) == interim
    assert "The catch in 2026 is assumed to be 1700." in risks.assumptions


def test_jabbas_convention_is_that_of_a_bayesian_projection(sir):
    own = sir.project([1200, 1600], years=4, start=2027, interim_catch=2800)
    risks = ctspm.risk(sir, [1600, 1200], years=4, interim_catch=[1400, 1400], biomass="start")
    green = own.pivot(index="policy", columns="start", values="green")
    np.testing.assert_allclose(risks.matrix(), green)


@pytest.mark.parametrize("method", ["aspic", "sir", "regression", "state-space"])
def test_the_matrix_agrees_with_the_table_of_risks(method, fit):
    fit = fit if method == fit.method else ctspm.load(SAVED / f"v1-{method}.ctspm")
    risks = ctspm.risk(fit, [0, 1500, 9000], years=3, start=2026, limit=1)
    table, events = risks.table(), ("biomass", "fishing", "green")
    high, low, both = (risks.matrix(event).to_numpy().ravel() for event in events)
    np.testing.assert_allclose([high, low], 1 - table[["P(B<limit)", "P(F>Fmsy)"]].T, atol=1e-12)
    assert (both <= np.minimum(high, low)).all() and (both >= high + low - 1 - 1e-12).all()
    later = risks.matrix("biomass", biomass="start").to_numpy()[:, 1:]
    np.testing.assert_array_equal(later, risks.matrix("biomass").to_numpy()[:, :-1])


def test_a_survey_after_the_last_catch_is_still_used(stock):
    early = stock.select(lambda kind, series: (series.time < 2024) | (kind == "index"))
    fit = ctspm.fit(early)
    total = ctspm.risk(fit, {"a": [1000, 1400]}, years=2, interim_catch=1340)
    yearly = ctspm.risk(fit, [1400], years=1, interim_catch=[1340, 1000])
    assert yearly.matrix().at[1400, 2026] == total.matrix().at["a", 2026]
    assert list(yearly.interim()["start"]) == [2024, 2025]


def test_years_to_bmsy_count_from_the_start(schaefer):
    def years(interim):
        policies = {"low": 500, "high": 1800, "dip": [3500, 0]}
        risks = ctspm.risk(schaefer, policies, years=6, interim_catch=[interim])
        return list(risks.rebuilding().fillna(-1))

    assert years(500) == [0, -1, 2]
    assert years(1500)[0] == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interim_catch": [1, 2], "start": 2026}, "lists 2 yearly catches, but it needs 1"),
        ({"interim_catch": [1], "start": 2025}, "it needs 0"),
        ({"interim_catch": []}, "needs 1 to"),
        ({"interim_catch": [1, -2]}, "at least 0"),
        ({"catches": [[1, 2, 3]], "years": 2}, "project more years"),
        ({"biomass": "middle"}, "end, start"),
    ],
)
def test_bad_settings_are_refused(sir, settings, message):
    with pytest.raises(InputError, match=message):
        ctspm.risk(sir, **settings)


def test_shades_follow_the_printed_percentage():
    levels = [0.494, 0.496, 0.6, 0.79, 0.8, 1, np.nan]
    assert list(map(shade, levels)) == [None, *SHADES.values(), None]


def test_the_command_pools_saved_fits_and_writes_the_matrix(sir, tmp_path, capsys):
    files = [str(SAVED / f"v1-{name}.ctspm") for name in ("sir", "aspic")]
    config = tmp_path / "risk.toml"
    config.write_text('[risk]\nyears = 9\ncatches = { "<b>" = [1600, 1200], flat = 1400 }\n')
    flags = ["--weights", "3", "1", "--horizon", "3", "--interim-catches", "1300"]
    flags += ["--biomass-at", "start", "--json"]
    out = tmp_path / "out"
    assert main(["risk", *files, *flags, "--config", str(config), "--out", str(out)]) == 0
    document = json.loads(capsys.readouterr().out)["strategy_matrix"]
    pooled = ctspm.ensemble({"a": sir, "b": ctspm.load(files[1])}, {"a": 3, "b": 1})
    policies = {"<b>": [1600, 1200], "flat": 1400}
    risks = ctspm.risk(pooled, policies, years=3, interim_catch=[1300], biomass="start")
    assert (document["catches"], document["years"]) == (list(policies), [2026, 2027, 2028])
    for event in ("green", "biomass", "fishing"):
        written = pd.read_csv(out / "tables" / f"strategy_{event}.csv", index_col=0)
        np.testing.assert_allclose([document[event], written], [risks.matrix(event)] * 2, 1e-5)
    assert "<td>&lt;b&gt;</td>" in (out / "report.html").read_text(encoding="utf-8")


def test_the_command_gives_no_matrix_without_convergence(capsys):
    assert main(["risk", str(SAVED / "v1-jabba.ctspm"), "--json"]) == 1
    assert "strategy_matrix" not in json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_a_kobe_region_holds_its_share_and_stays_among_the_draws(level):
    """Biomass has an upper bound and a long lower tail, and a second group lies apart."""
    random = np.random.default_rng(0)
    biomass = np.append(2.8 * random.beta(5, 1.5, 3000), random.lognormal(-2, 0.1, 2000))
    draws = pd.DataFrame({"B": biomass, "F": random.lognormal(0, 0.2, 5000) / biomass})
    outline = region(draws, level).T
    assert np.nanmax(outline[:, 0]) <= 2.8
    parts = np.split(outline, np.flatnonzero(np.isnan(outline[:, 0])) + 1)[:-1]
    inside = sum(Outline(part[:-1]).contains_points(draws) for part in parts) % 2
    assert len(parts) == 2 and inside.mean() == pytest.approx(level, abs=0.01)
