"""Code in vector lanes against NumPy and plain JAX, and the rules that keep it safe."""

import platform
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

import ctspm
from benchmarks.stocks import simulate
from ctspm._estimators.statespace import starts
from ctspm._estimators.statespace.layout import Layout
from ctspm._estimators.statespace.search.problem import Problem, answer
from ctspm._numerics import jax_internals
from ctspm._numerics.lanes import machine, program, tasks
from ctspm._numerics.lanes.table import Table
from ctspm._numerics.lanes.translate import UnsupportedError, translate
from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.marginal import Marginal
from ctspm._numerics.laplace.tables import forward, when

TOP = np.int32(0)


def of_one_number(function, outputs=1):
    """Compile a function of one float, and return one that applies it to an array, in lanes."""

    def on_tables(count, given, results):
        def step(at, results):
            return s.write(results, at, function(s.read(given, at)[0]))

        return count, given, forward(s.read(count, TOP)[0], step, results)

    tables = {"count": Table(1, True, True), "given": Table(1), "results": Table(outputs)}
    compiled = program.Program(function, lambda: on_tables, [__name__], tables)
    assert compiled.kernels

    def apply(numbers):
        rows = -(-len(numbers) // compiled.most_lanes(1))
        space = compiled.take(rows, 2)
        space["count"][0], space["given"][:rows, 0] = rows, np.resize(numbers, (rows, space.lanes))
        compiled.run(space, space.lanes)
        return space["results"][:rows].swapaxes(1, 2).reshape(-1, outputs)[: len(numbers)]

    return apply


@pytest.mark.parametrize("name", ["exp", "expm1", "log"])
def test_the_elementary_functions_are_right_to_two_last_places(name):
    ours, random = of_one_number(lambda x: [getattr(jnp, name)(x)]), np.random.default_rng(0)
    small = random.normal(size=20_000) * 10 ** random.uniform(-20, 0.5, 20_000)
    x = np.append(small, random.uniform(-700, 709, 20_000))
    x = np.exp(x) if name == "log" else x
    wanted = getattr(np, name)(x.astype(np.longdouble))
    assert (abs(ours(x)[:, 0] - wanted) <= 2 * abs(np.spacing(wanted.astype(float)))).all()
    ends = [0.0, -0.0, -800, -1e300, -np.inf, np.inf, np.nan, 1 if name == "log" else 710]
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(ours(ends)[:, 0], getattr(np, name)(ends))


def every_operation(x):
    y = 0.5 - x * x
    flags = [x < y, x <= 0, x > y, x >= 0, x == 0, jnp.isfinite(x) & ~(x > 1) | (y < -3)]
    sums = [x * y + x, x - x * y, -(x * y), x / y, y**3, y**-2, y**0, jnp.square(x), jnp.sqrt(x)]
    return [*sums, *(jnp.where(flag, 1.0, y) for flag in flags), (x > 0).astype(float)]


def loops_of_different_lengths(x):
    def halve(carry):
        inner = lax.while_loop(lambda y: y < carry[0], lambda y: 3 * y, np.float64(1))
        return carry[0] / 2, carry[1] + inner

    x, total = lax.while_loop(lambda carry: carry[0] > 1, halve, (x, np.float64(0)))
    return [x, when(total > 50, lambda total: -total, total)]


@pytest.mark.parametrize(
    ("function", "outputs"), [(every_operation, 16), (loops_of_different_lengths, 2)]
)
def test_each_lane_gets_what_plain_jax_gives(function, outputs):
    x = np.append(np.random.default_rng(1).normal(0, 2, 60) ** 5, [0, np.nan, -np.inf])
    with jax_internals.own_settings():
        wanted = np.transpose(jax.vmap(function)(x))
    np.testing.assert_allclose(of_one_number(function, outputs)(x), wanted, rtol=1e-13)


def test_no_row_outside_a_table_and_no_unused_or_finished_lane_is_written():
    def function(row, table):
        (at,), (flag,) = s.read(row, TOP), s.read(table, TOP)
        return row, when(flag > 0, lambda table: s.write(table, at, [7.0]), table)

    tables = {"row": Table(1, True, True), "table": Table(1)}
    compiled = program.Program(function, lambda: function, [__name__], tables)
    space = compiled.take(2, 3)
    space["row"][0], space["table"][0] = 10**9, 1
    space["table"][0, 0, 1] = 0
    compiled.run(space, 3)
    assert space["table"][-1, 0].tolist() == [7, 0, 7] + [0] * (space.lanes - 3)


def read_after_writing(a, b):
    written = s.write(a, TOP, [1.0])
    return written, s.write(b, TOP, s.read(a, TOP))


def count_by_lane(a, b):
    def step(carry):
        return carry[0] / 2, carry[1] + 1

    _, at = lax.while_loop(lambda carry: carry[0] > 1, step, (s.read(b, TOP)[0], TOP))
    return s.write(a, at, [1.0]), b


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (read_after_writing, "after it was overwritten"),
        (lambda a, b: (a, b + 1), "a row or a table"),
        (
            lambda a, b: (
                when(s.read(b, TOP)[0] > 0, lambda x: s.write(x, TOP, s.read(a, TOP)), a),
                b,
            ),
            "after it was overwritten",
        ),
        (lambda a, b: (b, a), "not its argument's table"),
        (lambda a, b: (s.write(a, TOP, [jnp.sin(s.read(b, TOP)[0])]), b), "the operation sin"),
        (lambda a, b: (s.write(a, s.read(b, TOP)[0].astype("int32"), [1.0]), b), "a conversion"),
        (count_by_lane, "differs between lanes"),
    ],
)
def test_what_lanes_would_get_wrong_is_refused(function, reason):
    with pytest.raises(UnsupportedError, match=reason):
        translate(function, [Table(1), Table(1)])


