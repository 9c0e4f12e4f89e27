import pandas as pd
import pytest

import ctspm
from tests.support import ROOT, run

TWO = ("compare", "--method", "observation-error", "--method", "equilibrium")


def estimate(done, label, name):
    return done.json["fits"][label]["estimates"][name]["estimate"]


@pytest.fixture(scope="module")
def saved(stock, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for shape in ("schaefer", "fox"):
        ctspm.fit(stock, ctspm.ObservationError(shape=shape)).save(folder / f"{shape}.ctspm")
    return folder / "schaefer.ctspm", folder / "fox.ctspm"


def test_methods_side_by_side_in_json_and_a_folder(capsys, stock, tmp_path):
    done = run(capsys, *TWO, "--json", "--tac", 500, "--out", tmp_path)
    assert done.status == 0
    msy = ctspm.fit(stock, "equilibrium").summary().loc["MSY", "estimate"]
    assert estimate(done, "equilibrium", "MSY") == msy
    scenarios = done.json["fits"]["observation-error"]["scenarios"]
    assert scenarios["catch 500"]["catch"] == pytest.approx(500, rel=1e-4)
    assert "overstates MSY" in done.err
    table = pd.read_csv(tmp_path / "tables" / "estimates.csv", index_col=["fit", "quantity"])
    assert table.at[("equilibrium", "MSY"), "estimate"] == pytest.approx(msy)
    assert (tmp_path / "report.html").read_text().count("<img") == 3
    assert ctspm.load(tmp_path / "fit-2-equilibrium.ctspm").method == "equilibrium"
    again = run(capsys, *TWO, "--out", tmp_path)
    assert (again.status, "--overwrite" in again.err) == (2, True)
    (tmp_path / "fit-9-mine.ctspm").write_text("mine")
    run(capsys, *TWO[:-1], "regression", "--out", tmp_path, "--overwrite")
    left = sorted(path.stem for path in tmp_path.glob("*.ctspm"))
    assert left == ["fit-1-observation-error", "fit-2-regression", "fit-9-mine"]


def test_a_setting_goes_to_the_methods_that_take_it(capsys):
    done = run(capsys, *TWO, "--shape", "fox", "--fix", "r=0.3", "--seed", 4, "--json")
    assert [estimate(done, label, "n") for label in done.json["fits"]] == [1, 1]
    assert estimate(done, "observation-error", "r") == 0.3
    assert "equilibrium runs without fixed.r: it has no such setting." in done.json["warnings"]


def test_one_entry_of_a_setting_can_be_refused_alone(capsys, fit):
    methods = "--method", "state-space", "--method", "observation-error"
    done = run(capsys, "compare", *methods, "--fix", "r=0.5", "--fix", "catch_sd=0.1", "--json")
    assert estimate(done, "observation-error", "r") == 0.5
    assert estimate(done, "state-space", "catch_sd") == pytest.approx(0.1)
    assert "observation-error runs without the setting fixed.catch_sd" in done.err


def test_the_config_has_shared_and_own_settings(capsys, tmp_path):
    config = tmp_path / "run.toml"
    config.write_text('[model]\naveraging = 1\nshape = "fox"\n[equilibrium]\nshape = 3\n')
    done = run(capsys, *TWO, "--config", config, "--json")
    assert [estimate(done, label, "n") for label in done.json["fits"]] == [1, 3]
    assert "observation-error runs without averaging" in done.err
    config.write_text("[equilibrium]\naveragin = 1\n")
    assert run(capsys, *TWO, "--config", config).status == 2


def test_life_history_reaches_the_methods_that_take_priors(capsys):
    methods = "--method", "state-space", "--method", "regression"
    done = run(capsys, "compare", *methods, "--config", ROOT / "examples/sandbar.toml", "--json")
    priors = done.json["fits"]["state-space"]["priors"]
    assert "user" in [prior["source"] for prior in priors]
    assert "regression: Life history: not used" in done.err


def test_one_method_failing_gives_status_one(capsys, tmp_path):
    (config := tmp_path / "run.toml").write_text("[equilibrium]\naveraging = 90\n")
    done = run(capsys, *TWO, "--config", config, "--json")
    assert (done.status, list(done.json["fits"])) == (1, ["observation-error"])
    assert "Lower the averaging" in done.json["failures"]["equilibrium"]


def test_saved_fits_are_not_fitted_again(capsys, saved):
    done = run(capsys, "compare", *saved, "--json")
    assert [one["seconds"] for one in done.json["fits"].values()] == [None, None]
    assert {row["fit"] for row in done.json["ranking"]} == {"schaefer", "fox"}
    done = run(capsys, "compare", *saved, "--method", "regression", "--json")
    assert list(done.json["fits"]) == ["schaefer", "fox", "regression"]


def test_flags_that_change_a_saved_fit_say_so(capsys, saved):
    done = run(capsys, "compare", *saved, "--shape", "fox", "--json")
    assert estimate(done, "schaefer", "n") == 1
    assert "schaefer is fitted again" in done.err
    assert "fox is fitted again" not in done.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((*TWO, "--step", "0.5"), "no method here takes step"),
        ((*TWO, "--shape", "foxx"), "Did you mean 'fox'"),
        ((*TWO, "--method", "aspik"), "Did you mean 'aspic'"),
        (TWO[:3], "needs two entries"),
        (("compare", "absent.ctspm", "other.ctspm"), "absent.ctspm cannot be read"),
    ],
)
def test_bad_input(capsys, words, message):
    done = run(capsys, *words)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_a_prior_reaches_every_method_that_can_use_it_and_the_others_say_so(capsys, tmp_path):
    (config := tmp_path / "run.toml").write_text("[priors]\nK = { median = 10000, cv = 0.01 }\n")
    methods = "--method", "state-space", "--method", "regression"
    done = run(capsys, "compare", *methods, "--config", config, "--json")
    assert estimate(done, "state-space", "K") == pytest.approx(10_000, rel=0.01)
    assert (
        "regression runs without priors.K"
        in run(capsys, "compare", *methods, "--config", config).out
    )
