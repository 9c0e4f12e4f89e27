"""Sending the estimators and effects that a user has registered along with each job.

A worker process does not run the user's script, so it starts with the built-in methods only.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from ctspm._core import registry
from ctspm._util.child import unpickled
from ctspm._util.errors import InputError
from ctspm._util.workers import pickled

Result = TypeVar("Result")

Packed = dict[tuple[str, str], bytes | InputError]
"""By table of the registry and name: a pickled class, or the reason why it cannot be pickled."""


def with_user_classes(jobs: Iterable[Callable[[], Result]]) -> Iterator[Callable[[], Result]]:
    """Wrap each job so that it registers the user's classes when it arrives in a worker."""
    pack = cache(_pack)
    return (_Job(job, pack) for job in jobs)


@dataclass(frozen=True)
class _Job:
    function: Callable[[], Any]
    pack: Callable[[], Packed]

    def __call__(self) -> Any:
        return self.function()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self.pack(), self.function)


def _pack() -> Packed:
    """Pickle each class separately, so that a faulty one stops only the jobs that use it."""
    packed: Packed = {}
    for table in ("METHODS", "USER_CLASSES"):
        for name, entry in getattr(registry, table).items():
            try:
                if not isinstance(entry, str):
                    packed[table, name] = pickled(entry)
            except InputError as error:
                packed[table, name] = error
    return packed


def _unpack(packed: Packed, function: Callable[[], Result]) -> Callable[[], Result]:
    for (table, name), content in packed.items():
        try:
            entry = _raise(content) if isinstance(content, InputError) else unpickled(content)
        except InputError as error:
            entry = partial(_raise, error)
        getattr(registry, table)[name] = entry
    return function


def _raise(error: InputError, *_: Any, **__: Any) -> Any:
    raise error
