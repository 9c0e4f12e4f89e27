"""Whether a result can be trusted, and the checks behind that."""

from collections.abc import Iterable
from dataclasses import dataclass

from ctspm._frozen import settle


@dataclass(frozen=True)
class Check:
    """One test of a fit.

    Attributes:
        name: What was tested.
        passed: ``None`` if the test could not be made.
        detail: The figure behind it and, on failure, what to try.
        essential: Whether a failure means that the fit did not converge.
    """

    name: str
    passed: bool | None
    detail: str
    essential: bool = False

    def __post_init__(self) -> None:
        settle(self, passed=None if self.passed is None else bool(self.passed))

    def __str__(self) -> str:
        mark = {True: "pass", False: "FAIL", None: "n/a "}[self.passed]
        return f"{mark}  {self.name}: {self.detail}"


@dataclass(frozen=True)
class Verdict:
    """The checks of a fit, and what they add up to."""

    checks: tuple[Check, ...]

    def __post_init__(self) -> None:
        settle(self, checks=tuple(self.checks))

    @property
    def converged(self) -> bool:
        return all(check.passed for check in self.checks if check.essential)

    @property
    def failed(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.passed is False)

    @property
    def headline(self) -> str:
        """The verdict in one sentence."""
        if not self.converged:
            return "NOT CONVERGED: do not use these numbers."
        if self.failed:
            return f"Converged, but use with care ({_names(self.failed)})."
        return "Converged, and every check of the fit passed."

    def __str__(self) -> str:
        return "\n".join([self.headline, *map(str, self.checks)])


def _names(checks: Iterable[Check]) -> str:
    return "failed: " + ", ".join(dict.fromkeys(check.name for check in checks))


def precision(limits: dict[str, tuple[float, float]]) -> Check:
    """ICES's test that the 95% intervals of status span at most an order of magnitude."""
    spans = {
        name: high / low if low > 0 else float("inf")
        for name, (low, high) in limits.items()
        if low == low and high == high
    }
    if len(spans) < len(limits):
        return Check("precision", None, "Final status has no intervals.")
    figures = " and ".join(f"{span:.3g} for {name}" for name, span in spans.items())
    detail = f"The upper limit over the lower is {figures}."
    if max(spans.values()) <= 10:
        return Check("precision", True, detail)
    return Check(
        "precision",
        False,
        f"{detail} Above 10, that is too wide to advise from. A prior on r or n, a longer index "
        "or a prior on the initial depletion would narrow it.",
    )
