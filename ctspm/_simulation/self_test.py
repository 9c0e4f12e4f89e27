"""Simulate, refit, and count how often the intervals hold the truth."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctspm import _methods
from ctspm._advice.advise import percent
from ctspm._diagnostics.profile import profile as profile_of
from ctspm._display import Displayed, Section
from ctspm._errors import InputError, flag, whole
from ctspm._model import Model
from ctspm._result import HEADLINE, LIMITS, STATUS, Fit, NotApplicable
from ctspm._series import Series
from ctspm._simulation import scores
from ctspm._simulation.age_structured import AgeStructured
from ctspm._simulation.child import Failure
from ctspm._simulation.simulate import check_truth, simulator
from ctspm._simulation.simulated import Simulation
from ctspm._simulation.workers import gathered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_REPLICATES = 10**6
_PROFILED = ("MSY", "Fmsy", *STATUS)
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
            estimate, lower, upper = self.fit._summary.loc[name]
            kinds = {"summary": (lower, upper), "profile": self._profiles.get(name)}
            kinds["calibrated"] = scores.calibrated((estimate, lower, upper), own)
            rows += [(name, kind, estimate, *ends) for kind, ends in kinds.items() if ends]
        table = pd.DataFrame(rows, columns=["quantity", "interval", *LIMITS])
        return table.set_index(["quantity", "interval"])

    def plot(self) -> "Figure":
        """The errors of the refits, and the coverage of their intervals."""
        from ctspm._plots.simulation import self_test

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
            ("95% intervals of the fit", self.intervals() if self.fit else ()),
            ("Assumptions", self.assumptions),
            ("Warnings", self.warnings),
        ]


def _profiled(fit: Fit) -> dict[str, tuple[float, float]]:
    """A side on which the profile finds no limit is open."""
    found = {}
    for name in _PROFILED:
        with suppress(InputError):
            one = profile_of(fit, name)
            if len(one._table):
                found[name] = np.fmax(one.lower, 0.0), np.fmin(one.upper, math.inf)
    return found


def failure_of(fit: Fit) -> str:
    names = dict.fromkeys(
        one.name for one in fit.verdict.checks if one.essential and not one.passed
    )
    return f"no convergence ({', '.join(names)})."


def _refit(data: Simulation, model: Model, profile: bool) -> list[tuple[Any, ...]] | Failure:
    """From the usual starts, as the user's own fit was made: a start at the truth would flatter."""
    fit = model._fit(data.stock)
    if not fit.converged:
        return Failure(failure_of(fit))
    truth, profiles = data._truth_at(fit.final_time), _profiled(fit) if profile else {}
    return [
        (name, truth[name], *limits, *profiles.get(name, (math.nan, math.nan)))
        for name, *limits in fit._summary.itertuples()
        if name in HEADLINE and name in truth and not _held(truth[name], *limits)
    ]


def _held(truth: float, estimate: float, lower: float, upper: float) -> bool:
    return not lower < upper and math.isclose(estimate, truth, rel_tol=1e-12)


def chosen_model(model: Model | str | None, source: object) -> Model:
    if model is None and isinstance(source, Fit):
        return source.model
    if model is None or isinstance(model, str):
        return _methods.model_class(model or _methods.DEFAULT)()
    if not isinstance(model, Model):
        raise InputError(f"model must be one such as ctspm.StateSpace(), not {model!r}.")
    return model


def self_test(
    source: Fit | AgeStructured | Sequence[Simulation],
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
        source: The truth: a converged fit or an age-structured stock. Or a list of simulations,
            which are then the replicates.
        replicates: How many data sets to draw.
        model: The estimator to test. By default the fit's own, or else the state-space model.
        fishing: As in `simulate`.
        profile: Whether to test profile intervals too, which takes several times as long.
        seed: Of the data. The result does not depend on the executor.
        executor: Where to run the refits; by default on this machine's cores.
    """
    model, profile = chosen_model(model, source), flag("profile", profile)
    drawn: Iterable[Simulation]
    if isinstance(source, Sequence):
        if not source or not all(isinstance(one, Simulation) for one in source):
            raise InputError(
                "a list to test on must hold results of ctspm.simulate, and only those."
            )
        drawn, replicates = source, len(source)
    else:
        check_truth(source)
        replicates = whole("replicates", replicates, least=1, most=MOST_REPLICATES)
        drawn = map(simulator(source, seed, fishing=fishing), range(replicates))
    assumptions: dict[str, None] = {}

    def jobs() -> Iterator[Any]:
        for data in drawn:
            assumptions.update(dict.fromkeys(data.assumptions))
            yield partial(_refit, data, model, profile)

    done = gathered(jobs(), replicates, executor, "Self-test", 5 if profile else 1)
    failures = {at: one for at, one in enumerate(done) if isinstance(one, Failure)}
    if sum(one.bad_input for one in failures.values()) == replicates:
        raise InputError(failures[0].reason)
    rows = [(at, *row) for at, one in enumerate(done) if isinstance(one, list) for row in one]
    fit = source if isinstance(source, Fit) and source.model == model else None
    return SelfTest(
        fit,
        model,
        replicates,
        {at: one.reason for at, one in failures.items()},
        tuple(assumptions)[:10],
        pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float)),
        _profiled(fit) if fit else {},
    )
