from dataclasses import fields

import pandas as pd
import pytest

import ctspm
from ctspm._cli.simulate_settings import _SETTINGS
from tests.analysis.simulation.support import LIFE, fails
from tests.figures import only_figures
from tests.support import run

LIFE_TABLE = "[life_history]\n" + "".join(f"{name} = {value}\n" for name, value in LIFE.items())


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(path := tmp_path / "fit.ctspm")
    return path


def test_data_are_written_as_python_draws_them_and_read_back(saved, fit, tmp_path, capsys):
    words = ["simulate", saved, "--replicates", 2, "--seed", 7, "--out", tmp_path / "out"]
    assert run(capsys, *words).status == 0
    own = ctspm.simulate(fit, seed=7, replicate=1)
    assert ctspm.read(tmp_path / "out" / "simulated-1.csv") == own.stock
    truth = pd.read_csv(tmp_path / "out" / "truth.csv")
    assert truth["B/Bmsy"][1] == pytest.approx(own.truth["B/Bmsy"])
    again = run(capsys, *words)
    assert (again.status, "--overwrite" in again.err) == (2, True)
    fewer = run(capsys, *words, "--overwrite", "--replicates", 1)
    assert "such as simulated-1.csv are from an earlier run" in fewer.err


def test_a_model_is_simulated_without_a_fit(capsys):
    words = ["--parameter", "K=500", "--parameter", "r=0.4", "--shape", "fox", "--fishing", "1.5"]
    done = run(capsys, "simulate", "--no-fit", *words, "--json")
    truth = done.json["truth"][0]
    assert [truth[k] for k in ("K", "n", "F/Fmsy")] == pytest.approx([500, 1, 1.5])
    assert len(done.json["data"]) == len(ctspm.example().table())


def test_a_self_test_writes_its_tables(saved, tmp_path, capsys):
    done = run(
        capsys, "simulate", saved, "--self-test", "--replicates", 2, "--out", tmp_path, "--json"
    )
    assert done.json["self_test"]["convergence"] == 1
    assert "Calibrated intervals need 39" in done.err
    assert len(pd.read_csv(tmp_path / "intervals.csv")) == len(done.json["self_test"]["intervals"])
    assert (tmp_path / "self-test.png").exists()


def test_an_assessment_takes_its_self_test_from_the_config(
    saved, fit, tmp_path, capsys, monkeypatch
):
    only_figures(monkeypatch)
    config = tmp_path / "test.toml"
    config.write_text('[simulation]\nreplicates = 2\nseed = 5\nassess_with = "aspic"\nyears = 3\n')
    words = ["assess", saved, "--config", config, "--out", tmp_path / "out", "--peels", 0]
    assert run(capsys, *words, "--self-test", "--no-second-opinion").status == 0
    written = pd.read_csv(tmp_path / "out" / "tables" / "self-test-refits.csv")
    expected = ctspm.self_test(fit, replicates=2, seed=5).refits()
    assert written["estimate"].tolist() == pytest.approx(expected["estimate"].tolist())


def test_a_closed_loop_on_ages_takes_its_rules_from_the_config(tmp_path, capsys):
    config = tmp_path / "ages.toml"
    config.write_text(
        LIFE_TABLE
        + "[advice.rules.half]\nfmsy_multiplier = 0.5\n"
        + "[simulation]\nyears = 3\nreplicates = 2\nrules = ['half', 'Fmsy']\n"
        + "[simulation.age_structured]\nfishing = [1, 2, 2]\n"
    )
    words = ["--closed-loop", "--assess-with", "perfect", "--out", tmp_path, "--json"]
    rules = run(capsys, "simulate", "--config", config, *words).json["closed_loop"]["rules"]
    assert {k: row["F/Fmsy"] for k, row in rules.items()} == pytest.approx({"half": 0.5, "Fmsy": 1})
    assert len(pd.read_csv(tmp_path / "closed-loop-by-year.csv")) == 12


