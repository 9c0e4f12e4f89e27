"""What is compiled when, and the cache on disk."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm._io.example import PATH as EXAMPLE
from ctspm._numerics import cache, compiled
from tests.support import ROOT


@pytest.fixture
def compilations():
    seen = []

    def listen(event, _seconds, **_):
        seen.extend([event] * event.startswith("/jax/core/compile/"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def test_other_stocks_priors_peels_and_profiles_compile_nothing(fit, compilations):
    programs = len(compiled._programs)
    other = simulate(1, years=60, periods=4, index_sds=(0.1,) * 3, late=(0, 9, 20)).stock
    model = ctspm.StateSpace(priors={"B[2000]": (5000, 1)}, fixed={"n": 2}, regimes=[2010])
    ctspm.fit(other, model)
    ctspm.diagnose(fit, peels=1, starts=1)
    ctspm.profile(fit, "B/Bmsy")
    ctspm.advise(fit, interval=(2026, 2027), interim_catch=1000)
    assert (compilations, len(compiled._programs)) == ([], programs)
    jax.jit(lambda x: x + 1)(1.0)
    assert compilations, "the listener hears nothing"


@pytest.fixture
def doubled(tmp_path, monkeypatch):
    """Runs a tiny program as a new process would, and says whether it had to be traced."""
    monkeypatch.setenv("CTSPM_CACHE", str(tmp_path / "cache"))

    def run():
        traced = []
        monkeypatch.setattr(compiled, "_programs", {})
        program = compiled.program(
            "double", lambda: traced.append(1) or (lambda x: (2 * x,)), [np.ones(3)]
        )
        assert np.asarray(program(np.full(3, 0.1))[0]).tolist() == [0.2] * 3
        return bool(traced)

    return run


def test_compiled_code_is_kept_and_damage_only_costs_time(doubled, tmp_path):
    assert [doubled(), doubled()] == [True, False]
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9] + bytes(range(9)))
    assert [doubled(), doubled()] == [True, False]


@pytest.mark.parametrize(
    "change",
    ["ctspm._numerics.cache.__version__", "jax.__version__", "ctspm._numerics.cache._processor"],
)
def test_another_version_or_processor_loads_nothing_stale(doubled, monkeypatch, change):
    doubled()
    monkeypatch.setattr(change, (lambda: "other") if change.endswith("processor") else "0.99")
    assert doubled()


def test_a_cache_that_is_off_or_cannot_be_written(doubled, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file, not a folder")
    assert [doubled(), doubled()] == [True, True]
    monkeypatch.setenv("CTSPM_CACHE", "off")
    assert cache.folder() is None
    assert doubled()


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("CTSPM_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "_MOST_BYTES", 2500)
    for age, name in enumerate("ab"):
        cache.store(name, bytes(1000))
        os.utime(tmp_path / f"{name}.compiled", (age, age))
    cache.fetch("a")
    cache.store("c", bytes(1000))
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["a", "c"]


def python(code, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def test_two_first_fits_at_once_agree_and_say_why_they_wait(tmp_path):
    code = "from ctspm._cli.main import main; main(['fit', '--json'])"
    first, second = [python(code, CTSPM_CACHE=str(tmp_path)) for _ in range(2)]
    (out, err), (other, other_err) = first.communicate(), second.communicate()
    assert "Compiling the model" in err + other_err
    assert '"converged": true' in out
    assert (other, "") == python(code, CTSPM_CACHE=str(tmp_path)).communicate() == (out, "")


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import ctspm", ["numpy", "jax"]),
        (
            "from ctspm._cli.main import build_parser; build_parser()",
            ["jax", "pandas", "scipy", "matplotlib"],
        ),
        (
            f"from ctspm._cli.main import main; main(['check', {str(EXAMPLE)!r}])",
            ["jax", "scipy", "matplotlib"],
        ),
        ("import ctspm; ctspm.load('tests/io/saved/v1-state-space.ctspm').plot()", ["jax"]),
    ],
)
def test_nothing_heavy_is_loaded(code, absent):
    out, err = python(
        f"{code}\nimport sys; print([m for m in {absent} if m in sys.modules])"
    ).communicate()
    assert out.splitlines()[-1:] == ["[]"], err


def test_the_users_jax_settings_neither_change_nor_matter(stock, fit):
    with jax.debug_nans(True), jax.numpy_rank_promotion("raise"), jax.enable_x64(False):
        assert ctspm.fit(stock).objective == fit.objective
    assert jax.numpy.ones(1).dtype == np.float32


def test_threads_change_no_result(monkeypatch):
    stock, results = simulate(11, years=20, peak=1, late=(8, 9)).stock, []
    for threads in ("1", "4"):
        monkeypatch.setenv("CTSPM_THREADS", threads)
        found = ctspm.diagnose(ctspm.fit(stock), peels=2, starts=3)
        results.append([table.to_csv() for table in (found.fit.summary(), *found._tables.values())])
    assert results[0] == results[1]
