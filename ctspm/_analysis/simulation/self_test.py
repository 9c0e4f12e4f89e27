"""The self-test: simulate data, refit, and count how often the intervals contain the truth."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ctspm._analysis.simulation import scores
from ctspm._analysis.simulation.age_structured import AgeStructured
from ctspm._analysis.simulation.refits import (
    MOST_REPLICATES,
    Refit,
    chosen_model,
    count_checks,
    profile_limits,
    refit,
)
from ctspm._analysis.simulation.simulate import check_truth, simulator
from ctspm._core.fit import Fit
from ctspm._core.jobs import with_user_classes
from ctspm._core.model import Model
from ctspm._core.protocols import CanProfile, require
from ctspm._core.series import Series
from ctspm._core.simulation import Simulation
from ctspm._core.tables import LIMITS
from ctspm._util.child import Failure
from ctspm._util.display import Displayed, View, percent
from ctspm._util.errors import InputError, NotApplicable, flag, whole
from ctspm._util.workers import gathered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_REPLICATES = 200
_COLUMNS = ["replicate", "quantity", "truth", *LIMITS, "profile_lower", "profile_upper"]
_LIMIT_COLUMNS = {"summary": _COLUMNS[4:6], "profile": _COLUMNS[6:]}


@dataclass(frozen=True, eq=False, repr=False)
class SelfTest(Displayed):
    """The performance of an estimator on simulated data. `ctspm.self_test` returns it.

    Attributes:
        fit: The fit that was simulated from, if its own model was refitted.
        model: The model that was refitted.
        replicates: How many data sets were drawn.
        failures: By replicate, the reason why its refit failed.
        assumptions: How the data were drawn.

    Example:
        ```python
        test = ctspm.self_test(fit, replicates=2)
        print(test.convergence, test.table())
        ```
    """

    fit: Fit | None
    model: Model
    replicates: int
    failures: Mapping[int, str]
    assumptions: tuple[str, ...]
    _refits: pd.DataFrame
    _profiles: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    _failed_checks: tuple[tuple[str, ...], ...] = ()

    @property
    def convergence(self) -> float:
        """The share of refits that converged."""
        return 1 - len(self.failures) / self.replicates

    def refits(self) -> pd.DataFrame:
        """For each converged refit and quantity: the truth, the estimate and its limits."""
        return self._refits.copy()

    def table(self) -> pd.DataFrame:
        """Bias and coverage by quantity and kind of interval, with Monte Carlo standard errors.

        ``bias`` is the median relative error and ``mare`` is the mean absolute relative error.
        ``coverage`` is the share of converged refits whose interval contains the truth.
        ``of_all`` is that share if each failed refit counts as a miss.
        """
        rows = [
            {"quantity": name, "interval": kind}
            | scores.accuracy(refits)
            | scores.coverage(refits, low, high, self.replicates)
            for name, refits in self._refits.groupby("quantity", sort=False)
            for kind, (low, high) in _LIMIT_COLUMNS.items()
            if kind == "summary" or refits[low].notna().any()
        ]
        score_names = scores.accuracy(self._refits[:0]) | scores.coverage(
            self._refits[:0], "lower", "upper", 1
        )
        table = pd.DataFrame(rows, columns=["quantity", "interval", *score_names])
        return table.set_index(["quantity", "interval"])

    def intervals(self) -> pd.DataFrame:
        """The fit's 95% intervals: from its summary, from profiles, and calibrated by this test."""
        if self.fit is None:
            raise NotApplicable("only a fit that is tested with its own model can be calibrated.")
        rows = []
        for name, refits in self._refits.groupby("quantity", sort=False):
            estimate, lower, upper = self.fit.summary().loc[name]
            kinds = {"summary": (lower, upper), "profile": self._profiles.get(name)}
            kinds["calibrated"] = scores.calibrated((estimate, lower, upper), refits)
            rows += [(name, kind, estimate, *ends) for kind, ends in kinds.items() if ends]
        table = pd.DataFrame(rows, columns=["quantity", "interval", *LIMITS])
        return table.set_index(["quantity", "interval"])

    def plot(self) -> "Figure":
        """Plot the errors of the refits, and the coverage of their intervals."""
        from ctspm._analysis.simulation.figures import self_test

        return self_test(self)

    @property
    def warnings(self) -> list[str]:
        """Refits that failed or failed a check, and intervals that cover clearly less than 95%."""
        lines = [
            f"{count} of {self.replicates} refits failed: {reason}"
            for reason, count in Counter(self.failures.values()).most_common()
        ]
        count = self.replicates - len(self.failures)
        if doubtful := sum(map(bool, self._failed_checks)):
            lines.append(
                f"{doubtful} of {count} converged refits failed a check of the data or the fit "
                f"({count_checks(self._failed_checks)}). The tables include them."
            )
        too_low = [
            f"{name} ({row['coverage']:.0%})"
            for (name, kind), row in self.table().iterrows()
            if kind == "summary" and row["coverage"] + 2 * row["coverage_se"] < scores.LEVEL
        ]
        if too_low:
            lines.append(
                "The summary's 95% intervals contained the truth too rarely for "
                f"{', '.join(too_low)}."
            )
        if self.fit and count < scores.LEAST_REFITS:
            lines.append(
                f"Calibrated intervals need {scores.LEAST_REFITS} converged refits, and there are "
                f"{count}. Ask for more replicates."
            )
        return lines

    def _view(self) -> View:
        table = self.table()

        def with_error(name: str, sign: str) -> list[str]:
            pairs = zip(table[name], table[f"{name}_se"], strict=True)
            return [f"{x:{sign}.1%} ± {se:.1%}" if x == x else "n/a" for x, se in pairs]

        brief = table.iloc[:, :0].assign(bias=with_error("bias", "+"))
        brief["coverage"] = with_error("coverage", "")
        for name in ("truth_below", "truth_above", "of_all"):
            brief[name.replace("_", " ")] = table[name].map(percent)
        stock = f"{self.fit.stock.name}: " if self.fit else ""
        error = scores.share_error(self.convergence, self.replicates)
        title = "Median bias, and coverage of 95% intervals (± Monte Carlo standard error)"
        intervals = self.intervals().dropna() if self.fit else ()
        return View(
            f"{stock}self-test of the {self.model.method} method",
            f"{self.replicates - len(self.failures)} of {self.replicates} refits converged "
            f"({self.convergence:.1%} ± {error:.1%}).",
            {
                "coverage": (title, brief),
                "intervals": ("95% intervals of the fit", intervals),
                "assumptions": ("Assumptions", self.assumptions),
            },
            self.warnings,
        )