def test_model_flags_reach_the_method_that_assesses_an_age_structured_stock(tmp_path, capsys):
    config = tmp_path / "ages.toml"
    config.write_text(
        LIFE_TABLE
        + "[advice]\nrules = ['ices']\n[simulation.age_structured]\nfishing = [1, 2, 2]\n"
    )
    words = ["--closed-loop", "--assess-with", "regression", "--step", "1/4"]
    done = run(capsys, "simulate", "--config", config, *words)
    assert (done.status, "unknown regression setting 'step'" in done.err) == (2, True)


def test_a_failed_fit_simulates_nothing(fit, tmp_path, capsys):
    fails(fit).save(tmp_path / "failed.ctspm")
    done = run(capsys, "simulate", tmp_path / "failed.ctspm", "--self-test")
    assert (done.status, "Nothing is simulated" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rule", "ices"], "--rule does not apply"),
        (["--self-test", "--parameter", "K=1"], "--parameter does not apply"),
        (["--replicates", 3], "--out"),
        (["--no-fit"], "K and r"),
        (["--fishing", "1e30"], "at most 1000"),
        (["--closed-loop", "--every", 10**30], "at most 500"),
        (["--self-test", "--assess-with", "perfect"], "unknown method"),
        (["--self-test", "--workers", 0], "workers"),
    ],
)
def test_flags_that_do_not_suit_are_named(saved, capsys, words, message):
    done = run(capsys, "simulate", saved, *words)
    assert (done.status, message in done.err) == (2, True)


AGES_TABLE = LIFE_TABLE + "[simulation.age_structured]\nfishing = [1, 2, 2]\n"


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        (["--overwrite"], "--overwrite"),
        (["--shape", "fox"], "--shape"),
        (["--no-priors"], "--no-priors"),
        (["--method", "aspic"], "--method"),
        (["--skip", 0], "--skip"),
        (["--self-test", "--index", "cpue"], "--index"),
        (["--self-test", "--method", "aspic", "--assess-with", "jabba"], "--method"),
        (["--closed-loop", "--assess-with", "perfect", "--fix", "n=2"], "--fix"),
        (["--closed-loop", "--assess-with", "perfect", "--lag", 1], "--lag"),
        (["--no-fit", "--approximation", "exact"], "--approximation"),
    ],
)
def test_a_flag_without_effect_is_refused(tmp_path, capsys, words, flag):
    (config := tmp_path / "ages.toml").write_text(AGES_TABLE)
    done = run(capsys, "simulate", "--config", config, *words)
    assert (done.status, f"{flag} does not apply" in done.err) == (2, True)


def test_config_settings_without_effect_are_named(tmp_path, capsys):
    config = tmp_path / "ages.toml"
    config.write_text("[simulation]\nyears = 3\nseed = 1\n[model]\nshape = 'fox'\n" + AGES_TABLE)
    (warning,) = run(capsys, "simulate", "--config", config, "--json").json["warnings"]
    assert warning.endswith(": [simulation] years, [model].")


@pytest.mark.parametrize("value", ["9" * 400, "[[1]]", "'many'", "2020-01-01", "{a = 1}", "-1"])
def test_a_wrong_value_in_the_config_is_an_input_error(saved, tmp_path, capsys, value):
    config = tmp_path / "wrong.toml"
    for task, names in _SETTINGS.items():
        for name in names:
            config.write_text(f"[simulation]\n{name} = {value}\n")
            words = [task] * task.startswith("--")
            assert run(capsys, "simulate", saved, "--config", config, *words).status == 2, name
    for item in fields(ctspm.AgeStructured):
        history = "fishing = [1, 2]\n" * (item.name != "fishing")
        config.write_text(
            f"{LIFE_TABLE}[simulation.age_structured]\n{history}{item.name} = {value}"
        )
        assert run(capsys, "simulate", "--config", config).status == 2, item.name
