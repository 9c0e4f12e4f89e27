"""Simulate, refit, and count how often the intervals hold the truth."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ctspm._analysis.advice.advise import percent
from ctspm._analysis.simulation import scores
from ctspm._analysis.simulation.age_structured import AgeStructured
from ctspm._analysis.simulation.refits import MOST_REPLICATES, chosen_model, profiled, refit
from ctspm._analysis.simulation.simulate import check_truth, simulator
from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._core.series import Series
from ctspm._core.simulation import Simulation
from ctspm._core.tables import LIMITS
from ctspm._util.child import Failure
from ctspm._util.display import Displayed, Section
from ctspm._util.errors import InputError, NotApplicable, flag, whole
from ctspm._util.workers import gathered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["replicate", "quantity", "truth", *LIMITS, "profile_lower", "profile_upper"]
_LIMIT_COLUMNS = {"summary": _COLUMNS[4:6], "profile": _COLUMNS[6:]}


@dataclass(frozen=True, eq=False, repr=False)
class SelfTest(Displayed):
    """How an estimator did on simulated data. `ctspm.self_test` returns it.

    Attributes:
        fit: The fit that was simulated from, if its own model was refitted.
        model: The estimator that was tested.
        replicates: How many data sets were drawn.
        failures: Why a refit failed, by replicate.
        assumptions: How the data were drawn.
    """

    fit: Fit | None
    model: Model
    replicates: int
    failures: Mapping[int, str]
    assumptions: tuple[str, ...]
    _refits: pd.DataFrame
    _profiles: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def convergence(self) -> float:
        """The share of refits that converged."""
        return 1 - len(self.failures) / self.replicates

    def refits(self) -> pd.DataFrame:
        """For each converged refit and quantity: the truth, the estimate and its limits."""
        return self._refits.copy()

    def table(self) -> pd.DataFrame:
        """Bias and coverage by quantity and kind of interval, with Monte Carlo standard errors.

        ``bias`` is the median relative error and ``mare`` the mean absolute one. ``coverage`` is
        among converged refits; ``of_all`` counts each failed one as a miss.
        """
        rows = [
            {"quantity": name, "interval": kind}
            | scores.accuracy(own)
            | scores.coverage(own, low, high, self.replicates)
            for name, own in self._refits.groupby("quantity", sort=False)
            for kind, (low, high) in _LIMIT_COLUMNS.items()
            if kind == "summary" or own[low].notna().any()
        ]
        blank = scores.accuracy(self._refits[:0]) | scores.coverage(
            self._refits[:0], "lower", "upper", 1
        )
        table = pd.DataFrame(rows, columns=["quantity", "interval", *blank])
        return table.set_index(["quantity", "interval"])

    def intervals(self) -> pd.DataFrame:
        """The fit's 95% intervals: the summary's, the profile's and the calibrated ones."""
        if self.fit is None:
            raise NotApplicable("only a fit that is tested with its own model can be calibrated.")
        rows = []
        for name, own in self._refits.groupby("quantity", sort=False):
            estimate, lower, upper = self.fit.summary().loc[name]
            kinds = {"summary": (lower, upper), "profile": self._profiles.get(name)}
            kinds["calibrated"] = scores.calibrated((estimate, lower, upper), own)
            rows += [(name, kind, estimate, *ends) for kind, ends in kinds.items() if ends]
        table = pd.DataFrame(rows, columns=["quantity", "interval", *LIMITS])
        return table.set_index(["quantity", "interval"])

    def plot(self) -> "Figure":
        """The errors of the refits, and the coverage of their intervals."""
        from ctspm._analysis.simulation.figures import self_test

        return self_test(self)

    @property
    def warnings(self) -> list[str]:
        """Failed refits by reason, and intervals that cover clearly less than 95%."""
        found = [
            f"{count} of {self.replicates} refits failed: {reason}"
            for reason, count in Counter(self.failures.values()).most_common()
        ]
        count = self.replicates - len(self.failures)
        short = [
            f"{name} ({row['coverage']:.0%})"
            for (name, kind), row in self.table().iterrows()
            if kind == "summary" and row["coverage"] + 2 * row["coverage_se"] < scores.LEVEL
        ]
        if short:
            found.append(
                f"The summary's 95% intervals held the truth too seldom for {', '.join(short)}."
            )
        if self.fit and count < scores.LEAST_REFITS:
            found.append(
                f"Calibrated intervals need {scores.LEAST_REFITS} converged refits, and there are "
                f"{count}. Ask for more replicates."
            )
        return found

    def _sections(self) -> list[Section]:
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
        return [
            (
                f"{stock}self-test of the {self.model.method} method",
                f"{self.replicates - len(self.failures)} of {self.replicates} refits converged "
                f"({self.convergence:.1%} ± {error:.1%}).",
            ),
            ("Median bias, and coverage of 95% intervals (± Monte Carlo standard error)", brief),
            ("95% intervals of the fit", self.intervals().dropna() if self.fit else ()),
            ("Assumptions", self.assumptions),
            ("Warnings", self.warnings),
        ]


def self_test(
    truth: Fit | AgeStructured | Sequence[Simulation],
    *,
    replicates: int = 200,
    model: Model | str | None = None,
    fishing: str | float | Series | None = None,
    profile: bool = False,
    seed: int = 0,
    executor: Executor | None = None,
) -> SelfTest:
    """Refit to simulated data, to measure bias and coverage and to calibrate a fit's intervals.

    Args:
        truth: A converged fit or an age-structured stock. Or a list of simulations,
            which are then the replicates.
        replicates: How many data sets to draw.
        model: The estimator to test. By default the fit's own, or else the state-space model.
        fishing: As in `simulate`.
        profile: Whether to test profile intervals too, which takes several times as long.
        seed: Of the data. The result does not depend on the executor.
        executor: Where to run the refits; by default on this machine's cores.
    """
    model, profile = chosen_model(model, truth), flag("profile", profile)
    drawn: Iterable[Simulation]
    if isinstance(truth, Sequence):
        if not truth or not all(isinstance(one, Simulation) for one in truth):
            raise InputError(
                "a list to test on must hold results of ctspm.simulate, and only those."
            )
        if fishing is not None:
            raise InputError("these data are already drawn. Give fishing to ctspm.simulate.")
        drawn, replicates = truth, len(truth)
    else:
        check_truth(truth)
        replicates = whole("replicates", replicates, least=1, most=MOST_REPLICATES)
        drawn = map(simulator(truth, seed, fishing=fishing), range(replicates))
    assumptions: dict[str, None] = {}

    def jobs() -> Iterator[Any]:
        for data in drawn:
            assumptions.update(dict.fromkeys(data.assumptions))
            yield partial(refit, data, model, profile)

    done = gathered(jobs(), replicates, executor, "Self-test", 5 if profile else 1)
    failures = {at: one for at, one in enumerate(done) if isinstance(one, Failure)}
    if sum(one.bad_input for one in failures.values()) == replicates:
        raise InputError(failures[0].reason)
    rows = [(at, *row) for at, one in enumerate(done) if isinstance(one, list) for row in one]
    fit = truth if isinstance(truth, Fit) and truth.model == model else None
    return SelfTest(
        fit,
        model,
        replicates,
        {at: one.reason for at, one in failures.items()},
        tuple(assumptions)[:10],
        pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float)),
        profiled(fit) if fit else {},
    )
