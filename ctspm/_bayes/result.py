"""The result of every Bayesian estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._bayes import beliefs, projections
from ctspm._bayes.priors import proper
from ctspm._bayes.settings import INSTALL, Bayesian
from ctspm._core.distributions import Prior
from ctspm._core.fit import Fit
from ctspm._core.forecast import Ensemble, Period
from ctspm._core.series import SAME_TIME, Series
from ctspm._core.status import quadrants
from ctspm._core.tables import Densities
from ctspm._numerics.sampling import convergence
from ctspm._util.display import Section
from ctspm._util.errors import InputError, NotApplicable, choice
from ctspm._util.types import Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BayesianFit(Fit):
    """Draws from a posterior. Estimates are medians, and intervals hold the central 95%."""

    model: Bayesian
    _samples: Mapping[str, Floats]
    """The rows of the summary. The first two axes of every array are chain and draw."""
    _time: Floats
    _paths: Mapping[str, Floats]
    _state: Mapping[str, Floats]
    _statistics: Mapping[str, Floats]
    _beliefs: Mapping[str, Prior]
    _mixing: pd.DataFrame
    _index_tests: pd.DataFrame

    def draws(self) -> pd.DataFrame:
        """Every row of the summary as a column, by chain and draw."""
        index = pd.MultiIndex.from_product(
            [range(size) for size in self._samples["K"].shape], names=["chain", "draw"]
        )
        return self._marked(pd.DataFrame({k: self._flat(k) for k in self._samples}, index=index))

    def mixing(self) -> pd.DataFrame:
        """R-hat and the bulk and tail effective sample sizes of each estimated quantity."""
        if self._mixing.empty:
            raise self._refuse("Markov chains. Its verdict describes the importance weights")
        return self._marked(self._mixing)

    def index_tests(self) -> pd.DataFrame:
        """By index: RMSE in percent, the runs test, outliers and the posterior predictive check."""
        return self._marked(self._index_tests)

    def kobe(self) -> pd.DataFrame:
        """The probability of each quadrant of the Kobe plot at the final time."""
        shares = quadrants(self._flat("B/Bmsy"), self._flat("F/Fmsy"))
        table = pd.DataFrame({"probability": shares}).rename_axis("quadrant")
        return self._marked(table)

    def project(
        self,
        catches: Sequence[float] | float | None = None,
        *,
        fishing: Sequence[float] | float | None = None,
        relative_to: str | None = None,
        years: int = 10,
        start: float | None = None,
        interim_catch: float | None = None,
        limit: float = 0.3,
        seed: int = 0,
    ) -> pd.DataFrame:
        """JABBA's projections: status, risks and Kobe probabilities by policy and year.

        Args:
            catches: Constant yearly catches, one a policy.
            fishing: Constant values of F, one a policy. Give either these or catches.
            relative_to: ``"recent"`` makes them multiples of the last three years' mean, and
                ``"msy"`` of the median MSY or Fmsy.
            years: How many years the policy runs.
            start: Of the policy: by default as in `advise`.
            interim_catch: The total catch until then, which is spread evenly. By default each year
                takes the last three years' mean.
            limit: The biomass limit, as B/Bmsy.
            seed: Of the process errors to come.

        Returns:
            The columns of `ctspm.risk`, so ``B/Bmsy`` is at the year's end, with ``policy`` for
            ``tac``. Then ``start_B/Bmsy``, which is what JABBA reports, and the probability of
            each quadrant by that and the year's F.
        """
        policies = projections.policies(self, catches, fishing, relative_to)
        beginning = projections.beginning(self, start, interim_catch, seed)
        return projections.project(policies, *beginning, years, limit)

    def decision_table(
        self,
        catch: float | None = None,
        shares: Sequence[float] = projections.TENTHS,
        horizons: Sequence[int] = (10, 20, 30),
        *,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The decision table of McAllister et al. (2001): depletion after years of a fixed quota.

        Args:
            catch: The reference catch: by default the last year's.
            shares: The quotas, as shares of that.
            horizons: After how many years of each quota the stock is judged.
            seed: Of the process errors to come, if the model has any.
        """
        return projections.decisions(self, catch, shares, horizons, seed)

    def to_arviz(self) -> Any:
        """The draws, paths, sampler statistics and data, as ArviZ holds them.

        A file cannot hold a slash in a name, so B/Bmsy becomes ``B_over_Bmsy``. A path has the
        suffix ``_path`` and the dimension ``time``.
        """
        try:
            import arviz
        except ImportError:
            raise InputError(f"this needs ArviZ. Install it with: {INSTALL}") from None

        def safe(arrays: Mapping[str, Any], suffix: str = "") -> dict[str, Floats]:
            return {k.replace("/", "_over_") + suffix: np.array(v) for k, v in arrays.items()}

        paths, statistics = safe(self._paths, "_path"), safe(self._statistics)
        if statistics:
            statistics |= {"lp": -statistics.pop("cost"), "diverging": statistics["diverging"] > 0}
        groups: Any = {
            "posterior": safe(self._samples) | paths,
            "sample_stats": statistics,
            "observed_data": safe({one.name: one.value for _, one in self.stock.series()}),
        }
        groups = {name: group for name, group in groups.items() if group}
        axes: Any = {"coords": {"time": self._time}, "dims": {name: ["time"] for name in paths}}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **axes)
        return arviz.from_dict(groups, **axes)

    def _flat(self, name: str) -> Floats:
        return self._samples[name].ravel()

    def _path_at(self, name: str, time: Floats) -> Floats:
        """Draws of a path in the step that holds each time, one a column."""
        at = np.maximum(np.searchsorted(self._time, time + SAME_TIME, side="right") - 1, 0)
        return self._paths[name].reshape(-1, len(self._time))[:, at].astype(float)

    @property
    def _fishing_label(self) -> str:  # type: ignore[override]
        return self.model._fishing_label

    @property
    def _definitions(self) -> str:  # type: ignore[override]
        return f"{self.model._definitions} Estimates are posterior medians."

    def _details(self) -> dict[str, Any]:
        chains = {"chains": len(self._samples["K"])} if self._statistics else {}
        return chains | {"draws": self._samples["K"].size, "seed": self.model.seed}

    def _sections(self) -> list[Section]:
        *leading, warnings = super()._sections()
        sampling = [
            check.detail for check in self.verdict.checks if check.essential and check.passed
        ]
        kobe = ", ".join(f"{k} {p:.0%}" for k, p in self.kobe()["probability"].items())
        return [
            *leading,
            ("Fit to the indices (RMSE in percent, and p-values)", self._index_tests),
            ("Kobe probabilities", kobe if self.converged else ""),
            ("Sampling", sampling),
            warnings,
        ]

    def _surplus(self, biomass: Floats) -> Floats:
        return self.model._surplus(self, biomass)

    def _residuals(self) -> pd.DataFrame:
        """A catch with error follows its record closely by design, which says nothing of fit."""
        if (other := self.model._predictive(self)) is not None:
            return other._residuals()
        table = super()._residuals()
        return table[table["series"] != self.stock.catch.name].reset_index(drop=True)

    def _process_residuals(self) -> pd.DataFrame:
        """Of one draw: if the model holds these are independent normals, unlike the medians."""
        if (other := self.model._predictive(self)) is not None:
            return other._process_residuals()
        if "process_residual" not in self._state:
            return super()._process_residuals()
        residual = self._state["process_residual"]
        return pd.DataFrame(
            {"series": "biomass", "time": self._time, "residual": residual}
        ).dropna()

    def _predict_index(self, index: Series) -> Floats:
        return np.median(self.model._predict_index(self, index.name, index.middle), axis=0)

    def _restarts(self, count: int, seed: int) -> pd.DataFrame:
        raise self._refuse("starting values to vary: its convergence checks cover them")

    def _draws(self, names: Sequence[str], count: int, seed: int) -> pd.DataFrame:
        if not self.converged:
            raise NotApplicable("a fit that did not converge has no joint uncertainty.")
        size = self._samples["K"].size
        rows = np.sort(np.random.default_rng(seed).permutation(size)[:count])
        return pd.DataFrame(
            {k: self._flat(choice("quantity", k, self._samples))[rows] for k in names}
        )

    def _densities(self) -> dict[str, Densities]:
        return {
            name: beliefs.densities(prior, self._flat(name))
            for name, prior in self._beliefs.items()
            if proper(prior)
            and self._priors.at[name, "source"] != "stabilising"
            and convergence.varies(self._samples[name])
        }

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Mixing": self._mixing, "Index tests": self._index_tests}
        return tables | {"Kobe probabilities": self.kobe()}

    def _advice_interval(self) -> tuple[float, float]:
        return self.model._advice_interval(self) or super()._advice_interval()

    def _forecaster(self, period: Period) -> Ensemble:
        return self.model._forecaster(self, period)
