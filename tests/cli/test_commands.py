"""The commands fit, diagnose, advise and assess."""

import json

import pytest

import ctspm
from benchmarks.spict import input_list
from ctspm._io.example import PATH as EXAMPLE
from tests.figures import only_figures
from tests.stocks import featureless
from tests.support import reference, run


def test_fit_with_no_file_is_the_example(capsys, fit):
    done = run(capsys, "fit", "--json")
    assert (done.status, done.json["method"], done.json["converged"]) == (0, "state-space", True)
    assert (done.json["approximation"], done.json["warnings"]) == ("exact", [])
    assert done.json["estimates"]["MSY"] == pytest.approx(fit.summary().loc["MSY"].to_dict())


def test_the_example_under_the_name_of_a_real_stock_fails_the_reading_check(capsys, tmp_path):
    (config := tmp_path / "hake.toml").write_text('[data]\nname = "Northern hake"\n')
    (warning,) = run(capsys, "fit", "--config", config, "--json").json["warnings"]
    assert "simulated example data, and not those of Northern hake" in warning


def test_a_real_assessment_prints_its_summary_and_warns_apart(capsys):
    done = run(capsys, "fit", reference("spict", "blonde-ray-9a", "inp.json"))
    assert "objective 10.2841" in done.out
    assert "too wide" in done.err
    assert "too wide" not in done.out


def test_flags_override_the_config_which_adds_to_the_defaults(capsys, stock, tmp_path):
    config = tmp_path / "model.toml"
    config.write_text(
        '[model]\nshape = "fox"\nstep = 0.5\n[priors]\nr = [0.4, 0.3]\nbeta = "none"\n'
    )
    done = run(
        capsys,
        "fit",
        EXAMPLE,
        "--config",
        config,
        "--step",
        "1/4",
        "--prior",
        "K=9000,0.2",
        "--fix",
        "catch_sd=0.1",
        "--json",
    )
    priors = {"r": (0.4, 0.3), "beta": None, "K": (9000, 0.2)}
    model = ctspm.StateSpace(shape="fox", step=0.25, priors=priors, fixed={"catch_sd": 0.1})
    assert done.json["objective"] == pytest.approx(ctspm.fit(stock, model).objective)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[priors]\nr = [0.4, -1]", "prior on r"),
        ("[priors]\nKK = [1, 1]", "Did you mean 'K'"),
        ("[model]\nshap = 2", "Did you mean 'shape'"),
        ("[model]\nshape = ", "line 2"),
        ("[modle]", "Did you mean 'model'"),
    ],
)
def test_a_bad_config_is_named_and_exits_2(capsys, tmp_path, config, message):
    (path := tmp_path / "bad.toml").write_text(config + "\n")
    done = run(capsys, "fit", EXAMPLE, "--config", path)
    assert (done.status, done.out) == (2, "")
    assert "bad.toml" in done.err
    assert message in done.err


@pytest.mark.parametrize(
    "words",
    [
        ["--prior", "r"],
        ["--prior", "r=1"],
        ["--fix", "n=two"],
        ["--step", "1/0"],
        ["--method", "spict2"],
        ["missing.csv"],
        ["--save", "data.csv"],
    ],
)
def test_bad_flags_exit_2(capsys, words):
    done = run(capsys, "fit", *words)
    assert (done.status, done.err[:6]) == (2, "error:")


@pytest.mark.parametrize("command", ["fit", "diagnose", "advise"])
def test_a_failed_fit_exits_1_and_says_so(capsys, tmp_path, command):
    (path := tmp_path / "flat.json").write_text(json.dumps(input_list(featureless()[0])))
    done = run(capsys, command, path, "--no-priors", "--json")
    assert (done.status, done.json["converged"]) == (1, False)
    assert "NOT CONVERGED" in done.err


