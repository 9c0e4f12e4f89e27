"""Every use of the parts of JAX that are experimental or private, and may change in any release.

They serve speed only. If one is missing or refuses, `compiled` falls back on a plain ``jax.jit``,
which gives the same results more slowly. ``python -m benchmarks.compilation`` shows whether they
still work.
"""

import math
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np

_SETTINGS = {
    "disable_jit": False,
    "debug_nans": False,
    "debug_infs": False,
    "debug_key_reuse": False,
    "numpy_dtype_promotion": "standard",
    "numpy_rank_promotion": "allow",
    "default_matmul_precision": None,
    "softmax_custom_jvp": False,
    "optimization_level": "UNKNOWN",
    # These decide which random numbers follow from a seed.
    "threefry_partitionable": True,
    "default_prng_impl": "threefry2x32",
    "legacy_prng_key": "allow",
    "random_seed_offset": 0,
    "use_high_dynamic_range_gumbel": False,
    # ctspm stores its own compiled code, so JAX's cache should not get a second copy.
    "persistent_cache_min_compile_time_secs": math.inf,
}

_NO_LIBRARY_SUMS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
"""XLA passes long sums to a library by default, but a single kernel cannot call that library."""

_hints_wanted = ContextVar("hints_wanted", default=False)


def identity() -> tuple[str | None, ...]:
    """What code from XLA depends on, besides its source and the processor."""
    return jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS")


@cache
def processor() -> Any:
    """The device that runs every program. Loops over scalars gain nothing from a GPU."""
    return jax.devices("cpu")[0]


@contextmanager
def own_settings() -> Iterator[None]:
    """Use float64 and fixed settings in this thread, whatever the user's own code has set."""
    private = None
    with suppress(ImportError):
        private = import_module("jax._src.config")
    with ExitStack() as stack:
        stack.enter_context(jax.default_device(processor()))
        stack.enter_context(jax.enable_x64(True))
        for name, value in _SETTINGS.items():
            setting: Any = getattr(jax, name, getattr(private, name, None))
            with suppress(TypeError, ValueError):  # a later JAX may drop a setting or a value
                stack.enter_context(setting(value))
        yield


def as_one_kernel(results: Any) -> Any:
    """Hint that XLA should make one piece of machine code of the jitted call behind ``results``.

    Without the hint, XLA interprets loops one operation at a time, which is slow for scalars. The
    call must not use LAPACK, sorting or callbacks. The hint applies within `compile_with_hints`.
    """
    if not _hints_wanted.get():
        return results
    from jax.experimental.xla_metadata import set_xla_metadata

    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def compile_with_hints(
    function: Callable[..., Any], arguments: Sequence[Any], one_kernel: bool
) -> Any:
    """Compile ``function`` for the shapes and types of ``arguments``."""

    def whole(*arguments: Any) -> tuple[Any, ...]:
        return tuple(
            as_one_kernel(jax.jit(function)(*arguments)) if one_kernel else function(*arguments)
        )

    # Code that JAX takes from its own disk cache runs, but cannot run once it is serialised again.
    # The name is part of that cache's key, so a new name makes JAX compile.
    whole.__name__ = f"ctspm_{uuid.uuid4().hex}"
    shapes = [jax.ShapeDtypeStruct(argument.shape, argument.dtype) for argument in arguments]
    before = _hints_wanted.set(True)
    try:
        lowered = jax.jit(whole).lower(*shapes)
    finally:
        _hints_wanted.reset(before)
    if one_kernel:
        with suppress(jax.errors.JaxRuntimeError):  # XLA may drop this experimental option
            return lowered.compile(_NO_LIBRARY_SUMS)
    return lowered.compile()


def serialise(executable: Any) -> bytes:
    """The result of `compile_with_hints`, as bytes that `deserialise` reads."""
    from jax.experimental.serialize_executable import serialize

    code, _, outputs = serialize(executable)
    return b"%d\n%b" % (outputs.num_leaves, code)


def deserialise(stored: bytes, input_count: int, one_kernel: bool) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    if not one_kernel:
        _link_lapack()
    output_count, _, code = stored.partition(b"\n")
    return deserialize_and_load(
        code,
        jax.tree.structure(((0,) * input_count, {})),
        jax.tree.structure((0,) * int(output_count)),
        backend=processor().client,
        execution_devices=[processor()],
    )


@cache
def _link_lapack() -> None:
    """JAX links LAPACK only when it lowers a call to it. Stored code would crash without that."""
    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), float))


_CALLS = {"jit", "pjit"}
"""Primitives that only call another traced function, once."""

