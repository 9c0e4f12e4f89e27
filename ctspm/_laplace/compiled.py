"""Each chain's program, compiled once for a table size and then kept in memory and on disk."""

import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.xla_metadata import set_xla_metadata

from ctspm import _cache, _production
from ctspm._laplace.chain import CONTROLS, Chain
from ctspm._progress import log

_SMALLEST = 1536
"""Room for 80 years at 16 steps a year, so that most stocks share one program."""

_OUTPUTS = 5
_lock = threading.Lock()


def capacity(needed: int) -> int:
    """Rows of the padded tables."""
    size = _SMALLEST
    while size < needed:
        size *= 2
    return size


@cache
def processor() -> Any:
    """The device that runs every program: loops over scalars gain nothing from an accelerator."""
    return jax.devices("cpu")[0]


def on_device(array: np.ndarray) -> jax.Array:
    with jax.enable_x64(True):
        return jax.device_put(array, processor())


def program(chain: Chain, rows: int) -> Callable[..., tuple[jax.Array, ...]]:
    """The compiled program. Call it with float64 enabled."""
    with _lock:
        return _program(chain, rows)


@cache
def _program(chain: Chain, rows: int) -> Callable[..., tuple[jax.Array, ...]]:
    sources = [inspect.getfile(type(chain)), inspect.getfile(_production)]
    engine = sorted(Path(__file__).parent.glob("*.py"))
    name = _cache.key(f"{chain!r} {rows}", [*engine, *map(Path, sources)])
    with _own_settings():
        if (stored := _cache.fetch(name)) is not None:
            with suppress(Exception):  # whatever is wrong with an entry, compiling again cures it
                trees = jax.tree.structure(((0,) * 5, {})), jax.tree.structure((0,) * _OUTPUTS)
                return serialize_executable.deserialize_and_load(
                    stored, *trees, backend=processor().client, execution_devices=[processor()]
                )
        log.info("Compiling the model for this computer. It takes a few seconds, once.")
        compiled = _compile(chain, rows)
        with suppress(ValueError, RuntimeError):  # not every platform can store compiled code
            _cache.store(name, serialize_executable.serialize(compiled)[0])
        return compiled


@contextmanager
def _own_settings() -> Iterator[None]:
    """Float64 and JAX's defaults, in this thread only, whatever the user's own code has set."""
    with (
        jax.enable_x64(True),
        jax.default_device(processor()),
        jax.disable_jit(False),
        jax.debug_nans(False),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def _compile(chain: Chain, rows: int) -> Any:
    from ctspm._laplace.program import build

    inner = jax.jit(build(chain))

    def whole(*arguments: jax.Array) -> Any:
        # Makes XLA emit the loops as one function. Otherwise its runtime interprets them one
        # operation at a time, some twenty times slower.
        return set_xla_metadata(inner(*arguments), xla_cpu_small_call="true", inlineable="false")

    states = jax.ShapeDtypeStruct((rows, chain.size), np.float64)
    return (
        jax.jit(whole)
        .lower(
            jax.ShapeDtypeStruct((CONTROLS + rows,), np.float64),
            jax.ShapeDtypeStruct((rows, len(chain.columns)), np.float64),
            jax.ShapeDtypeStruct((rows, len(chain.picked)), np.int32),
            states,
            states,
        )
        .compile()
    )
