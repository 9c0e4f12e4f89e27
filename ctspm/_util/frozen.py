"""Helpers for values that cannot be changed after they are made."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from ctspm._util.errors import InputError, brief

Value = TypeVar("Value")


class FrozenMap(Mapping[str, Value]):
    """A read-only mapping that, unlike ``MappingProxyType``, can be sent to another process."""

    def __init__(self, entries: Mapping[str, Value] | None = None) -> None:
        self._entries = dict(entries or {})

    def __getitem__(self, key: str) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def named(what: str, entries: Any) -> Mapping[str, Any]:
    """Check that ``entries`` is a mapping whose keys are text, and return it."""
    if not isinstance(entries, Mapping) or not all(isinstance(key, str) for key in entries):
        raise InputError(
            f"{what} must map names to values, such as {{'name': value}}, not {brief(entries)}."
        )
    return entries


def settle(instance: object, **values: Any) -> None:
    """Replace fields of a frozen dataclass with their checked form, in ``__post_init__``."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
