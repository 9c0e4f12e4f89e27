"""Whether a result can be trusted, and the checks behind that."""

from collections.abc import Iterable
from dataclasses import dataclass

from ctspm._util.display import Displayed, Section
from ctspm._util.errors import choice
from ctspm._util.frozen import settle

GROUPS = ("reading", "data", "convergence", "fit", "diagnostics")

_MARKS = {True: "pass", False: "FAIL", None: "n/a"}


@dataclass(frozen=True)
class Check:
    """One test of a fit.

    Attributes:
        name: What was tested.
        passed: ``None`` if the test could not be made.
        detail: The figure behind it and, on failure, what to try.
        essential: Whether a failure means that the fit did not converge.
        group: What the test is about: ``"reading"`` the files, the ``"data"``, ``"convergence"``,
            the ``"fit"``, or ``"diagnostics"``. By default an essential check is about convergence
            and any other is about the fit.
    """

    name: str
    passed: bool | None
    detail: str
    essential: bool = False
    group: str = ""

    def __post_init__(self) -> None:
        settle(self, passed=None if self.passed is None else bool(self.passed))
        group = self.group or ("convergence" if self.essential else "fit")
        settle(self, group=choice("group of a check", group, GROUPS))

    def __str__(self) -> str:
        return f"{_MARKS[self.passed]:4}  {self.name}: {self.detail}"


@dataclass(frozen=True, repr=False)
class Verdict(Displayed):
    """The checks of a fit, and what they add up to.

    Attributes:
        checks: Every test that was tried, passed or not.
    """

    checks: tuple[Check, ...]

    def __post_init__(self) -> None:
        settle(self, checks=tuple(self.checks))

    @property
    def converged(self) -> bool:
        """Whether every essential check passed."""
        return all(check.passed for check in self.checks if check.essential)

    @property
    def failed(self) -> tuple[Check, ...]:
        """The checks that were made and did not pass."""
        return tuple(check for check in self.checks if check.passed is False)

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        if not self.converged:
            return "NOT CONVERGED: do not use these numbers."
        if self.failed:
            return f"Converged, but use with care ({_names(self.failed)})."
        return "Converged, and every check of the fit passed."

    def __repr__(self) -> str:
        return "\n".join([self.headline, *map(str, self.checks)])

    def _sections(self) -> list[Section]:
        import pandas as pd

        rows = [(_MARKS[one.passed], one.name, one.detail) for one in self.checks]
        return [
            ("", self.headline),
            ("", pd.DataFrame(rows, columns=["result", "check", "detail"])),
        ]


def _names(checks: Iterable[Check]) -> str:
    return "failed: " + ", ".join(dict.fromkeys(check.name for check in checks))


_NARROWER = "A prior on r or n, a longer index or a prior on the initial depletion would narrow it."


def precision(limits: dict[str, tuple[float, float]], cure: str = _NARROWER) -> Check:
    """ICES's test that the 95% intervals of status span at most an order of magnitude."""
    spans = {
        name: high / low if low > 0 else float("inf") if high else 1.0
        for name, (low, high) in limits.items()
        if low == low and high == high
    }
    if len(spans) < len(limits):
        return Check("precision", None, "Final status has no intervals.")
    figures = " and ".join(f"{span:.3g} for {name}" for name, span in spans.items())
    detail = f"The upper limit over the lower is {figures}."
    if max(spans.values()) <= 10:
        return Check("precision", True, detail)
    return Check("precision", False, f"{detail} Above 10, that is too wide to advise from. {cure}")
