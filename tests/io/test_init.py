import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import ctspm
from tests.support import ROOT, run

TABLE = pd.read_csv(ROOT / "examples" / "simulated-annual.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("cod.csv", index=False)


def checked(capsys, *words):
    done = run(capsys, "check", *words, "--json")
    assert done.status == 0, done.err
    return done.json["series"], [(x["name"], x["passed"]) for x in done.json["checks"]]


def switched_on(text):
    return re.sub(r"(?m)^# ", "", text)


def test_the_config_reads_the_same_stock_from_any_folder(capsys, monkeypatch):
    Path("settings").mkdir()
    TABLE[["year"]].assign(survey=0.2).to_csv("errors.csv", index=False)
    flags = ["--timing", "survey=9/12", "--years", "1995-", "--factors", "catch:1995=2"]
    flags += ["--se", "errors.csv"]
    assert run(capsys, "init", "cod.csv", *flags, "--out", "settings/cod.toml").status == 0
    expected = checked(capsys, "cod.csv", *flags)
    assert checked(capsys, "cod.csv", "--config", "settings/cod.toml") == expected
    monkeypatch.chdir("settings")
    assert checked(capsys, "--config", "cod.toml") == expected
    assert "## - survey: index" in Path("cod.toml").read_text()


def test_a_doubt_stays_until_the_user_chooses(capsys):
    TABLE.assign(cpue=TABLE["cpue"].mask(TABLE.index == 9, 9999)).to_csv("cod.csv", index=False)
    done = run(capsys, "init", "cod.csv")
    text = Path("cod.toml").read_text()
    assert ("9999" in done.err, "DOUBT" in text) == (True, True)
    assert ("reading", False) in checked(capsys, "--config", "cod.toml")[1]
    Path("cod.toml").write_text(text.replace("# missing", "missing"))
    assert ("reading", True) in checked(capsys, "--config", "cod.toml")[1]


@pytest.mark.parametrize("name", ['a "b" \\c', "x\n[model]", "調査 #1", "a\x7f\u2028b", "q1.kg"])
def test_any_name_stays_text(capsys, name):
    TABLE.rename(columns={"survey": name}).to_csv("cod.csv", index=False, encoding="utf-8")
    assert run(capsys, "init", "cod.csv", "--unit", name).status == 0
    text = Path("cod.toml").read_text(encoding="utf-8")
    assert tomllib.loads(text)["data"] == {"files": ["cod.csv"], "unit": name}
    names = [index.name for index in ctspm.read("cod.csv").indices]
    assert list(tomllib.loads(switched_on(text))["data"]["timing"]) == names


def test_every_suggested_setting_works(capsys):
    run(capsys, "init", "cod.csv")
    Path("cod.toml").write_text(switched_on(Path("cod.toml").read_text()))
    done = run(capsys, "advise", "--config", "cod.toml", "--json")
    assert (done.status, done.json["interval"][0]) == (0, TABLE["year"].max() + 2)
    assert checked(capsys, "--config", "cod.toml")[0][0]["factors"] == [1, 2]


def test_nothing_is_overwritten(capsys):
    Path("cod.toml").write_text("mine")
    assert run(capsys, "init", "cod.csv").status == 2
    assert run(capsys, "init", "cod.csv", "--out", "cod.csv").status == 2
    assert (Path("cod.toml").read_text(), len(pd.read_csv("cod.csv"))) == ("mine", len(TABLE))


def test_an_ambiguous_file_gets_its_question_and_no_config(capsys):
    done = run(capsys, "init", ROOT / "examples" / "data-two-zones.csv")
    assert (done.status, "--where zone=north" in done.err) == (2, True)
    assert not list(Path().glob("*.toml"))


def test_init_imports_no_jax(tmp_path):
    script = (
        "import sys; from ctspm._cli.main import main; assert main(sys.argv[1:]) == 0;"
        "assert not {'jax', 'pandas'} & set(sys.modules)"
    )
    words = ["init", tmp_path / "cod.csv", "--out", tmp_path / "cod.toml"]
    subprocess.run([sys.executable, "-c", script, *words], check=True, cwd=ROOT)