def test_a_saved_fit_is_diagnosed_and_advised_from(capsys, tmp_path):
    saved, picture = tmp_path / "fit.ctspm", tmp_path / "fit.png"
    first = run(
        capsys,
        "fit",
        "--shape",
        "2",
        "--save",
        saved,
        "--plot",
        picture,
        "--profile",
        "MSY",
        "--check-step",
        "--json",
    )
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert first.json["profiles"]["MSY"]["lower"] < first.json["estimates"]["MSY"]["estimate"]
    assert first.json["checks"][-1]["name"] == "half step"
    assert run(capsys, "fit", "--save", saved).status == 2
    found = run(capsys, "diagnose", saved, "--peels", "2", "--json").json
    assert found["objective"] == first.json["objective"]
    assert (set(found["mohns_rho"]), set(found["mase"])) == (
        {"B/Bmsy", "F/Fmsy"},
        {"survey", "cpue"},
    )
    assert len(found["checklist"]) == 7
    (config := tmp_path / "advice.toml").write_text("[advice.rules.half]\nfmsy_multiplier = 0.5\n")
    advised = run(
        capsys, "advise", saved, "--config", config, "--tac", "900", "--risk", "--json"
    ).json
    assert advised["scenarios"]["half"]["F/Fmsy"] == pytest.approx(0.5)
    assert advised["scenarios"]["catch 900"]["catch"] == pytest.approx(900, rel=1e-5)
    assert (len(advised["scenarios"]), len(advised["risk"])) == (10, 70)


def test_assess_prints_where_the_report_is_and_records_its_command(capsys, tmp_path, monkeypatch):
    only_figures(monkeypatch)
    words = ["assess", "--out", tmp_path / "out", "--peels", "1"]
    done, report = run(capsys, *words), tmp_path / "out" / "report.html"
    assert (done.status, done.err) == (0, "")
    assert str(report) in done.out.splitlines()
    assert "--peels 1</pre>" in report.read_text(encoding="utf-8")
    assert run(capsys, *words).status == 2


def test_a_standard_scenario_cannot_be_redefined_but_can_be_chosen(capsys, tmp_path):
    (config := tmp_path / "advice.toml").write_text("[advice.rules.ices]\ntrigger = 0.8\n")
    assert "another name" in run(capsys, "advise", EXAMPLE, "--config", config).err
    config.write_text('[advice]\nrules = ["ices"]\n')
    done = run(capsys, "advise", EXAMPLE, "--config", config, "--tac", "1000.25", "--json")
    assert list(done.json["scenarios"]) == ["ices", "catch 1000.25"]


def test_the_seed_flag_seeds_the_starts(capsys):
    assert (
        run(capsys, "diagnose", EXAMPLE, "--seed", "3", "--peels", "0", "--starts", "1").status == 0
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["advice", "a.csv"], "Did you mean 'advise'"),
        (["fit", "--priors", "r=1,1"], "Did you mean --prior?"),
        (["fit", "a.csv", "--prior", "r=0.4,", "0.3"], "without spaces"),
        (["assess", "a.csv"], "usage: ctspm assess [FILE ...] --out DIR [options]\n"),
        ([], "example:"),
    ],
)
def test_a_slip_in_a_command_gets_a_short_answer(capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        run(capsys, *words)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--prior", "logbkfrac=0.8,0.3"], "called initial_depletion here"),
        (["--fix", "sdb=0.1"], "called process_sd here"),
        (["hake.toml"], "--config FILE.toml"),
        (["hake.R"], "saveRDS"),
    ],
)
def test_a_habit_from_spict_is_answered(capsys, words, message):
    done = run(capsys, "fit", EXAMPLE, *words)
    assert done.status == 2
    assert message in done.err


def test_a_saved_fit_takes_the_config_that_made_it(capsys, fit, tmp_path):
    fit.save(tmp_path / "a.ctspm")
    (config := tmp_path / "a.toml").write_text("[data]\ntiming = 0.5\n[advice]\nlimit = 0.4\n")
    done = run(capsys, "advise", tmp_path / "a.ctspm", "--config", config, "--json")
    assert (done.status, done.json["limit"]) == (0, 0.4)
    assert "timing is not applied again" in done.err
    assert run(capsys, "advise", tmp_path / "a.ctspm", "--timing", "0.5").status == 2


@pytest.mark.parametrize(
    "words", [["fit", "--profile", "K"], ["fit", "--check-step"], ["advise", "--risk"]]
)
def test_a_flag_that_a_failed_fit_cannot_serve_is_named(capsys, tmp_path, words):
    (path := tmp_path / "flat.json").write_text(json.dumps(input_list(featureless()[0])))
    done = run(capsys, words[0], path, "--no-priors", *words[1:], "--json")
    assert f"{words[1]} was skipped, because the fit did not converge." in done.json["warnings"]


def test_a_check_that_the_method_lacks_is_refused_and_the_fit_is_saved(capsys, tmp_path):
    done = run(
        capsys, "fit", "--method", "regression", "--check-step", "--save", tmp_path / "a.ctspm"
    )
    assert (done.status, "no Euler step" in done.err) == (2, True)
    assert ctspm.load(tmp_path / "a.ctspm").method == "regression"
