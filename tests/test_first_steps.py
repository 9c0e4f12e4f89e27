"""What a new user meets first: the README's example and the tutorial's config file."""

import re

import pytest

import ctspm
from tests.support import ROOT


def block(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.search(rf"^```{language}\n(.*?)^```", text, re.M | re.S)[1]


def test_the_readme_runs_in_an_empty_folder_and_passes_its_checks(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(block("README.md", "python"), {})
    printed = capsys.readouterr().out
    assert "ICES acceptance checklist" in printed
    assert not re.search("FAIL|failed|skipped|NOT SUPPORTED", printed)


def test_the_tutorial_shows_its_config_file():
    assert block("docs/tutorial.md", "toml") in (ROOT / "examples" / "hand-in.toml").read_text()


def test_an_unknown_example_is_refused():
    with pytest.raises(ctspm.InputError, match="Did you mean 'recovering'"):
        ctspm.example("recovery")
