"""Sharing the user's settings among methods that each take only some of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from ctspm._core.model import Model
from ctspm._util.errors import InputError


class Setting(NamedTuple):
    """One setting, or one entry (``key``) of a setting such as ``priors``.

    ``origin`` says whether it comes from the flags or from a table of the config file.
    """

    origin: str
    name: str
    key: str | None
    value: Any

    def __str__(self) -> str:
        return self.name if self.key is None else f"{self.name}.{self.key}"


def split(origin: str, settings: Mapping[str, Any]) -> list[Setting]:
    """Split settings into single entries, so that a method can refuse one and take the rest."""
    return [
        Setting(origin, name, key, entry)
        for name, value in settings.items()
        for key, entry in (value.items() if isinstance(value, Mapping) else [(None, value)])
    ]


def joined(origin: str, parts: Sequence[Setting]) -> dict[str, Any]:
    """Join the entries of one origin again. This reverses `split`."""
    settings: dict[str, Any] = {}
    for part in parts:
        if part.origin == origin and part.key is None:
            settings[part.name] = part.value
        elif part.origin == origin:
            settings.setdefault(part.name, {})[part.key] = part.value
    return settings


def accepted(
    build: Callable[[Sequence[Setting]], Model], offered: Sequence[Setting]
) -> tuple[list[Setting], dict[int, str]]:
    """Return the settings that a model takes, and by position why it refuses each of the others.

    Some settings are valid only together with another. So all are tried together first, and a
    refused setting is tried again whenever another has been taken.
    """

    def refusal(positions: Sequence[int]) -> str:
        try:
            build([offered[at] for at in sorted(positions)])
        except InputError as error:
            return str(error)
        return ""

    if not refusal(range(len(offered))):
        return list(offered), {}
    taken: list[int] = []
    while True:
        count, reasons = len(taken), {}
        for at in (at for at in range(len(offered)) if at not in taken):
            if reason := refusal([*taken, at]):
                reasons[at] = reason
            else:
                taken.append(at)
        if len(taken) == count:
            return [offered[at] for at in sorted(taken)], reasons
