"""The result that every estimator returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

import pandas as pd

from ctspm._core import tables
from ctspm._core.correlations import correlation_table
from ctspm._core.index_tests import index_tests
from ctspm._core.model import Model
from ctspm._core.protocols import CanDraw, require
from ctspm._core.status import kobe_table
from ctspm._core.stock import Stock
from ctspm._core.tables import STATUS, marked
from ctspm._core.verdict import Check, Verdict
from ctspm._util.display import Displayed, Section, View, at_moment
from ctspm._util.errors import InputError, NotApplicable
from ctspm._util.files import PathLike
from ctspm._util.frozen import FrozenMap, settle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KOBE_DRAWS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Fit(Displayed):
    """The data, settings and results of one fit. `ctspm.fit` and `ctspm.load` return one.

    Attributes:
        stock: The data.
        model: The settings.
        objective: What the estimator minimised, or NaN if it samples. Objectives of different
            methods cannot be compared.
        verdict: Whether the fit can be trusted, with the checks behind that.
        final_time: The time of final status.
        notes: What the estimator assumed or left out.
        state: What the estimator keeps for later work, such as forecasts. It is saved with the
            fit. The content of a built-in method's state may change between releases.

    Example:
        ```python
        print(fit.verdict.headline)
        print(fit.estimate("MSY"), fit.summary().loc["B/Bmsy"])
        ```
    """

    stock: Stock
    model: Model
    objective: float
    verdict: Verdict
    final_time: float
    notes: tuple[str, ...] = ()
    state: Mapping[str, Any] = field(default_factory=FrozenMap)
    _summary: pd.DataFrame
    _trajectory: pd.DataFrame
    _fitted: pd.DataFrame
    _priors: pd.DataFrame

    def __post_init__(self) -> None:
        settle(self, notes=tuple(self.notes), state=FrozenMap(self.state))

    @classmethod
    def from_estimates(
        cls,
        stock: Stock,
        model: Model,
        *,
        summary: Mapping[str, Any],
        time: Any,
        trajectory: Mapping[str, Any],
        fitted: Mapping[str, Any],
        checks: Sequence[Check],
        objective: float = math.nan,
        priors: Mapping[str, Any] | None = None,
        notes: Sequence[str] = (),
        state: Mapping[str, Any] | None = None,
    ) -> Self:
        """Build a fit, in an `Estimator` of your own.

        A value in ``summary``, ``trajectory`` or ``fitted`` is an estimate alone, or a tuple of the
        estimate and its lower and upper 95% limits.

        Args:
            stock: The data.
            model: The settings.
            summary: By quantity. Give ``MSY``, ``B/Bmsy`` and ``F/Fmsy``, and whichever of ``K``,
                ``r``, ``n``, ``Bmsy``, ``Fmsy`` and ``catchability[NAME]`` the method estimates.
            time: The times of the trajectory. Final status is at the last one.
            trajectory: ``B``, ``F``, ``B/Bmsy`` and ``F/Fmsy`` at those times.
            fitted: By name of series, the model's estimate of each observation. If the catch is
                not among them, it counts as exact.
            checks: The estimator's own. At least one must be essential, and test convergence.
            objective: What was minimised.
            priors: By quantity, the priors that were used, for printouts and the verdict.
            notes: What was assumed or left out.
            state: Numbers, text, arrays, tables, and lists and mappings of those.
        """
        if not any(check.essential for check in checks):
            raise InputError(
                "a fit needs an essential check, or it would always count as converged. Give one "
                'such as ctspm.Check("optimum", success, message, essential=True).'
            )
        estimates, history, observations = tables.from_estimates(
            stock, summary, time, trajectory, fitted
        )
        listed = [
            (name, str(prior), "user" if name in getattr(model, "priors", ()) else "default")
            for name, prior in (priors or {}).items()
        ]
        return cls(
            stock=stock,
            model=model,
            objective=float(objective),
            verdict=Verdict(tuple(checks)),
            final_time=float(history.index[-1]),
            notes=tuple(notes),
            state=state or {},
            _summary=estimates,
            _trajectory=history,
            _fitted=observations,
            _priors=tables.priors_table([(*row, math.nan, math.nan) for row in listed]),
        )

    @property
    def method(self) -> str:
        """The name of the method."""
        return self.model.method

    @property
    def converged(self) -> bool:
        """Whether every essential check passed."""
        return self.verdict.converged

    @property
    def warnings(self) -> list[str]:
        """The failed checks, and then what was assumed or left out."""
        lead = [] if self.converged else [self.verdict.headline]
        failures = [check.detail for check in self.verdict.failed]
        return list(dict.fromkeys([*lead, *failures, *self.notes, *self.stock.notes]))

    @property
    def details(self) -> dict[str, Any]:
        """Facts that only this method has, such as its number of draws. Headings show them."""
        return {}

    def estimate(self, name: str) -> float:
        """The estimate in one row of the summary, or NaN if there is no such row."""
        if not isinstance(name, str):
            raise InputError(f"estimate takes one name, such as 'MSY', not {name!r}.")
        return float(self._summary["estimate"].get(name, math.nan))

    def summary(self) -> pd.DataFrame:
        """Estimates with 95% intervals. B/Bmsy and F/Fmsy are final status, F deseasonalised."""
        return marked(self._summary, self.converged)

    def trajectory(self) -> pd.DataFrame:
        """B, F, B/Bmsy and F/Fmsy over time, each with ``_lower`` and ``_upper`` 95% limits."""
        return marked(self._trajectory, self.converged)

    def fitted(self) -> pd.DataFrame:
        """Each observation that was used, beside the model's estimate of it."""
        return marked(self._fitted, self.converged)

    def priors(self) -> pd.DataFrame:
        """The priors that the fit used, defaults included."""
        return marked(self._priors, self.converged)

    def kobe(self) -> pd.DataFrame:
        """The probability of each quadrant of the Kobe plot, at the time of final status.

        Green is B at least Bmsy with F at most Fmsy, and red is neither. Yellow has only low
        biomass, and orange has only high F.

        Raises:
            NotApplicable: If the fit has no joint uncertainty.
        """
        draws = require(self.method, CanDraw).draws(self, STATUS, KOBE_DRAWS, 0).dropna()
        if draws.empty:
            raise NotApplicable("this fit has no estimate of final status.")
        return marked(kobe_table(*draws[list(STATUS)].to_numpy().T), self.converged)

    def correlations(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """The correlations between the parameters, on the log scale where they are positive.

        They are exact if the fit has a covariance matrix, and otherwise come from its posterior
        draws or bootstrap trials. A fixed parameter is left out.

        Args:
            names: Rows of the summary to use in place of the parameters, such as ``"B/Bmsy"``.

        Raises:
            NotApplicable: If the fit has no joint uncertainty.
        """
        draws = partial(require(self.method, CanDraw).draws, self)
        table = correlation_table(list(self._summary.index), names, draws, self.state)
        return marked(table, self.converged)

    def index_tests(self) -> pd.DataFrame:
        """By index: the RMSE in percent, the p-value of the runs test, and the outliers.

        All come from the log of observed over fitted values, as in JABBA. A ``runs_p`` below 0.05
        means that the index stays above or below the fit for too long to be chance.

        Raises:
            NotApplicable: If the fit has no index with an observation error.
        """
        table = index_tests(self._fitted)
        if table.empty:
            raise NotApplicable(f"this {self.method} fit has no index residuals to test.")
        return marked(table, self.converged)

    def extra_tables(self) -> dict[str, pd.DataFrame]:
        """By title, the tables that only this method has. Printouts and reports show them."""
        return {}

    def plot(self) -> "Figure":
        """Biomass, fishing mortality, catch, Kobe plot and production curve, on one page."""
        from ctspm._plots.overview import overview

        return overview(self)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the data, the model and the results to one file, which `ctspm.load` opens.

        Args:
            path: The file. The command line recognises it by the ending ``.ctspm``.
            overwrite: Whether a file that is already there may be replaced.
        """
        from ctspm._io.saved import save

        save(self, path, overwrite=overwrite)

    def _view(self) -> View:
        sections: dict[str, Section] = {
            "estimates": (estimates_title(self), self._summary),
            "priors": ("Priors", self._priors),
            **{title: (title, table) for title, table in self.extra_tables().items()},
        }
        return View(fit_title(self), self.verdict.headline, sections, self.warnings)


def fit_title(fit: Fit) -> str:
    facts = {"objective": f"{fit.objective:.4f}"} if math.isfinite(fit.objective) else {}
    listed = "".join(f", {name} {value}" for name, value in (facts | fit.details).items())
    return f"{fit.stock.name}: {fit.method} fit{listed}"


def estimates_title(fit: Fit) -> str:
    unit = f"; biomass and catch in {fit.stock.unit}" if fit.stock.unit else ""
    return f"Estimates with 95% intervals (status {at_moment(fit.final_time)}{unit})"


_CACHES: WeakKeyDictionary[Fit, dict[str, Any]] = WeakKeyDictionary()


def cached_work(fit: Fit) -> dict[str, Any]:
    """Where an estimator keeps what it can compute again from a fit, for as long as the fit lives.

    A value must not refer to the fit, or the fit would never be freed.
    """
    return _CACHES.setdefault(fit, {})
