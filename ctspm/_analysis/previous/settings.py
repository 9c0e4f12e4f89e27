"""Which settings changed since the previous assessment."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from ctspm._core.model import Model, changed_settings
from ctspm._core.names import split
from ctspm._core.series import Series

_DATES = ("management_interval", "evaluation_time")
"""Settings that move on every year, which is no change of the model."""


def _settings(model: Model) -> dict[str, Any]:
    return {item.name: getattr(model, item.name) for item in fields(model)}


def _as_text(value: Any, names: Mapping[str, str]) -> str:
    """A setting's value, in which each series has its present name."""
    if isinstance(value, str):
        family, member = split(value)
        return (
            f"{family}[{names[member]}]" if member and member in names else names.get(value, value)
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(_as_text(entry, names) for entry in value)}]"
    if isinstance(value, Series):
        return "a series"
    if value is None:
        return "not set"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _entries(
    settings: Mapping[str, Any], names: Mapping[str, str], prefix: str = ""
) -> Iterator[tuple[str, tuple[Any, str]]]:
    """Each setting with its value and text. A mapping gives one for each of its keys."""
    for name, value in settings.items():
        key = prefix + _as_text(name, names) if prefix else name
        if isinstance(value, Mapping):
            yield from _entries(value, names, f"{key}.")
        elif key not in _DATES:
            yield key, (value, _as_text(value, names))


def setting_changes(old: Model, new: Model, names: Mapping[str, str]) -> pd.DataFrame:
    """A row for each setting that differs. ``names`` gives the previous series' present names."""
    same_method = old.method == new.method
    listed = _settings if same_method else changed_settings
    before, after = dict(_entries(listed(old), names)), dict(_entries(listed(new), {}))
    rows = [] if same_method else [("method", old.method, new.method)]
    for key in before | after:
        (value, text), (new_value, new_text) = (
            x.get(key, (None, "not set")) for x in (before, after)
        )
        # A prior prints only a few digits, so equal text does not prove it unchanged.
        rounded = not isinstance(value, str | list | tuple | float | Series)
        if text != new_text or (rounded and value != new_value):
            rows.append((key, text, new_text))
    return pd.DataFrame(rows, columns=["setting", "previous", "current"])


def covariates(old: Model, new: Model) -> dict[str, tuple[Series, Series]]:
    """By setting, the old and new values of each series that both models hold."""
    current = _settings(new)
    return {
        name: (value, current[name])
        for name, value in _settings(old).items()
        if isinstance(value, Series) and isinstance(current.get(name), Series)
    }


def moved_on(old: Model, new: Model) -> Model:
    """The previous settings with this year's dates, and this year's values of any covariate."""
    moving = [*(_settings(old).keys() & _DATES), *covariates(old, new)]
    return replace(old, **{name: _settings(new).get(name) for name in moving})
