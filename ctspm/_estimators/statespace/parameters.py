"""Which parameters are estimated, held fixed or tied to others."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ctspm._estimators.statespace import names
from ctspm._estimators.statespace.model import StateSpace, fixed_values
from ctspm._estimators.statespace.parts.part import Formula, Values
from ctspm._util.errors import InputError, unknown
from ctspm._util.types import Floats

Setting = TypeVar("Setting")


class Parameters:
    """The free parameters as a vector, and every quantity as a function of that vector.

    Attributes:
        names: All parameters. Those in ``free`` are estimated, in that order.
        usual: The default starting values. These and all below are on the working scales.
        start: The user's starting values.
        fixed: The user's fixed values. ``held`` has those of parameters, and ``tied`` has a formula
            for each parameter that a fixed ratio sets.
    """

    def __init__(
        self,
        usual: Mapping[str, float],
        formulas: Mapping[str, Formula],
        aliases: Mapping[str, str],
        model: StateSpace,
    ) -> None:
        self.link = partial(names.link, effects=model.effects)
        rank = {family: place for place, family in enumerate(names.PARAMETERS)}
        self.names = sorted(usual, key=lambda name: rank.get(names.split(name)[0], len(rank)))
        self.usual = {name: float(self.link(name).working(usual[name])) for name in self.names}
        self.formulas, self.aliases = dict(formulas), aliases
        self.quantities = [
            *self.names,
            *(name for name in formulas if " " not in names.split(name)[0]),
        ]
        self.families = {names.split(name)[0] for name in self.quantities}
        self.fixed = self.working("fixed", fixed_values(model))
        self.held = {name: value for name, value in self.fixed.items() if name in self.usual}
        self.tied = dict(
            self.tie(name, value) for name, value in self.fixed.items() if name not in self.usual
        )
        if twice := set(self.tied) & set(self.held):
            raise InputError(
                f"fixed: {twice.pop()} is fixed, and so is a ratio that sets it. Keep one."
            )
        self.formulas |= self.tied
        self.free = [name for name in self.names if name not in self.held and name not in self.tied]
        if not self.free:
            raise InputError("fixed: every parameter is fixed. Leave at least one to estimate.")
        self.start = self.working("start", model.start)

    def members(self, what: str, name: str) -> list[str]:
        """The quantities that a name in the settings stands for."""
        name = self.aliases.get(name, name)
        if name in self.quantities:
            return [name]
        if members := [member for member in self.quantities if names.split(member)[0] == name]:
            return members
        raise unknown(f"name for this model and data in {what}:", name, self.quantities)

    def expand(self, what: str, settings: Mapping[str, Setting]) -> dict[str, Setting]:
        """Settings by quantity. A setting for a member overrides that for its whole family."""
        ordered = sorted(settings, key=lambda name: "[" in name)
        return {member: settings[name] for name in ordered for member in self.members(what, name)}

    def working(self, what: str, settings: Mapping[str, float]) -> dict[str, float]:
        """The values of parameters in a setting, on their working scales."""
        values = {name: value for name, value in settings.items() if name != "initial_depletion"}
        return {k: float(self.link(k).working(x)) for k, x in self.expand(what, values).items()}

    def tie(self, ratio: str, value: float) -> tuple[str, Formula]:
        """The parameter that a value of r, alpha or beta sets, and how."""
        family, suffix = names.split(ratio)[0], ratio.removeprefix(names.split(ratio)[0])
        name = names.RATIOS[family] + suffix
        if name not in self.usual:
            raise InputError(f"{ratio} cannot be set in this model. Name it as the summary does.")
        return name, partial(self._solved, name, ratio, value)

    def _solved(self, name: str, ratio: str, value: float, v: Values) -> Any:
        """Each ratio is its parameter times others, so its log has slope one in that parameter."""
        at_zero = Values([*v.items(), (name, 0.0)], self.formulas)
        at_zero.pop(ratio, None)
        return value - self.formulas[ratio](at_zero)

    def values(self, position: Floats) -> Values:
        """Every quantity, from one row a parameter and one column a draw or direction."""
        ones = np.ones(position.shape[1], position.dtype)
        held = ((name, value * ones) for name, value in self.held.items())
        return Values([*zip(self.free, position, strict=True), *held], self.formulas)

    def vector(self, named: Mapping[str, float]) -> Floats:
        return np.array([named[name] for name in self.free])
