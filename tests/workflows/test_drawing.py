"""Figures that a second process draws."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import wait
from dataclasses import replace

import matplotlib
import psutil
import pytest

import ctspm
from ctspm._workflows.report import parts
from ctspm._workflows.report.drawing import Drawing, plot, second_process


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("CTSPM_THREADS", "2")


def written(figures, place):
    """The contents of the files, the warnings, and the names that another process dealt with."""
    (place / "figures").mkdir(parents=True)
    drawing = Drawing()
    drawing.add(figures)
    wait(drawing._sent.values())
    paths, warnings = drawing.write(place)
    elsewhere = [name for name, future in drawing._sent.items() if future.result()]
    return {name: path.read_bytes() for name, path in paths.items()}, warnings, elsewhere


def children():
    return {process.pid for process in psutil.Process().children()}


def test_another_process_gives_the_same_files_and_warnings(fit, tmp_path):
    fit = replace(fit, stock=replace(fit.stock, unit="\U0010fffd"))  # no font has it
    every = parts.first_figures(fit, ctspm.advise(fit))
    figures = {name: every[name] for name in ("catch", "kobe", "priors", "season", "rule")}

    def without_the_engine():
        assert "jax" not in sys.modules
        raise ctspm.NotApplicable("there is nothing to draw.")

    with matplotlib.rc_context({"axes.grid": True, "font.family": "serif"}):
        files, warnings, _ = written(figures, tmp_path / "here")
        with second_process():
            there = written(figures | {"engine": without_the_engine}, tmp_path / "there")
    assert there == (files, warnings, [*figures, "engine"])
    assert (list(files), len(warnings)) == (["catch", "kobe", "priors", "rule"], 1)


@pytest.mark.parametrize("fault", ["no start", "death", "error", "no pickle"])
def test_this_process_draws_what_another_cannot(fault, fit, tmp_path, monkeypatch):
    here, lock = os.getpid(), threading.Lock() if fault == "no pickle" else None

    def figure():
        if os.getpid() != here and not lock:
            os._exit(1) if fault == "death" else 1 / 0
        return ctspm.plots.catch(fit)

    if fault == "no start":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with second_process():
        files, warnings, elsewhere = written({"a": figure, "b": lambda: [][0]}, tmp_path)
    assert (list(files), elsewhere) == (["a"], [])
    assert warnings == [
        "The figure b failed and is left out (IndexError: list index out of range)."
    ]


def test_ctrl_c_ends_the_other_process(tmp_path):
    before, started = children(), tmp_path / "started"

    def endless():
        started.touch()
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt), second_process(), second_process():
        (drawing := Drawing()).add({"a": endless})
        while not started.exists():
            time.sleep(0.01)
        (child,) = children() - before
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        drawing.write(tmp_path)
    assert not psutil.pid_exists(child)


def test_one_thread_means_no_other_process(fit, tmp_path, monkeypatch):
    monkeypatch.setenv("CTSPM_THREADS", "1")
    with second_process():
        files, _, elsewhere = written({"catch": plot("ctspm.plots:catch", fit)}, tmp_path)
    assert (list(files), elsewhere) == (["catch"], [])


def test_importing_the_assessment_imports_nothing_slow():
    code = "import sys, ctspm._workflows.assess; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "scipy.stats", "jax"}.intersection(modules)
