"""The settings of an estimator."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, Self

from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, items


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """The settings of one method. Make a changed copy with `dataclasses.replace`.

    A subclass is a frozen dataclass. Its fields are also the keys of a config file's ``[model]``
    table, so each field should accept plain numbers, text, lists and mappings.

    Example:
        ```python
        from dataclasses import dataclass


        @dataclass(frozen=True, kw_only=True)
        class AverageCatch(ctspm.Model):
            method = "average-catch"
            years: int = 10
        ```
    """

    method: ClassVar[str]
    """The name of the method, as ``--method`` takes it."""
    definitions: ClassVar[str] = ""
    """What B, F and final status mean in this method. Reports and comparisons print it."""
    fishing_label: ClassVar[str] = "Fishing mortality"
    """What figures call F."""
    uses_auxiliary: ClassVar[bool] = False
    """Whether the method fits a stock's auxiliary series. If it does not, its fits say so."""

    def uses_timing(self, stock: Stock | None) -> bool:
        """Whether it matters when in its year an index was taken. ``None`` is an unknown stock."""
        return True

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        """The settings for a fit to ``part`` of the data, such as a retrospective run.

        Override it to drop the settings that name a series or a time which ``part`` has lost.
        """
        return self

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in changed_settings(self).items())
        return f"{type(self).__name__}({settings})"


def changed_settings(model: Model) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    defaults = {
        item.name: item.default if item.default_factory is MISSING else item.default_factory()
        for item in fields(model)
    }
    settings = {name: getattr(model, name) for name in defaults}
    return {name: value for name, value in settings.items() if value != defaults[name]}


def configured(model: Model, settings: Mapping[str, Any]) -> Model:
    """The model with these settings. A mapping, such as the priors, adds to the model's own."""
    known = [item.name for item in fields(model)]
    changes = {}
    for name, value in settings.items():
        present = getattr(model, choice(f"{model.method} setting", name, known))
        adds = isinstance(present, Mapping) and isinstance(value, Mapping)
        changes[name] = {**present, **value} if adds else value
    return replace(model, **changes)


def groups(what: str, value: Any) -> tuple[tuple[str, ...], ...]:
    """Check a setting that holds groups of index names. A flat list of names is one group."""
    listed = items(what, value)
    if listed and all(isinstance(member, str) for member in listed):
        listed = (listed,)
    listed = tuple(items(what, group) for group in listed)
    members = [member for group in listed for member in group]
    if not all(isinstance(member, str) for member in members):
        raise InputError(f'{what} must list names of indices, such as [["q1", "q3"]].')
    if len(set(members)) < len(members):
        raise InputError(f"{what} names an index twice. Put each in one group only.")
    return listed
