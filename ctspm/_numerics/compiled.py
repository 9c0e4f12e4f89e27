"""JAX functions that are compiled once for their shapes, and then kept in memory and on disk."""

import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ctspm._numerics import cache
from ctspm._util.progress import log

Function = Callable[..., tuple[Any, ...]]

_STORED, _HINTED, _PLAIN = range(3)
"""The ways to get code, fastest first: from disk, compiled with XLA's hints, or by plain jit."""

WAITING = "Compiling the model for this computer. It takes a few seconds, once."

_lock = threading.RLock()
_programs: dict[Hashable, "Program"] = {}


def program(
    name: Hashable,
    build: Callable[[], Function],
    traced: Sequence[str],
    *,
    one_kernel: bool = True,
    calls_python: bool = False,
) -> Function:
    """A function from arrays to a tuple of arrays, which is compiled at its first call.

    Args:
        name: Distinguishes this function from all others: by equality in memory, and by its
            ``repr`` on disk. Include the version of any traced library other than JAX.
        build: Returns the JAX function. It is called only if there is no compiled code.
        traced: The names of the modules that define the function. The code on disk is replaced
            when one of them changes, or any module of ctspm that they import at their top. If one
            is outside ctspm, nothing is kept on disk.
        one_kernel: Whether to apply `jax_internals.as_one_kernel` to the whole function.
        calls_python: Whether the function has a callback, which only plain jit can run.
    """
    first_way = _PLAIN if calls_python else _STORED
    return _programs.setdefault(name, Program(repr(name), build, traced, one_kernel, first_way))


@dataclass
class _Code:
    run: Function
    way: int
    has_run: bool = False


@dataclass
class Program:
    """Code that fails at its first call is removed from the disk, and made in the next way."""

    label: str
    build: Callable[[], Function]
    traced: Sequence[str]
    one_kernel: bool
    first_way: int
    by_shapes: dict[Hashable, _Code] = field(default_factory=dict)

    def __call__(self, *arguments: Any) -> tuple[Any, ...]:
        shapes = tuple([(argument.shape, argument.dtype) for argument in arguments])
        code = self.by_shapes.get(shapes)
        if code is not None and code.has_run:
            return code.run(*arguments)
        import jax

        failed = None
        while True:
            with _lock:
                if self.by_shapes.get(shapes) is failed:  # else another thread made the code
                    self.by_shapes[shapes] = self._make(shapes, arguments, failed)
                code = self.by_shapes[shapes]
            try:
                results: tuple[Any, ...] = jax.block_until_ready(code.run(*arguments))
            except Exception:
                if code.way == _PLAIN:
                    raise
                failed = code
            else:
                code.has_run = True
                return results

    def _make(self, shapes: Hashable, arguments: Sequence[Any], failed: _Code | None) -> _Code:
        from ctspm._numerics import jax_internals

        way = failed.way + 1 if failed else self.first_way
        label = f"{self.label} {shapes} {self.one_kernel} {jax_internals.identity()}"
        key = cache.key(label, [*self.traced, jax_internals.__name__])
        if failed and key:
            cache.drop(key)
        with jax_internals.own_settings():
            if way == _STORED and key and (stored := cache.fetch(key)):
                with suppress(Exception):  # whatever is wrong with it, compiling again cures it
                    loaded = jax_internals.deserialise(stored, len(arguments), self.one_kernel)
                    return _Code(_in_float64(loaded), _STORED)
            if way < _PLAIN:
                log.info(WAITING)
                with suppress(Exception):  # plain jit raises it again, if the model is at fault
                    new = jax_internals.compile_with_hints(self.build(), arguments, self.one_kernel)
                    if key:
                        with suppress(Exception):  # code that cannot be stored still runs
                            cache.store(key, jax_internals.serialise(new))
                    return _Code(_in_float64(new), _HINTED)
            if self.first_way != _PLAIN:
                log.info("JAX refused the fast way to compile the model, so fits will be slower.")
            return _Code(_plain_jit(self.build()), _PLAIN)


def _in_float64(executable: Any) -> Function:
    """Compiled code depends on few of JAX's settings, and setting all would slow each call."""
    import jax

    def call(*arguments: Any) -> Any:
        with jax.enable_x64(True), jax.debug_nans(False), jax.debug_infs(False):
            return executable(*arguments)

    return call


def _plain_jit(function: Function) -> Function:
    import jax

    from ctspm._numerics.jax_internals import own_settings

    jitted = jax.jit(lambda *arguments: tuple(function(*arguments)))

    def call(*arguments: Any) -> Any:
        with own_settings():
            return jax.block_until_ready(jitted(*arguments))

    return call
