"""Saved fits."""

import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ctspm
from ctspm import InputError, Series, StateSpace
from ctspm._io import codec
from tests.stocks import featureless
from tests.support import ROOT

KEPT = sorted(Path(__file__).with_name("saved").glob("*.ctspm"))
"""Fits to the simulated example, saved by releases. They must open for good: never redo them."""


def same(one, other):
    assert (one.stock, one.model, one.verdict) == (other.stock, other.model, other.verdict)
    assert (one.warnings, str(one)) == (other.warnings, str(other))
    for table in ("summary", "trajectory", "fitted", "priors"):
        pd.testing.assert_frame_equal(getattr(one, table)(), getattr(other, table)())


def test_a_loaded_fit_is_whole(stock, tmp_path):
    priors = {"Fmsy,n": ctspm.JointLogNormal((0.3, 2), (0.5, 0.5), 0.2), "beta": None}
    covariate = Series("sst", stock.catch.time, np.sin(stock.catch.time))
    fit = ctspm.fit(
        stock, StateSpace(priors=priors, covariate=covariate, creep={"cpue": "estimate"})
    )
    fit.save(tmp_path / "fit.ctspm")
    for again in (ctspm.load(tmp_path / "fit.ctspm"), pickle.loads(pickle.dumps(fit))):
        same(fit, again)
        np.testing.assert_allclose(
            ctspm.advise(again).table(), ctspm.advise(fit).table(), rtol=1e-4, atol=1e-6
        )


def test_a_failed_fit_loads_as_failed(tmp_path):
    fit = ctspm.fit(*featureless())
    fit.save(tmp_path / "fit.ctspm")
    same(fit, ctspm.load(tmp_path / "fit.ctspm"))


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_files_of_every_release_open(path):
    fit = ctspm.load(path)
    assert fit.method == path.stem.partition("-")[2]
    expected = json.loads((ROOT / "tests" / "expected" / f"{fit.method}.json").read_text())["saved"]
    for (name, column), value in fit.summary().stack().dropna().items():
        if np.isfinite(value):
            assert value == pytest.approx(expected[f"/summary/{name}/{column}"], rel=1e-9)
    assert fit.plot().axes


def test_a_version_1_fit_can_be_diagnosed_and_advised_from():
    fit = ctspm.load(Path(__file__).with_name("saved") / "v1-state-space.ctspm")
    assert fit.objective == pytest.approx(ctspm.fit(fit.stock, fit.model).objective, abs=1e-5)
    assert len(ctspm.diagnose(fit, peels=2, starts=0).peels) == 2
    predicted = fit.summary().at["predicted_catch", "estimate"]
    assert ctspm.advise(fit).table().at["currentF", "catch"] == pytest.approx(predicted)


def test_a_version_1_fit_with_zero_catches_keeps_its_model_and_its_advice():
    """It left the zeros out. As a closure, its parameters would give other numbers."""
    fit = ctspm.load(Path(__file__).with_name("saved") / "with-zeros" / "v1-state-space.ctspm")
    assert fit.model.zero_catch == "missing"
    catches = ctspm.advise(fit).table().loc[["currentF", "Fmsy", "ices"], "catch"]
    assert list(catches) == pytest.approx([996.22754, 816.32305, 771.47546], rel=1e-5)


def rewritten(source, target, member, content):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            new.writestr(name, content if name == member else old.read(name))
    return target


def test_a_newer_format_is_refused_with_both_versions(tmp_path):
    newer = rewritten(KEPT[0], tmp_path / "new.ctspm", "fit.json", json.dumps({"version": 7}))
    with pytest.raises(InputError, match=r"new\.ctspm: it has format version 7.*up to version 2"):
        ctspm.load(newer)


def test_damage_is_refused_by_name(tmp_path):
    whole, path, pickled = KEPT[0].read_bytes(), tmp_path / "hurt.ctspm", io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    middle = len(whole) // 3
    for content in (
        b"",
        whole[:middle],
        whole[:middle] + bytes(200) + whole[middle + 200 :],
        rewritten(KEPT[0], path, "0.npy", pickled.getvalue()).read_bytes(),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"hurt\.ctspm: .*damaged"):
            ctspm.load(path)


def test_a_fit_that_was_edited_is_refused(fit, tmp_path):
    fit.save(saved := tmp_path / "fit.ctspm")
    with zipfile.ZipFile(saved) as archive:
        text, other_array = archive.read("fit.json"), archive.read("1.npy")
    for member, content in (
        ("fit.json", text.replace(b'"process_sd"', b'"fishing_sd"', 1)),
        ("fit.json", text.replace(b'"version": 2', b'"version": 1')),
        ("0.npy", other_array),
        ("checksum.txt", b""),
    ):
        edited = rewritten(saved, tmp_path / "edited.ctspm", member, content)
        with pytest.raises(InputError, match=r"edited\.ctspm: the file was changed"):
            ctspm.load(edited)


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_an_earlier_file_is_whole_after_saving_anew_and_names_nothing_private(path, tmp_path):
    (fit := ctspm.load(path)).save(saved := tmp_path / "fit.ctspm")
    same(fit, again := ctspm.load(saved))
    assert list(again.state) == list(fit.state)
    with zipfile.ZipFile(saved) as archive:
        assert b'"_' not in archive.read("fit.json")


def test_opening_and_plotting_a_saved_fit_imports_no_jax():
    code = (
        "import sys, ctspm\n"
        "for fit in map(ctspm.load, sys.argv[1:]): str(fit), fit.plot()\n"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, *KEPT], check=True)


def test_a_file_can_name_no_function():
    with pytest.raises(InputError, match="holds a load"):
        codec.decode({"type": "load", "fields": {"path": "x"}}, None)


def test_saving_loses_nothing(fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.ctspm"
    path.write_text("earlier")
    with pytest.raises(InputError, match="already exists"):
        fit.save(path)

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "save", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path, overwrite=True)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["earlier"]