def queries(problem, seed):
    """Random starts, of which some fail, in both forms and with different tolerances."""
    random = np.random.default_rng(seed)
    drawn = [starts.random_start(problem.layout, random) for _ in range(11)]
    drawn[3] = drawn[3]._replace(position=drawn[3].position + 30)
    return [
        problem.query(x.position, x.states, random.random() < 0.5, 10 ** random.uniform(-12, -2))
        for x in drawn
    ]


def numbers(solution):
    found = [solution.gradient, solution.states, solution.variances] if solution.found else []
    return np.hstack([solution.value, solution.iterations, *(x.ravel() for x in found)]).tobytes()


def solved(problem, seed):
    asked = queries(problem, seed)
    vectors = np.transpose([problem.vector(query.position) for query in asked])
    marginal = Marginal(problem.marginal.chain, problem.marginal.nodes, len(vectors))
    return marginal, vectors, [query.request for query in asked]


@pytest.fixture(scope="module")
def problem():
    return Problem(Layout(simulate(3, years=20).stock, ctspm.StateSpace(step=0.25)))


@given(st.integers(0, 10**6))
def test_a_solution_has_the_same_bits_alone_and_beside_any_others(problem, seed):
    marginal, vectors, requests = solved(problem, seed)
    together = marginal.solve_all(vectors, requests)
    alone = [marginal.solve_all(vectors[:, [at]], [x])[0] for at, x in enumerate(requests)]
    assert list(map(numbers, together)) == list(map(numbers, alone))
    assert {solution.found for solution in together} == {True, False}


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="needs AVX2")
def test_avx2_gives_the_same_bits(problem, monkeypatch):
    if not {"+avx2", "+fma"} <= set(machine.processor()[1].split(",")):
        pytest.skip("needs AVX2")
    marginal, vectors, requests = solved(problem, 0)
    usual = marginal.solve_all(vectors, requests)
    monkeypatch.setattr(machine, "processor", lambda: ("haswell", "+avx2,+fma"))
    monkeypatch.setattr(program, "_programs", {})
    narrow = solved(problem, 0)[0].solve_all(vectors, requests)
    assert [list(compiled.kernels) for compiled in program._programs.values()] == [[1, 4]]
    assert list(map(numbers, narrow)) == list(map(numbers, usual))


def test_without_llvm_jax_gives_the_same_solutions_and_ctspm_says_so(problem, monkeypatch, caplog):
    marginal, vectors, requests = solved(problem, 0)
    usual = marginal.solve_all(vectors, requests)
    monkeypatch.setitem(sys.modules, machine.__name__, None)
    monkeypatch.delattr("ctspm._numerics.lanes.machine")
    monkeypatch.setattr(program, "_programs", {})
    with caplog.at_level("INFO", "ctspm"):
        slow = solved(problem, 0)[0].solve_all(vectors, requests)
    assert "fits will be slower" in caplog.text
    assert [x.found for x in slow] == [x.found for x in usual]
    for ours, theirs in zip(usual, slow, strict=True):
        if ours.found:
            assert ours.value == pytest.approx(theirs.value, rel=1e-10)
            np.testing.assert_allclose(ours.gradient, theirs.gradient, rtol=1e-6, atol=1e-8)


def test_a_long_problem_takes_one_lane_and_gives_the_same_fit(stock, fit, monkeypatch):
    monkeypatch.setattr(program, "_MOST_BYTES", 0)
    assert ctspm.fit(stock).summary().equals(fit.summary())


def test_penalties_stay_with_their_own_problem(problem):
    pulled = problem.with_penalty(lambda v: 3 * v["K"])
    start = starts.build(problem.layout)
    plain, moved, again = answer([x.query(*start[:2]) for x in (problem, pulled, problem)])
    k = np.equal(problem.layout.parameters.free, "K")
    assert again.value == plain.value == pytest.approx(moved.value - 3 * start.position @ k)
    np.testing.assert_allclose(moved.gradient - plain.gradient, 3 * k, atol=1e-9)


def test_tasks_share_calls_and_get_their_own_answers():
    def doubling(x, steps):
        for _ in range(steps):
            x, _ = yield [x, 0]
        return x

    calls = []
    inner = tasks.together([doubling(5, 1), doubling(7, 0)])
    results = tasks.complete(
        tasks.together([doubling(1, 3), inner]),
        lambda asked: calls.append(asked) or [2 * x for x in asked],
    )
    assert (results, calls) == ([8, [10, 7]], [[1, 0, 5, 0], [2, 0], [4, 0]])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"robust": ["catch"], "persistent_noise": True},
        {"season_form": "oscillator", "varying_growth": True},
        {"season_form": "spline-ar"},
    ],
    ids=str,
)
def test_the_built_in_models_run_in_lanes(settings):
    """An operation that a new JAX uses and lanes lack would only make fits slower, unnoticed."""
    stock = simulate(3, years=12, periods=4, late=(0, 0)).stock
    assert Problem(Layout(stock, ctspm.StateSpace(**settings))).marginal._program.kernels
