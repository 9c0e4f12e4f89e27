"""What is compiled when, and the cache on disk."""

import os
import re
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import ctspm
from benchmarks.stocks import simulate
from ctspm._io.example import PATH as EXAMPLE
from ctspm._numerics import cache, compiled, jax_internals
from ctspm._numerics.lanes import machine
from ctspm._numerics.lanes import program as lanes
from ctspm._numerics.lanes.table import Table
from ctspm._numerics.laplace import scalars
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
    programs = len(lanes._programs)
    other = simulate(1, years=60, periods=4, index_sds=(0.1,) * 3, late=(0, 9, 20)).stock
    model = ctspm.StateSpace(priors={"B[2000]": (5000, 1)}, fixed={"n": 2}, regimes=[2010])
    ctspm.fit(other, model)
    ctspm.diagnose(fit, peels=1, starts=1)
    ctspm.profile(fit, "B/Bmsy")
    ctspm.advise(fit, interval=(2026, 2027), interim_catch=1000)
    assert (compilations, len(lanes._programs)) == ([], programs)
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
            "double", lambda: traced.append(1) or (lambda x: (2 * x,)), ["ctspm._core.production"]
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


def test_code_in_lanes_is_kept_for_this_processor_and_damage_only_costs_time(tmp_path, monkeypatch):
    monkeypatch.setenv("CTSPM_CACHE", str(tmp_path))

    def double(table):
        return (scalars.write(table, np.int32(0), [2 * scalars.read(table, np.int32(0))[0]]),)

    def traced():
        built, tables = [], {"x": Table(1)}
        program = lanes.Program(
            "double", lambda: built.append(1) or double, ["ctspm._core.production"], tables
        )
        space = program.take(1, 2)
        space["x"][0, 0, :2] = 0.1, 3
        program.run(space, 2)
        assert space["x"][0, 0, :2].tolist() == [0.2, 6]
        return bool(built)

    assert [traced(), traced()] == [True, False]
    for entry in tmp_path.iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + bytes(range(9)))
    assert [traced(), traced()] == [True, False]
    monkeypatch.setattr(machine, "processor", lambda: ("generic", ""))
    assert [traced(), traced()] == [True, False]


