"""What all models have in common."""

from abc import ABC, abstractmethod
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, items

if TYPE_CHECKING:
    from ctspm._core.fit import Fit


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(ABC):
    """The settings of an estimator. Change them with `dataclasses.replace`.

    A model's fields are also the keys of a config file's ``[model]`` table, so each accepts plain
    numbers, text, lists and mappings. Defining a model imports nothing heavy; fitting it does.
    """

    method: ClassVar[str]
    """The estimator's name, as ``--method`` takes it."""

    @abstractmethod
    def _fit(self, stock: Stock) -> "Fit": ...

    @classmethod
    def _like(cls, other: "Model") -> "Model | None":
        """The model of this class that keeps the settings of ``other``, if there is one."""
        return other if type(other) is cls else None

    def _lend(self, other: "Model") -> tuple["Model", list[str]]:
        """``other``, of another method, with what this model knows of the data; and notices."""
        return other, []

    def _for_part(self, whole: Stock, part: Stock) -> "Model":
        """The model without its settings for series or times that ``part`` no longer has."""
        return self

    def _changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        defaults = {
            item.name: item.default if item.default_factory is MISSING else item.default_factory()
            for item in fields(self)
        }
        return {k: getattr(self, k) for k, usual in defaults.items() if getattr(self, k) != usual}

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._changed().items())
        return f"{type(self).__name__}({settings})"


def groups(what: str, given: Any) -> tuple[tuple[str, ...], ...]:
    """A setting that holds groups of index names. One flat list stands for one group."""
    found = items(what, given)
    if found and all(isinstance(member, str) for member in found):
        found = (found,)
    found = tuple(tuple(map(str, items(what, group))) for group in found)
    members = [member for group in found for member in group]
    if len(set(members)) < len(members):
        raise InputError(f"{what} names an index twice. Put each in one group only.")
    return found
