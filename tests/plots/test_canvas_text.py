"""Names in other scripts, and the marks on intervals that are cut off."""

import io
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image

import ctspm
from ctspm._plots import canvas, fonts
from ctspm._workflows.report.files import write_figures

STIX = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "STIXGeneral.ttf"
HIRAGANA = "\N{HIRAGANA LETTER NO}"  # which that font has, and matplotlib's default lacks


@pytest.fixture
def install(monkeypatch):
    fonts._family_with.cache_clear()
    yield lambda *paths: monkeypatch.setattr(fonts, "_installed", lambda: list(map(str, paths)))
    fonts._family_with.cache_clear()


def named(fit):
    return replace(fit, stock=replace(fit.stock, unit=HIRAGANA))


def test_an_installed_font_draws_what_the_default_lacks(fit, install):
    install(STIX)
    with warnings.catch_warnings(action="error"):
        figure = ctspm.plots.catch(named(fit))
        figure.savefig(io.BytesIO())
    assert HIRAGANA in figure.axes[0].get_ylabel()


def test_without_a_font_there_is_one_warning(fit, install, tmp_path):
    install()
    (tmp_path / "figures").mkdir()
    figures = dict.fromkeys("ab", lambda: ctspm.plots.catch(named(fit)))
    pictures, (warning,) = write_figures(figures, tmp_path)
    assert (len(pictures), "Noto Sans CJK" in warning) == (2, True)


@pytest.mark.parametrize(("upper", "marks"), [(2.0, 0), (2.6, 1), (1e9, 1)])
def test_an_interval_that_is_cut_off_is_marked(upper, marks):
    _, ax = canvas.single(None)
    ax.fill_between([2000, 2001, 2002], 0.5, [1.5, upper, 1.5])
    canvas.from_zero(ax, [1.0])
    assert (upper > ax.get_ylim()[1]) == bool(marks)
    assert [list(line.get_xdata()) for line in ax.lines] == [[2001]] * marks


def test_a_legend_leaves_a_remark_free():
    figure, ax = canvas.single(None)
    ax.plot([0, 0.9, 0.9, 1], [0, 0, 1, 0], label="Estimate")
    ax.plot(np.full(100, 0.95), np.linspace(0, 1, 100))
    ax.scatter(*np.meshgrid(np.linspace(0, 1, 30), np.linspace(0, 0.7, 30)))
    canvas.remark(ax, "The interval runs off the axis")
    canvas.title(ax, "Biomass", legend=True)
    figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.texts[0].get_window_extent())


@pytest.mark.parametrize(("size", "labels_on_top"), [(1, False), (1e8, False), (1, True)])
def test_a_written_picture_has_the_pixels_of_savefig(size, labels_on_top, tmp_path):
    def figure():
        figure, ax = canvas.single(None)
        ax.plot([2000, 2001], [size, 2 * size], label="Estimate")
        ax.tick_params(labeltop=labels_on_top, labelbottom=not labels_on_top)
        canvas.title(ax, "Biomass", legend=True)
        return figure

    canvas.write(figure(), tmp_path / "ours.png", dpi=70)
    figure().savefig(tmp_path / "theirs.png", dpi=70)
    with Image.open(tmp_path / "ours.png") as ours, Image.open(tmp_path / "theirs.png") as theirs:
        assert (ours.size, ours.info["dpi"]) == (theirs.size, theirs.info["dpi"])
        assert ours.tobytes() == theirs.tobytes()