def test_the_key_follows_every_source_that_is_traced(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "ctspm", tmp_path / "ctspm", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    solver = ["ctspm._estimators.aspic.engine.solver"]
    keys = [cache.key("", solver)]
    for name in ("_core/production", "_estimators/aspic/dynamics", "_cli/main"):
        with open(tmp_path / "ctspm" / f"{name}.py", "a") as source:
            source.write("# changed\n")
        keys.append(cache.key("", solver))
    assert keys[0] != keys[1] != keys[2] == keys[3]
    assert cache.key("", [*solver, __name__]) is None, "a user's code can change unseen"


def test_tracing_the_state_space_model_runs_no_source_outside_its_key(fit):
    ran = set()
    program = next(program for name, program in lanes._programs.items() if hasattr(name, "sums"))
    shapes = [jax.ShapeDtypeStruct((9, x.columns), x.dtype) for x in program.tables.values()]
    function = program.build()
    sys.setprofile(lambda frame, *_: ran.add(frame.f_globals.get("__name__")))
    try:
        with jax_internals.own_settings():
            jax.eval_shape(function, *shapes)
    finally:
        sys.setprofile(None)
    ours = {name for name in ran if re.match(r"ctspm\.(?!_util)", name or "")}
    assert "ctspm._core.production" in ours
    assert ours <= cache.sources(program.traced).keys()


def refuse(*_, **__):
    raise RuntimeError("refused")


@pytest.mark.parametrize(
    ("module", "function", "kept"),
    [
        ("jax.experimental.xla_metadata", "set_xla_metadata", False),
        ("jax.experimental.xla_metadata", None, False),
        ("jax.experimental.serialize_executable", "serialize", False),
        ("jax.experimental.serialize_executable", "deserialize_and_load", True),
        ("jax.experimental.serialize_executable", None, False),
    ],
)
def test_internals_that_refuse_or_are_gone_only_cost_time(
    doubled, tmp_path, monkeypatch, module, function, kept
):
    if function:
        monkeypatch.setattr(f"{module}.{function}", refuse)
    else:
        monkeypatch.setitem(sys.modules, module, None)
    assert [doubled(), doubled()] == [True, True]
    assert bool(list(tmp_path.glob("cache/*"))) == kept


def test_a_setting_that_jax_lacks_or_refuses_is_left_out(doubled, monkeypatch):
    monkeypatch.setattr(jax_internals, "_SETTINGS", {"gone": 1, "numpy_rank_promotion": "other"})
    assert doubled()


def test_an_xla_option_that_is_refused_is_left_out(doubled, monkeypatch):
    monkeypatch.setattr(jax_internals, "_NO_LIBRARY_SUMS", {"xla_no_such_option": ""})
    assert [doubled(), doubled()] == [True, False]


def test_stored_code_that_fails_at_its_first_call_is_replaced(doubled, tmp_path, monkeypatch):
    doubled()
    (entry,) = (tmp_path / "cache").iterdir()
    cache.store(entry.stem, b"broken")
    load = jax_internals.deserialise
    monkeypatch.setattr(
        jax_internals,
        "deserialise",
        lambda stored, *rest: refuse if stored == b"broken" else load(stored, *rest),
    )
    assert [doubled(), doubled()] == [True, False]


def test_new_code_that_fails_at_its_first_call_is_not_kept(doubled, tmp_path, monkeypatch):
    monkeypatch.setattr(jax_internals, "compile_with_hints", lambda *_: refuse)
    monkeypatch.setattr(jax_internals, "serialise", lambda _: b"broken")
    assert doubled()
    assert not list((tmp_path / "cache").iterdir())


def test_a_fault_of_the_function_itself_is_raised():
    with pytest.raises(RuntimeError, match="refused"):
        compiled.program("faulty", lambda: refuse, [__name__])(np.ones(1))


def test_only_one_module_uses_the_internals_of_jax_and_one_uses_jaxopt():
    texts = {path: path.read_text("utf-8") for path in ROOT.glob("ctspm/**/*.py")}
    for pattern in (r"jax\.(experimental|extend|_src|core)|jaxpr|xla_cpu", r"(from|import) jaxopt"):
        assert len([name for name, text in texts.items() if re.search(pattern, text)]) == 1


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


def test_code_is_stored_whole_although_jax_has_a_cache_of_its_own(tmp_path):
    """Clearing JAX's memory and taking a new folder stands for a new process with a fresh cache."""
    code = f"""if True:
        import os, jax, numpy as np
        from ctspm._numerics import compiled
        for folder in "abb":
            os.environ["CTSPM_CACHE"] = os.path.join({str(tmp_path)!r}, folder)
            jax.clear_caches(), compiled._programs.clear()
            traced = []
            build = lambda: traced.append(1) or (lambda x: (jax.numpy.exp(x),))
            (result,) = compiled.program("exp", build, ["ctspm._core.production"])(np.zeros(1))
            print(float(result[0]), len(traced))
    """
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax")}
    out, err = python(code, JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0", **own).communicate()
    assert out.splitlines() == ["1.0 1", "1.0 1", "1.0 0"], err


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
        (
            "import ctspm._numerics.laplace.sampling, ctspm._numerics.sampling.sampler\n"
            "import ctspm._estimators.aspic.fitting",
            ["jax", "numpyro"],
        ),
        ("import ctspm; ctspm.load('tests/io/saved/v1-state-space.ctspm').plot()", ["jax"]),
        ("from ctspm._cli.main import main; main(['fit'])", ["jax", "scipy", "matplotlib"]),
    ],
)
@pytest.mark.usefixtures("fit")  # which leaves its compiled code in the cache
def test_nothing_heavy_is_loaded(code, absent):
    out, err = python(
        f"{code}\nimport sys; print([m for m in {absent} if m in sys.modules])"
    ).communicate()
    assert out.splitlines()[-1:] == ["[]"], err


def test_the_users_jax_settings_neither_change_nor_matter(stock, fit):
    with jax.debug_nans(True), jax.numpy_rank_promotion("raise"), jax.enable_x64(False):
        assert ctspm.fit(stock).objective == fit.objective
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize("calls_python", [False, True])
def test_the_users_random_settings_change_no_seeded_result(monkeypatch, calls_python):
    def draw(seed):
        return (jax.random.normal(jax.random.split(jax.random.PRNGKey(seed))[0], (4,)),)

    def run():
        monkeypatch.setattr(compiled, "_programs", {})
        program = compiled.program("draw", lambda: draw, [__name__], calls_python=calls_python)
        return np.asarray(program(np.array(7))[0]).tolist()

    usual = run()
    with jax.threefry_partitionable(False), jax.default_prng_impl("rbg"):
        assert run() == usual


def test_threads_change_no_result(monkeypatch):
    stock, results = simulate(11, years=20, peak=1, late=(8, 9)).stock, []
    for threads in ("1", "4"):
        monkeypatch.setenv("CTSPM_THREADS", threads)
        found = ctspm.diagnose(ctspm.fit(stock), peels=2, starts=3)
        results.append([table.to_csv() for table in (found.fit.summary(), *found._tables.values())])
    assert results[0] == results[1]
