"""Small matrices as lists of traced scalars, with structural zeros and ones as Python floats.

Inside a compiled loop, XLA runs scalar arithmetic many times faster than tiny matrix products,
but it will not drop ``0 * x``. Dropping those while tracing makes the cost of a node follow the
model's sparsity.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Literal

from ctspm._numerics.laplace.chain import Scalar

Vector = list[Scalar]
Matrix = list[list[Scalar]]


def _is(value: Scalar, constant: float) -> bool:
    return isinstance(value, float) and value == constant


def _both_known(a: Scalar, b: Scalar) -> bool:
    return isinstance(a, float) and isinstance(b, float)


def mul(a: Scalar, b: Scalar) -> Scalar:
    if _is(a, 0.0) or _is(b, 0.0):
        return 0.0
    if _is(a, 1.0) or _is(b, 1.0):
        return b if _is(a, 1.0) else a
    return a * b if _both_known(a, b) else lax.mul(a, b)


def add(a: Scalar, b: Scalar) -> Scalar:
    if _is(a, 0.0) or _is(b, 0.0):
        return b if _is(a, 0.0) else a
    return a + b if _both_known(a, b) else lax.add(a, b)


def sub(a: Scalar, b: Scalar) -> Scalar:
    if _is(b, 0.0):
        return a
    return a - b if _both_known(a, b) else lax.sub(a, b)


def total(terms: Iterable[Scalar]) -> Scalar:
    return reduce(add, terms, 0.0)


def dot(a: Sequence[Scalar], b: Sequence[Scalar]) -> Scalar:
    return total(map(mul, a, b))


def plus(a: Sequence[Scalar], b: Sequence[Scalar]) -> Vector:
    return list(map(add, a, b))


def minus(a: Sequence[Scalar], b: Sequence[Scalar]) -> Vector:
    return list(map(sub, a, b))


def times(a: Sequence[Scalar], b: Sequence[Scalar]) -> Vector:
    return list(map(mul, a, b))


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def apply(matrix: Matrix, vector: Sequence[Scalar]) -> Vector:
    return [dot(row, vector) for row in matrix]


def product(a: Matrix, b: Matrix) -> Matrix:
    columns = transpose(b)
    return [apply(columns, row) for row in a]


def symmetric(size: int, entry: Callable[[int, int], Scalar]) -> Matrix:
    """A symmetric matrix, with ``entry`` called on the lower triangle only."""
    return unpack([entry(i, j) for i in range(size) for j in range(i + 1)], size)


def pack(matrix: Matrix) -> Vector:
    """The lower triangle, row by row."""
    return [value for i, row in enumerate(matrix) for value in row[: i + 1]]


def unpack(values: Sequence[Scalar], size: int) -> Matrix:
    def at(i: int, j: int) -> Scalar:
        return values[i * (i + 1) // 2 + j]

    return [[at(max(i, j), min(i, j)) for j in range(size)] for i in range(size)]


def strong(values: Iterable[Scalar]) -> Vector:
    """Values with the one type that a loop's carry must keep."""
    return [lax.convert_element_type(value, jnp.float64) for value in values]


def read(table: jax.Array, row: Scalar) -> Vector:
    """One row of a table, as scalars."""
    width = table.shape[1]
    values = lax.dynamic_slice(table, (row, np.int32(0)), (1, width), allow_negative_indices=False)
    return [lax.reshape(lax.slice(values, (0, j), (1, j + 1)), ()) for j in range(width)]


def write(table: jax.Array, row: Scalar, values: Sequence[Scalar]) -> jax.Array:
    joined = lax.concatenate([lax.reshape(value, (1, 1)) for value in strong(values)], 1)
    return lax.dynamic_update_slice(table, joined, (row, np.int32(0)), allow_negative_indices=False)


_RULES: dict[str, Callable[..., Scalar]] = {"mul": mul, "add": add, "add_any": add, "sub": sub}
_ON_CONSTANTS: dict[str, Callable[..., float]] = {"neg": operator.neg, "div": operator.truediv}
_COPIES = {"convert_element_type", "broadcast_in_dim", "copy"}


def folded(function: Callable[..., Any], *example: Any) -> Callable[..., Any]:
    """Trace a function of scalars once, and return one that replays it with constants folded.

    Outputs that autodiff finds to be constant come back as Python floats.
    """
    closed, shape = jax.make_jaxpr(function, return_shape=True)(*example)
    tree = jax.tree.structure(shape)

    def replay(*arguments: Any) -> Any:
        return jax.tree.unflatten(tree, _replay(closed, jax.tree.leaves(arguments)))

    return replay


def _replay(closed: Any, arguments: Sequence[Scalar]) -> Vector:
    jaxpr = closed.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def value(atom: Any) -> Scalar:
        if not isinstance(atom, Literal):
            return known[atom]
        return float(atom.val) if np.asarray(atom.val).dtype == np.float64 else atom.val

    needed = {atom for atom in jaxpr.outvars if not isinstance(atom, Literal)}
    live = []
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            live.append(equation)
            needed.update(atom for atom in equation.invars if not isinstance(atom, Literal))
    for equation in reversed(live):
        results = _evaluate(equation, [value(atom) for atom in equation.invars])
        known.update(zip(equation.outvars, results, strict=True))
    return [value(atom) for atom in jaxpr.outvars]


def _evaluate(equation: Any, values: Vector) -> Vector:
    name = equation.primitive.name
    for nested in ("jaxpr", "call_jaxpr"):
        if nested in equation.params:
            return _replay(equation.params[nested], values)
    if equation.outvars[0].aval.dtype == np.float64:
        if name in _RULES:
            return [_RULES[name](*values)]
        if name == "div" and _is(values[0], 0.0):
            return [0.0]
        if all(isinstance(value, float) for value in values):
            if name in _COPIES:
                return values
            if name in _ON_CONSTANTS:
                return [_ON_CONSTANTS[name](*values)]
    return [equation.primitive.bind(*values, **equation.params)]
