"""Every code block of the README and the manual, and every example, runs as it is written."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from ctspm._cli.main import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_BY_CI = ("make ", "python -m venv", ".venv")
"""The README's installation lines."""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"])
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    return tmp_path


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def shell(code):
    """Plain calls of ctspm run in this process, which saves its start-up."""
    lines = [line for line in code.replace("\\\n", " ").splitlines() if line.strip()]
    lines = [line for line in lines if not line.startswith(RUN_BY_CI)]
    if not all(line.startswith("ctspm ") and not set(line) & set("|>*") for line in lines):
        succeeds("bash", "-e", "-c", code)
        return
    for line in lines:
        assert main(shlex.split(line, comments=True)[1:]) == 0, line


RUNNABLE = [p for p in PAGES if any(kind in ("sh", "python", "toml") for kind, _ in blocks(p))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.stem)
def test_a_page_runs_from_top_to_bottom(page, folder):
    names = {"__name__": "__main__"}
    for kind, code in blocks(page):
        assert kind in ("sh", "python", "toml", "text", "r")
        if kind == "sh":
            shell(code)
        elif kind == "python":
            exec(compile(code, page.name, "exec"), names)
        elif kind == "toml":
            assert tomllib.loads(code)


def test_the_r_blocks_run(folder):
    probe = ["Rscript", "-e", 'reticulate::import("sys")']
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("no R with a reticulate that can start this Python")
    (code,) = [code for page in PAGES for kind, code in blocks(page) if kind == "r"]
    (folder / "block.R").write_text(code)
    assert "msyHockeyStick" in succeeds("Rscript", "block.R")


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_an_example_runs_alone(name, folder):
    assert succeeds(sys.executable, name)
