"""The engine against a dense solve, finite differences and closed forms."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from ctspm._numerics.laplace import delta, sampling
from ctspm._numerics.laplace.chain import Nodes
from ctspm._numerics.laplace.marginal import TIGHT, Marginal, Request
from tests.numerics import dense

NODES = 12
seeds, forms = st.integers(0, 10**6), st.booleans()


@dataclass(frozen=True)
class Pendulum:
    """An angle, a speed and a running sum. With no bend and no tails it is linear and Gaussian."""

    size, unknown = 3, 2
    shared = ("bend", "tails", "log_sd")
    picked = ("pull",)
    columns = ("moves", "keeps", "sees_sum", "seen", "precision")

    def move(self, state, inputs, xp):
        angle, speed, total = state
        moves, bend = inputs["moves"], inputs["bend"]
        mean = [
            angle + moves * 0.3 * speed,
            speed - moves * (inputs["pull"] * angle + bend * angle / xp.sqrt(1 + angle**2)),
            inputs["keeps"] * total + moves * (angle + bend * angle * speed),
        ]
        return mean, [moves * xp.exp(2 * inputs["log_sd"]), moves * 0.04, 0.0]

    def residual(self, state, inputs, xp):
        seen = state[0] + inputs["sees_sum"] * (state[2] - state[0])
        return inputs["precision"] * (
            seen + inputs["bend"] * xp.exp(-0.5 * seen**2) - inputs["seen"]
        )

    def cost(self, half_square, inputs, xp):
        return half_square + inputs["tails"] * (xp.log(1 + half_square) - half_square)


CHAIN = Pendulum()


def problem(seed, linear=False):
    random = np.random.default_rng(seed)
    moves = (random.random(NODES) < 0.8) | (np.arange(NODES) < 3)
    columns = {
        "moves": 1.0 * moves,
        "keeps": 1.0 * (random.random(NODES) < 0.7),
        "sees_sum": 1.0 * ((random.random(NODES) < 0.4) & (np.arange(NODES) > 3)),
        "seen": random.normal(0, 0.5, NODES),
        "precision": random.uniform(1, 3, NODES)
        * ((random.random(NODES) < 0.8) | (np.arange(NODES) < 4)),
    }
    nodes = Nodes(columns, {"pull": random.integers(3, 6, NODES)})
    curved = np.zeros(2) if linear else random.uniform(0, 0.3, 2)
    parameters = np.array([*curved, random.uniform(-3, -1), *random.uniform(0, 0.4, 3)])
    return Marginal(CHAIN, nodes, len(parameters)), parameters


def mode(marginal, parameters, gauss_newton=False):
    guess = np.zeros((NODES, CHAIN.size))
    return marginal.solve_all(parameters[:, None], [Request(guess, gauss_newton, TIGHT)])[0]


@given(seeds, forms)
def test_mode_determinant_and_covariances_are_those_of_a_dense_solve(seed, gauss_newton):
    marginal, parameters = problem(seed)
    found = mode(marginal, parameters, gauss_newton)
    oracle = dense.solve(CHAIN, marginal.nodes, parameters, found.states, gauss_newton)
    np.testing.assert_allclose(oracle.states, found.states, atol=1e-10)
    np.testing.assert_allclose(oracle.step, 0, atol=1e-7)
    assert found.value == pytest.approx(oracle.value, abs=1e-8)
    np.testing.assert_allclose(
        marginal.curvature(parameters, found).covariances,
        np.einsum("iaib->iab", oracle.covariance),
        atol=1e-8,
    )
    load = np.random.default_rng(seed).normal(size=found.states.shape)
    wanted = np.tensordot(oracle.covariance, load)
    np.testing.assert_allclose(marginal.respond(parameters, found, load), wanted, atol=1e-7)


@given(seeds, forms)
def test_the_gradient_is_that_of_finite_differences(seed, gauss_newton):
    marginal, parameters = problem(seed)
    values = [
        [mode(marginal, parameters + sign * shift, gauss_newton).value for sign in (1, -1)]
        for shift in 1e-5 * np.eye(len(parameters))
    ]
    wanted = np.subtract(*np.transpose(values)) / 2e-5
    np.testing.assert_allclose(mode(marginal, parameters, gauss_newton).gradient, wanted, atol=1e-4)


@given(seeds)
def test_one_step_solves_a_linear_model_and_it_is_the_dense_step(seed):
    marginal, parameters = problem(seed, linear=True)
    oracle = dense.solve(CHAIN, marginal.nodes, parameters, np.zeros((NODES, 3)), False)
    found = mode(marginal, parameters)
    assert found.iterations == 2  # the guess, and one step
    np.testing.assert_allclose(found.states, oracle.step, atol=1e-9)


def kalman(nodes, parameters, width=1e7):
    """The exact negative log likelihood, with the flat start as the limit of a wide normal."""
    inputs = nodes.inputs(CHAIN, parameters)
    mean, covariance = np.zeros(3), np.diag([width, width, 0])
    value = -np.log(2 * np.pi * width)
    for at in range(NODES):
        here = {name: values[at] for name, values in inputs.items()}
        sees = here["precision"] * np.array([1 - here["sees_sum"], 0, here["sees_sum"]])
        miss, spread = here["precision"] * here["seen"] - sees @ mean, 1 + sees @ covariance @ sees
        value += (miss**2 / spread + np.log(spread)) / 2
        gain = covariance @ sees / spread
        slope, variance = CHAIN.move(list(np.eye(3)), here, np)
        mean = np.array(slope) @ (mean + gain * miss)
        covariance = slope @ (covariance - spread * np.outer(gain, gain)) @ np.transpose(slope)
        covariance += np.diag(variance)
    return value


@given(seeds, forms)
def test_a_linear_gaussian_model_is_exact(seed, gauss_newton):
    marginal, parameters = problem(seed, linear=True)
    found = mode(marginal, parameters, gauss_newton)
    assert found.value == pytest.approx(kalman(marginal.nodes, parameters), abs=1e-5)
    random = np.random.default_rng(seed)
    weights = sampling.draw(marginal, parameters, found, 5, random)[1]
    np.testing.assert_allclose(weights, 0, atol=1e-8)


def test_importance_sampling_from_either_form_finds_one_likelihood():
    marginal, parameters = problem(4)
    laplace, corrected = [], []
    for gauss_newton in (False, True):
        found, random = mode(marginal, parameters, gauss_newton), np.random.default_rng(1)
        weights = sampling.draw(marginal, parameters, found, 200_000, random)[1]
        laplace.append(found.value)
        corrected.append(found.value - logsumexp(weights, b=1 / len(weights)))
    assert abs(corrected[0] - corrected[1]) < 0.01 < abs(laplace[0] - laplace[1]) / 3


def test_a_mode_that_does_not_exist_is_nan():
    marginal, parameters = problem(0)
    blind = Nodes({**marginal.nodes.columns, "precision": np.zeros(NODES)}, marginal.nodes.picks)
    assert not mode(Marginal(CHAIN, blind, len(parameters)), parameters).found


@given(seeds)
def test_the_delta_method_on_a_singular_covariance(seed):
    random = np.random.default_rng(seed)
    factor, (a, b, c) = random.normal(size=(3, 2)), random.uniform(1, 2, 3)
    covariance = factor @ factor.T
    x = delta.perturbed(np.array([a, b, c]), delta.root(covariance))
    found, slope = (
        delta.estimate(x[0] * np.log(x[1]) + x[2] ** 2),
        np.array([np.log(b), a / b, 2 * c]),
    )
    assert found.mean == pytest.approx(a * np.log(b) + c**2)
    assert found.sd == pytest.approx(np.sqrt(slope @ covariance @ slope), rel=1e-6)
