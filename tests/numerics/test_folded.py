"""Folding constants changes neither a function's value nor its derivatives."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

import ctspm
from ctspm._estimators.statespace.layout import Layout
from ctspm._numerics import jax_internals
from ctspm._numerics.jax_internals import own_settings
from ctspm._numerics.laplace.node import Node
from ctspm._numerics.laplace.scalars import folded


@pytest.fixture(autouse=True, scope="module")
def float64():
    with own_settings():
        yield


def test_a_loop_runs_all_its_steps():
    def power(x):
        return lax.scan(lambda carry, _: (carry * x, None), x, length=3)[0]

    assert folded(power, 1.5)(1.5) == 5.0625


def test_a_custom_derivative_is_kept():
    def softplus(x):
        return jnp.logaddexp(x, 0.0)

    assert jax.grad(folded(softplus, 1.0))(0.0) == pytest.approx(0.5)


def test_constant_derivatives_come_back_as_floats():
    slopes = folded(jax.grad(lambda x: 3 * x[0] + jnp.where(x[1] > 0, x[1], 0.0)), [1.0] * 3)
    first, second, third = slopes([jnp.array(2.0)] * 3)
    assert (type(first), first, second, type(third), third) == (float, 3, 1, float, 0)


def test_without_the_internals_of_jax_nothing_is_folded(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax.extend.core", None)
    assert folded(lambda x, y: x * y + 1, 1.0, 1.0)(0.0, 2.0) == 1


@pytest.mark.parametrize(
    "settings",
    [{}, {"robust": ["catch"]}, {"varying_growth": True}],
    ids=str,
)
def test_the_built_in_models_are_folded_whole(stock, monkeypatch, settings):
    """A primitive that is missing from the list would only make fits slower, and go unnoticed."""
    answers, replayable = set(), jax_internals._is_replayable
    monkeypatch.setattr(jax_internals, "_is_replayable", lambda x: answers.add(replayable(x)) or 1)
    Node(Layout(stock, ctspm.StateSpace(**settings)).dynamics)
    assert answers == {True}


OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: -a / (2 + b * b),
    lambda a, b: jnp.tanh(a) * jnp.exp(-(b**2)),
    lambda a, b: jnp.where(a > b, a, 0.0),
    lambda a, b: (a * jnp.ones(3) + jnp.full(3, b)).sum(),
    lambda a, b: (jnp.array([1.0, 2.0]) * a - b)[1],
    lambda a, b: lax.stop_gradient(a) * b,
    lambda a, b: jnp.logaddexp(a, b),
    lambda a, b: jax.nn.relu(a - b),
    lambda a, b: lax.cond(a > b, jnp.sin, jnp.cos, a),
    lambda a, b: lax.fori_loop(0, 3, lambda _, x: jnp.sin(x) + b, a),
    lambda a, b: jnp.sort(jnp.stack([a, b]))[0],
]
STEPS = st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 3), st.integers(0, 3))
NUMBERS = st.sampled_from([0.0, 1.0, -0.7, 1.3])


@given(st.lists(STEPS, min_size=1, max_size=3), NUMBERS, NUMBERS)
def test_values_and_derivatives_are_those_of_plain_jax(steps, variable, constant):
    def function(x, y):
        values = [jnp.zeros(()), jnp.ones(()), y, x]
        for operation, first, second in steps:
            values.append(operation(values[-1 - first], values[-1 - second]))
        return values[-1]

    replay = folded(function, 1.0, 1.0)
    ours = jax.value_and_grad(lambda x: jnp.asarray(replay(x, constant)))
    plain = jax.value_and_grad(lambda x: function(x, jnp.asarray(constant)))
    results = jax.jit(lambda x: (ours(x), plain(x)))(variable)
    np.testing.assert_allclose(*results, rtol=1e-12, atol=1e-14)
