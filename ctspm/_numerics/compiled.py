"""JAX functions compiled once for their shapes, then kept in memory and on disk."""

import inspect
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.xla_metadata import set_xla_metadata

from ctspm._core import production
from ctspm._numerics import cache as _cache
from ctspm._util.progress import log

Program = Callable[..., tuple[jax.Array, ...]]

_NO_LIBRARY_SUMS: dict[str, Any] = {"xla_cpu_experimental_ynn_fusion_type": ""}
"""XLA hands long sums to a library, which it then cannot call from emitted code."""

_lock = threading.RLock()
_programs: dict[str, Program] = {}


@cache
def processor() -> Any:
    """The device that runs every program: loops over scalars gain nothing from an accelerator."""
    return jax.devices("cpu")[0]


def on_device(array: np.ndarray) -> jax.Array:
    """An argument that many calls will share."""
    with jax.enable_x64(True):
        return jax.device_put(array, processor())


@contextmanager
def own_settings() -> Iterator[None]:
    """Float64 and JAX's defaults, in this thread only, whatever the user's own code has set."""
    with (
        jax.enable_x64(True),
        jax.default_device(processor()),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
    ):
        yield


def program(
    name: str,
    build: Callable[[], Callable[..., tuple[Any, ...]]],
    arguments: Sequence[Any],
    *,
    also: Sequence[str] = (),
    scalar_loops: bool = True,
) -> Program:
    """A compiled function of arrays that returns a tuple of arrays.

    Args:
        name: Tells this function from every other of ctspm with the same shapes. Include the
            version of any library besides JAX that it traces.
        build: Returns the function. It is called only if no compiled code is at hand.
        arguments: Arrays or ``jax.ShapeDtypeStruct``, for their shapes and types.
        also: Files that it traces outside the folder of ``build``. A change to any of them, or
            in that folder, compiles it anew.
        scalar_loops: Have XLA emit the whole function as one piece of machine code. Otherwise its
            runtime interprets loops one operation at a time, which for scalars is some twenty times
            slower. Library calls such as LAPACK's, sorting and callbacks cannot be emitted so.
    """
    shapes = [jax.ShapeDtypeStruct(one.shape, one.dtype) for one in arguments]
    label = f"{name} {[(one.shape, one.dtype.name) for one in shapes]} {scalar_loops}"
    if label not in _programs:
        with _lock, own_settings():
            if label not in _programs:
                key = _cache.key(label, _sources(build, also))
                if not scalar_loops:
                    _link_lapack()
                found = _load(key, len(shapes)) or _compile(key, build(), shapes, scalar_loops)
                _programs[label] = _guarded(found)
    return _programs[label]


def _sources(build: Callable[..., Any], also: Sequence[str]) -> list[Path]:
    beside = Path(inspect.getfile(build)).parent.glob("*.py")
    return sorted({*beside, *map(Path, also), Path(production.__file__), Path(__file__)})


def _guarded(compiled: Any) -> Program:
    def call(*arguments: Any) -> tuple[jax.Array, ...]:
        with jax.enable_x64(True), jax.debug_nans(False), jax.debug_infs(False):
            results: tuple[jax.Array, ...] = compiled(*arguments)
        return results

    return call


@cache
def _link_lapack() -> None:
    """JAX links LAPACK only when it lowers a call to it. Stored code would crash without that."""
    jax.jit(jax.lax.linalg.cholesky).lower(jax.ShapeDtypeStruct((2, 2), float))


def _load(key: str, inputs: int) -> Any:
    if (stored := _cache.fetch(key)) is None:
        return None
    with suppress(Exception):  # whatever is wrong with an entry, compiling again cures it
        outputs, _, code = stored.partition(b"\n")
        trees = jax.tree.structure(((0,) * inputs, {})), jax.tree.structure((0,) * int(outputs))
        return serialize_executable.deserialize_and_load(
            code, *trees, backend=processor().client, execution_devices=[processor()]
        )
    return None


def _compile(key: str, function: Callable[..., Any], shapes: list[Any], scalar_loops: bool) -> Any:
    log.info("Compiling the model for this computer. It takes a few seconds, once.")
    inner = jax.jit(lambda *arguments: tuple(function(*arguments)))

    def whole(*arguments: jax.Array) -> Any:
        return set_xla_metadata(inner(*arguments), xla_cpu_small_call="true", inlineable="false")

    lowered = (jax.jit(whole) if scalar_loops else inner).lower(*shapes)
    try:
        compiled = lowered.compile(_NO_LIBRARY_SUMS if scalar_loops else None)
    except jax.errors.JaxRuntimeError:  # the option is experimental, so XLA may drop it
        compiled = lowered.compile()
    with suppress(Exception):  # not every program can be stored, and none has to be
        code, _, outputs = serialize_executable.serialize(compiled)
        _cache.store(key, b"%d\n%b" % (outputs.num_leaves, code))
    return compiled
