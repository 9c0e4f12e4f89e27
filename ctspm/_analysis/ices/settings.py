"""The ``[ices]`` table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ctspm._analysis.ices.index_rules import IndexRuleSettings
from ctspm._util.errors import InputError, brief, call, choice, flag, located, number, whole
from ctspm._util.frozen import FrozenMap, named, settle


@dataclass(frozen=True, kw_only=True)
class IcesSettings:
    """What the hand-in needs besides the fit. docs/ices.md describes each setting."""

    stock_code: str | None = None
    contact: str | None = None
    previous_advice: float | None = None
    previous_tac: float | None = None
    discard_rate: float | None = None
    fitted: str | None = None
    discards: Mapping[str, float] = field(default_factory=FrozenMap)
    vulnerable: bool = False
    assessment_year: int | None = None
    model_name: str | None = None
    index_rule: IndexRuleSettings = field(default_factory=IndexRuleSettings)

    def __post_init__(self) -> None:
        for name in ("stock_code", "contact", "model_name"):
            _check_text(name, getattr(self, name))
        for name in ("previous_advice", "previous_tac"):
            if (value := getattr(self, name)) is not None:
                settle(self, **{name: number(name, value, least=0)})
        if self.discard_rate is not None:
            what = "discard_rate, a share of the catch such as 0.12 for 12%,"
            settle(self, discard_rate=number(what, self.discard_rate, least=0, below=1))
        if self.fitted is not None:
            choice("value of fitted:", self.fitted, ("catch", "landings"))
        if self.assessment_year is not None:
            year = whole("assessment_year", self.assessment_year, least=1900, most=2300)
            settle(self, assessment_year=year)
        settle(self, vulnerable=flag("vulnerable", self.vulnerable))
        settle(self, discards=_discards_by_year(self.discards))
        if not isinstance(self.index_rule, IndexRuleSettings):
            arguments = named("index_rule", self.index_rule)
            settle(self, index_rule=call("index_rule", IndexRuleSettings, **arguments))

    @property
    def scenario(self) -> str:
        """The name of the scenario that is the advice."""
        return "ices15" if self.vulnerable else "ices"


def _check_text(name: str, value: Any) -> None:
    if value is not None and not (isinstance(value, str) and value.strip()):
        raise InputError(f"{name} must be text in quotes, not {brief(value)}.")
    if value and re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", value):
        raise InputError(f"{name} holds a line break or a control character. Remove it.")


def _discards_by_year(discards: Any) -> Mapping[str, float]:
    if not isinstance(discards, Mapping) or not all(
        re.fullmatch("[0-9]{1,4}", str(year)) for year in discards
    ):
        raise InputError(
            "discards must give an amount for each year, such as {2023 = 120, 2024 = 95}, not "
            f"{brief(discards)}."
        )
    return FrozenMap(
        {str(year): number(f"discards of {year}", x, least=0) for year, x in discards.items()}
    )


def ices_settings(value: Any) -> IcesSettings | None:
    """Check the ``ices`` argument of `assess`, or the ``[ices]`` table."""
    if value is None:
        return None
    with located("[ices]"):
        settings: IcesSettings = call("ices", IcesSettings, **named("ices", value))
    return settings


def with_vulnerable(advice: Any, settings: IcesSettings | None) -> Any:
    """The arguments of `advise`. For a vulnerable species, they advise the 15th percentile."""
    if settings is None or not settings.vulnerable:
        return advice
    arguments = named("advice", {} if advice is None else advice)
    if (advised := arguments.get("advised")) not in (None, settings.scenario):
        raise InputError(
            f"[ices]: vulnerable = true makes {settings.scenario} the advice, but advised is "
            f"{advised!r}. Leave out one of the two settings."
        )
    return {**arguments, "advised": settings.scenario}
