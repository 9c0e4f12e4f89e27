"""Whether a result can be trusted, and the checks behind that."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ctspm._util.display import Displayed, View
from ctspm._util.errors import InputError, choice, flag, items
from ctspm._util.frozen import settle

GROUPS = ("reading", "data", "convergence", "fit", "diagnostics")

_MARKS = {True: "pass", False: "FAIL", None: "skip"}
_WIDEST = 10


@dataclass(frozen=True)
class Check:
    """One test of the data or of a fit.

    Attributes:
        name: What was tested.
        passed: The result, or ``None`` if the test was skipped.
        detail: What was measured and, after a failure, what to try.
        essential: Whether a failure means that the fit did not converge.
        group: What the test is about: ``"reading"`` the files, the ``"data"``, ``"convergence"``,
            the ``"fit"``, or ``"diagnostics"``. By default an essential check is about convergence
            and any other is about the fit.

    Example:
        ```python
        for check in fit.verdict.checks:
            print(check.group, check.name, check.passed)
        ```
    """

    name: str
    passed: bool | None
    detail: str
    essential: bool = False
    group: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not isinstance(self.detail, str):
            raise InputError("a check's name and detail must be text.")
        settle(self, passed=None if self.passed is None else flag("passed", self.passed))
        settle(self, essential=flag("essential", self.essential))
        group = self.group or ("convergence" if self.essential else "fit")
        settle(self, group=choice("group of a check", group, GROUPS))

    def __str__(self) -> str:
        return f"{_MARKS[self.passed]:4}  {self.name}: {self.detail}"


@dataclass(frozen=True, repr=False)
class Verdict(Displayed):
    """The checks of a fit, and what they add up to.

    Attributes:
        checks: Every test, whether it passed, failed or was skipped.

    Example:
        ```python
        print(fit.verdict.headline)
        print([check.name for check in fit.verdict.failed])
        ```
    """

    checks: tuple[Check, ...]

    def __post_init__(self) -> None:
        settle(self, checks=items("checks", self.checks))
        if not all(isinstance(check, Check) for check in self.checks):
            raise InputError("a verdict takes a list of ctspm.Check.")

    @property
    def converged(self) -> bool:
        """Whether every essential check passed."""
        return all(check.passed for check in self.checks if check.essential)

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that were made and did not pass."""
        return tuple(check for check in self.checks if check.passed is False)

    @property
    def skipped(self) -> tuple[Check, ...]:
        """The checks that could not be made, or were not asked for."""
        return tuple(check for check in self.checks if check.passed is None)

    @property
    def headline(self) -> str:
        """The verdict in one sentence, with the names of the failed and the skipped checks."""
        if not self.converged:
            return "NOT CONVERGED: do not use these numbers."
        skipped = f"skipped: {_names(self.skipped)}" if self.skipped else ""
        if self.failed:
            listed = "; ".join(filter(None, (f"failed: {_names(self.failed)}", skipped)))
            return f"Converged, but use with care ({listed})."
        if skipped:
            return f"Converged, and no check failed ({skipped})."
        return "Converged, and every check of the fit passed."

    def __repr__(self) -> str:
        return "\n".join([self.headline, *map(str, self.checks)])

    def _view(self) -> View:
        import pandas as pd

        rows = [(x.group, _MARKS[x.passed], x.name, x.detail) for x in self.checks]
        table = pd.DataFrame(rows, columns=["group", "result", "check", "detail"])
        return View("", self.headline, {"checks": ("", table)})


def _names(checks: Iterable[Check]) -> str:
    return ", ".join(dict.fromkeys(check.name for check in checks))


def precision(limits: Mapping[str, tuple[float, float]], cure: str = "") -> Check:
    """Test that the 95% intervals of status span at most a factor of 10.

    ``cure`` is added after a failure. An F of exactly 0, in a closure, counts as precise.
    """
    if any(math.isnan(limit) for pair in limits.values() for limit in pair):
        return Check("precision", None, "Final status has no intervals.")
    spans = {
        name: high / low if low > 0 else math.inf if high else 1.0
        for name, (low, high) in limits.items()
    }
    figures = " and ".join(f"{span:.3g} for {name}" for name, span in spans.items())
    detail = f"The upper limit over the lower is {figures}."
    if max(spans.values()) <= _WIDEST:
        return Check("precision", True, detail)
    detail += f" Above {_WIDEST}, that is too wide to advise from. {cure}"
    return Check("precision", False, detail.strip())