def self_test(
    truth: Fit | AgeStructured | Sequence[Simulation],
    *,
    replicates: int = _DEFAULT_REPLICATES,
    model: Model | str | None = None,
    fishing: str | float | Series | None = None,
    profile: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
) -> SelfTest:
    """Refit to simulated data, to measure bias and coverage and to calibrate a fit's intervals.

    Args:
        truth: A converged fit or an age-structured stock. It may also be a list of simulations,
            which are then the replicates.
        replicates: How many data sets to draw.
        model: The model to refit. The default is the fit's model, or else the state-space model.
        fishing: As in `simulate`.
        profile: Whether to test profile intervals too, which takes several times as long.
        seed: The seed of the simulated data. The result does not depend on the executor.
        executor: Where to run the refits. By default they use this computer's cores.

    Example:
        ```python
        print(ctspm.self_test(fit, replicates=2))
        ```
    """
    model, profile = chosen_model(model, truth), flag("profile", profile)
    seed = whole("seed", seed)
    replicates = whole("replicates", replicates, least=1, most=MOST_REPLICATES)
    if profile:
        require(model.method, CanProfile)
    drawn: Iterable[Simulation]
    if isinstance(truth, Sequence) and not isinstance(truth, str):
        if not truth or not all(isinstance(data, Simulation) for data in truth):
            raise InputError(
                "a list of data sets must contain only results of ctspm.simulate, and at least one."
            )
        if fishing is not None or seed != 0 or replicates not in (_DEFAULT_REPLICATES, len(truth)):
            raise InputError(
                "these data are already drawn, so fishing, seed and replicates do not apply. "
                "Give fishing and seed to ctspm.simulate."
            )
        drawn, replicates = truth, len(truth)
    else:
        check_truth(truth)
        drawn = map(simulator(truth, seed, fishing=fishing), range(replicates))
    assumptions: dict[str, None] = {}

    def jobs() -> Iterator[Any]:
        for data in drawn:
            assumptions.update(dict.fromkeys(data.assumptions))
            yield partial(refit, data, model, profile)

    results = gathered(
        with_user_classes(jobs()), replicates, executor, "Self-test", 5 if profile else 1
    )
    failures = {at: result for at, result in enumerate(results) if isinstance(result, Failure)}
    if sum(result.bad_input for result in failures.values()) == replicates:
        raise InputError(failures[0].reason)
    refits = {at: result for at, result in enumerate(results) if isinstance(result, Refit)}
    rows = [(at, *row) for at, result in refits.items() for row in result.rows]
    fit = truth if isinstance(truth, Fit) and truth.model == model else None
    return SelfTest(
        fit,
        model,
        replicates,
        {at: result.reason for at, result in failures.items()},
        tuple(assumptions)[:10],
        pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float)),
        profile_limits(fit) if fit else {},
        tuple(result.failed_checks for result in refits.values()),
    )
