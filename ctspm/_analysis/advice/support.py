"""Which catch is the advice, and whether the data support it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._analysis.diagnostics.checklist import checks_of, precision
from ctspm._core.fit import Fit
from ctspm._core.series import Series, years_within
from ctspm._core.verdict import Check, Verdict
from ctspm._util.display import amount, figure

MOST_CATCH_RATIO = 3
"""The highest supported advice, as a multiple of the largest yearly catch. docs/advice.md gives the
reason for this value."""

_DECISIVE_GROUPS = ("reading", "data")
_DECISIVE_CHECKS = ("precision", "one-way trip")


@dataclass(frozen=True)
class Advised(Mapping[str, Any]):
    """The advised catch, and whether the data support it. It is also a mapping of these fields.

    Attributes:
        scenario: The key of the advised scenario.
        catch: The total catch of the management interval, or NaN if the fit gives none.
        supported: Whether the fit is good enough to set a quota from.
        reasons: Why the data do not support the catch. Empty if they do.

    Example:
        ```python
        advised = ctspm.advise(fit).advised
        print(advised.catch if advised.supported else advised.reasons)
        ```
    """

    scenario: str
    catch: float
    supported: bool
    reasons: tuple[str, ...]

    def __getitem__(self, key: str) -> Any:
        return asdict(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(asdict(self))

    def __len__(self) -> int:
        return len(asdict(self))


def largest_yearly_catch(catch: Series) -> float:
    """The largest catch of any twelve months. A catch is spread evenly over its own interval."""
    ends = catch.end[:, None]
    return float(np.max(years_within(catch, ends - 1, ends) / catch.interval @ catch.value))


def _reasons_from_fit(fit: Fit) -> list[str]:
    if not fit.converged:
        return ["The fit did not converge."]
    checks = checks_of(fit)
    if not any(check.name == "precision" for check in checks):
        checks.append(precision(fit))
    return [
        f"Failed check ({check.name}): {check.detail}"
        for check in checks
        if check.passed is False
        and (check.group in _DECISIVE_GROUPS or check.name in _DECISIVE_CHECKS)
    ]


def judge(fit: Fit, scenario: str, catch: float, yearly_catches: pd.Series) -> Advised:
    """Decide whether the data support a scenario with this total and these yearly catches."""
    reasons = _reasons_from_fit(fit)
    highest, largest = yearly_catches.max(), largest_yearly_catch(fit.stock.catch)
    if not math.isfinite(catch):
        reasons.append(f"The scenario {scenario} gives no finite catch.")
    elif highest > MOST_CATCH_RATIO * largest > 0:
        reasons.append(
            f"The advised catch of {figure(highest)} in a year is {highest / largest:.3g} times "
            f"the largest yearly catch ever taken, {figure(largest)} (accepted: up to "
            f"{MOST_CATCH_RATIO} times). The data cannot show that the stock sustains it. Raise "
            "the catch in small steps, and watch how the indices respond."
        )
    return Advised(scenario, float(catch), not reasons, tuple(reasons))


def no_advice(fit: Fit, scenario: str, reason: str) -> Advised:
    """The record for a fit that gives no catch at all."""
    reasons = (*_reasons_from_fit(fit), reason)
    return Advised(scenario, math.nan, False, reasons)


def statement(advised: Advised, unit: str, label: str = "") -> str:
    """The advised catch and its support, in two sentences."""
    if math.isnan(advised.catch):
        return "There is no advised catch."
    catch = f"{amount(advised.catch)} {unit}".strip()
    support = "The data support it." if advised.supported else "It is NOT SUPPORTED by the data."
    return f"The advised catch is {catch} ({label or 'scenario ' + advised.scenario}). {support}"


def advised_table(records: Iterable[Advised]) -> pd.DataFrame:
    """One row for each record, with its reasons joined into one cell."""
    return pd.DataFrame([{**record, "reasons": " ".join(record.reasons)} for record in records])


def with_support(verdict: Verdict, advised: Advised) -> Verdict:
    """The verdict, with one more failed check if it would stand over an unsupported catch."""
    if advised.supported or math.isnan(advised.catch) or not verdict.converged:
        return verdict
    check = Check("advised catch", False, statement(advised, ""), group="diagnostics")
    return Verdict((*verdict.checks, check))
