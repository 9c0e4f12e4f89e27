import tomllib

import pytest
from pytest import approx

import ctspm
from ctspm._io.config import read_config
from tests.support import ROOT, run

SANDBAR, SHARK, KOB = (
    ROOT / "examples" / f"{name}.toml" for name in ("sandbar", "blue-shark", "silver-kob")
)


def test_sandbar(capsys):
    found = run(capsys, "prior", SANDBAR, "--json")
    assert found.status == 0
    moments = [found.json[name] for name in ("median", "mean", "sd")]
    assert moments == approx([0.085, 0.083, 0.038], abs=0.004)
    assert "Geng" in found.err


def test_blue_shark_by_each_method(capsys):
    assert run(capsys, "prior", SHARK, "--json").json["median"] == approx(0.257, abs=0.01)
    other = run(capsys, "prior", SHARK, "--json", "--method", "leslie", "--draws", 2000).json
    assert (other["median"], other["draws"]) == (approx(0.486, abs=0.01), 2000)


def test_the_printed_lines_are_a_config(capsys, tmp_path):
    out = run(capsys, "prior", KOB, "--draws", 2000).out
    (tmp_path / "pasted.toml").write_text(out[out.index("# For") :])
    model = ctspm.StateSpace(**read_config(tmp_path / "pasted.toml").model())
    assert model.priors["Fmsy,n"].medians == approx((0.130, 0.848), rel=0.02)


def test_the_lines_follow_the_shape(capsys):
    found = run(capsys, "prior", SHARK, "--shape", "1.5", "--json").json
    pasted = tomllib.loads(found["config"])
    assert pasted["model"] == {"shape": 1.5}
    assert pasted["priors"]["r"]["median"] == approx(found["median"] / 2, rel=1e-3)


def test_the_lines_say_which_priors_must_go(capsys, tmp_path):
    (tmp_path / "shark.toml").write_text(SHARK.read_text() + "[priors]\nFmsy = [0.1, 0.3]\n")
    found = run(capsys, "prior", tmp_path / "shark.toml", "--json", "--draws", 200).json
    assert found["config"].startswith("# Remove the prior on Fmsy.")


def test_jabba_select_implies_the_age_structured_method(capsys, tmp_path):
    (tmp_path / "shark.toml").write_text(SHARK.read_text().replace('method = "steepness"', ""))
    words = ("prior", tmp_path / "shark.toml", "--json", "--draws", 200)
    assert run(capsys, *words, "--for", "jabba-select").json["method"] == "age-structured"
    assert "--for jabba" in run(capsys, *words, "--method", "jabba").err


@pytest.mark.parametrize("example", [SANDBAR, KOB])
def test_a_plot_is_written_once(capsys, tmp_path, example):
    words = ("prior", example, "--draws", 500, "--plot", tmp_path / "prior.png")
    assert run(capsys, *words).status == 0
    assert (tmp_path / "prior.png").read_bytes().startswith(b"\x89PNG")
    assert "already exists" in run(capsys, *words).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[life_history]", "", "no [life_history] table"),
        ("max_age = 100", "max_age = 12", "maturity_age (15) is after max_age (12)"),
        ("max_age", "maxage", "Did you mean 'max_age'"),
        ("median = 0.105", "median = 0.5", "shrinks"),
        ("max_age = 100", 'max_age = 100\nbiomass = "spawning"', "biomass does not apply"),
        ("max_age = 100", "max_age = 100\ndraws = 5", "draws must be at least 100"),
    ],
)
def test_bad_files(capsys, tmp_path, old, new, message):
    path = tmp_path / "shark.toml"
    path.write_text(SANDBAR.read_text().replace(old, new))
    found = run(capsys, "prior", path)
    assert (found.status, found.out) == (2, "")
    assert message in found.err
    assert "shark.toml" in found.err