_PLAIN = """
    abs acos add add_any and asin asinh atan atan2 atanh broadcast_in_dim cbrt ceil clamp
    concatenate convert_element_type copy cos cosh digamma div eq erf erfc exp exp2 expm1 floor ge
    gt integer_pow is_finite le lgamma log log1p logistic lt max min mul ne neg not or pad polygamma
    pow reduce_sum rem reshape round rsqrt select_n sign sin sinh slice sqrt square squeeze
    stop_gradient sub tan tanh
"""
_REPLAYABLE = frozenset(_PLAIN.split())
"""Primitives with one result and no inner function, so that binding one again repeats it."""

Simplify = Callable[[str, list[Any]], Any]
"""From a primitive's name and its float64 scalar operands: the result, or ``None`` to call JAX."""


def simplified(
    function: Callable[..., Any], example: Sequence[Any], simplify: Simplify
) -> Callable[..., Any]:
    """Trace ``function`` once, and return a function that replays it through ``simplify``.

    A function with any other primitive, such as a loop or a custom derivative, is only jitted.
    """
    try:
        import_module("jax.extend.core")
    except ImportError:
        return jax.jit(function)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*example)
    if not _is_replayable(traced):
        return jax.jit(function)
    tree, evaluate = jax.tree.structure(shapes), partial(_evaluate, simplify=simplify)
    return lambda *arguments: jax.tree.unflatten(
        tree, _replay(traced, evaluate, jax.tree.leaves(arguments))
    )


class Operation(NamedTuple):
    """One step of a traced function."""

    name: str
    operands: list[Any]
    parameters: dict[str, Any]
    """Those of JAX. A loop has its ``condition`` and its ``body`` as functions of a list."""
    shapes: list[tuple[tuple[int, ...], np.dtype]]
    """The shape and the type of each result."""


def interpret(
    function: Callable[..., Any],
    example: Sequence[Any],
    arguments: Sequence[Any],
    apply: Callable[[Operation], list[Any]],
) -> list[Any]:
    """Trace ``function``, and follow its steps on ``arguments`` of any kind, through ``apply``."""

    def evaluate(equation: Any, operands: list[Any]) -> list[Any]:
        parameters = dict(equation.params)
        if equation.primitive.name == "while":
            parameters["condition"] = partial(_replay, parameters.pop("cond_jaxpr"), evaluate)
            parameters["body"] = partial(_replay, parameters.pop("body_jaxpr"), evaluate)
        shapes = [(result.aval.shape, result.aval.dtype) for result in equation.outvars]
        return apply(Operation(equation.primitive.name, operands, parameters, shapes))

    with own_settings():
        return _replay(jax.make_jaxpr(function)(*example), evaluate, arguments)


def _replay(
    traced: Any, evaluate: Callable[[Any, list[Any]], list[Any]], arguments: Sequence[Any]
) -> list[Any]:
    """Evaluate the steps that the results need. Calls of other traced functions are followed."""
    from jax.extend.core import Literal

    jaxpr = traced.jaxpr
    inputs = [*jaxpr.constvars, *jaxpr.invars]
    known = dict(zip(inputs, [*traced.consts, *arguments], strict=True))

    def value(atom: Any) -> Any:
        if not isinstance(atom, Literal):
            return known[atom]
        return float(atom.val) if _is_float(atom) else atom.val

    needed, equations = {atom for atom in jaxpr.outvars if not isinstance(atom, Literal)}, []
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            equations.append(equation)
            needed.update(atom for atom in equation.invars if not isinstance(atom, Literal))
    for equation in reversed(equations):
        operands = [value(atom) for atom in equation.invars]
        if equation.primitive.name in _CALLS:
            results = _replay(equation.params["jaxpr"], evaluate, operands)
        else:
            results = evaluate(equation, operands)
        known.update(zip(equation.outvars, results, strict=True))
    return [value(atom) for atom in jaxpr.outvars]


def _is_replayable(traced: Any) -> bool:
    return all(
        _is_replayable(equation.params["jaxpr"])
        if equation.primitive.name in _CALLS
        else equation.primitive.name in _REPLAYABLE
        for equation in traced.jaxpr.eqns
    )


def _is_float(atom: Any) -> bool:
    return bool(atom.aval.shape == () and atom.aval.dtype == np.float64)


def _evaluate(equation: Any, operands: list[Any], simplify: Simplify) -> list[Any]:
    scalar = all(map(_is_float, (*equation.invars, *equation.outvars)))
    result = simplify(equation.primitive.name, operands) if scalar else None
    return [equation.primitive.bind(*operands, **equation.params) if result is None else result]
