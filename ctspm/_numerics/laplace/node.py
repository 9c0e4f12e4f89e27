"""The derivatives of one node's densities, by automatic differentiation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from ctspm._numerics.laplace import scalars as s
from ctspm._numerics.laplace.chain import Chain, Scalar
from ctspm._numerics.laplace.scalars import Matrix, Vector


class Motion(NamedTuple):
    """The mean and variance of the next state, and the cost of this node's observation."""

    mean: Vector
    variance: Vector
    cost: Scalar


class Expansion(NamedTuple):
    """A node's Taylor expansion in the state, to second order."""

    motion: Motion
    slope: Matrix
    """The Jacobian of the mean."""
    gradient: Vector
    """The gradient of the observation's cost."""
    curvature: Matrix


def _jacobian(function: Callable[[Vector], Vector], state: Vector) -> Matrix:
    """Compute row by row, so that the zeros of each unit vector cost nothing."""
    size = len(state)
    rows = s.folded(lambda at, weights: jax.vjp(function, at)[1](weights)[0], state, state)
    return [rows(state, [float(i == j) for j in range(size)]) for i in range(size)]


class Node:
    """A chain's densities, traced once.

    The arguments are lists of scalars. ``parameters`` holds the shared inputs and then the picked
    inputs. ``multiplier`` is the Lagrange multiplier: the derivative of all later costs in the
    mean.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        scalar = jax.ShapeDtypeStruct((), jnp.float64)
        state = [scalar] * chain.size
        inputs = [scalar] * len(chain.shared + chain.picked), [scalar] * len(chain.columns)
        self.motion = s.folded(self._motion, state, *inputs)
        self.linearise = s.folded(self._linearise, state, *inputs)
        self.expand = s.folded(self._expand, state, state, scalar, *inputs)

    def _named(self, parameters: Vector, data: Vector) -> dict[str, Scalar]:
        names = self.chain.shared + self.chain.picked + self.chain.columns
        return dict(zip(names, [*parameters, *data], strict=True))

    def _motion(self, state: Sequence[Scalar], parameters: Vector, data: Vector) -> Motion:
        inputs = self._named(parameters, data)
        mean, variance = self.chain.move(state, inputs, jnp)
        residual = self.chain.residual(state, inputs, jnp)
        cost = self.chain.cost(0.5 * residual * residual, inputs, jnp)
        return Motion(s.strong(mean), s.strong(variance), cost)

    def _linearise(self, state: Vector, parameters: Vector, data: Vector) -> tuple[Vector, Matrix]:
        slope = _jacobian(lambda at: s.strong(self.motion(at, parameters, data).mean), state)
        return self.motion(state, parameters, data).variance, slope

    def _expand(
        self, state: Vector, multiplier: Vector, exact: Scalar, parameters: Vector, data: Vector
    ) -> Expansion:
        """``exact`` is 1 for the full Hessian and 0 for its Gauss-Newton part."""
        inputs = self._named(parameters, data)

        def residual_at(at: Vector) -> Scalar:
            return self.chain.residual(at, inputs, jnp)

        residual, direction = s.folded(jax.value_and_grad(residual_at), state)(state)
        weight_at = jax.grad(lambda half: self.chain.cost(half, inputs, jnp))
        half = 0.5 * residual * residual
        weight, weight_slope = s.folded(jax.value_and_grad(weight_at), half)(half)
        force = s.mul(weight, residual)
        weight = s.add(weight, s.mul(exact, s.mul(weight_slope, residual * residual)))

        def weighted(at: Vector) -> Scalar:
            mean = self.motion(at, parameters, data).mean
            return s.dot(multiplier, mean) + force * residual_at(at)

        second = _jacobian(jax.grad(weighted), state)
        scaled = [s.mul(weight, value) for value in direction]
        return Expansion(
            self.motion(state, parameters, data),
            self.linearise(state, parameters, data)[1],
            [s.mul(force, value) for value in direction],
            s.symmetric(
                len(state),
                lambda i, j: s.add(s.mul(scaled[i], direction[j]), s.mul(exact, second[i][j])),
            ),
        )
