"""The result of every Bayesian estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._bayes import projections
from ctspm._bayes.draws import flat_draws
from ctspm._bayes.settings import INSTALL, Bayesian
from ctspm._core.fit import Fit
from ctspm._core.status import kobe_table
from ctspm._core.tables import marked
from ctspm._util.display import Section
from ctspm._util.errors import InputError, NotApplicable
from ctspm._util.types import Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BayesianFit(Fit):
    """Draws from a posterior. Estimates are medians, and intervals hold the central 95%."""

    # The state holds mappings of arrays, whose first two axes are chain and draw: samples (the rows
    # of the summary), paths (at each of time), statistics (the sampler's) and arrays (whatever else
    # the method's forecasts need). It also holds priors, and the tables mixing and index_tests.

    model: Bayesian

    def draws(self) -> pd.DataFrame:
        """Every row of the summary as a column, by chain and draw."""
        index = pd.MultiIndex.from_product(
            [range(size) for size in self.state["samples"]["K"].shape], names=["chain", "draw"]
        )
        return marked(
            pd.DataFrame({k: flat_draws(self, k) for k in self.state["samples"]}, index=index),
            self.converged,
        )

    def mixing(self) -> pd.DataFrame:
        """R-hat and the bulk and tail effective sample sizes of each estimated quantity."""
        if self.state["mixing"].empty:
            raise NotApplicable(
                f"the {self.method} method has no Markov chains. Its verdict describes the "
                "importance weights."
            )
        return marked(self.state["mixing"], self.converged)

    def index_tests(self) -> pd.DataFrame:
        """By index: RMSE in percent, the runs test, outliers and the posterior predictive check."""
        return marked(self.state["index_tests"], self.converged)

    def kobe(self) -> pd.DataFrame:
        """The probability of each quadrant of the Kobe plot at the final time."""
        return marked(
            kobe_table(flat_draws(self, "B/Bmsy"), flat_draws(self, "F/Fmsy")), self.converged
        )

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

        paths, statistics = safe(self.state["paths"], "_path"), safe(self.state["statistics"])
        if statistics:
            statistics |= {"lp": -statistics.pop("cost"), "diverging": statistics["diverging"] > 0}
        groups: Any = {
            "posterior": safe(self.state["samples"]) | paths,
            "sample_stats": statistics,
            "observed_data": safe({one.name: one.value for _, one in self.stock.series()}),
        }
        groups = {name: group for name, group in groups.items() if group}
        axes: Any = {
            "coords": {"time": self.state["time"]},
            "dims": {name: ["time"] for name in paths},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **axes)
        return arviz.from_dict(groups, **axes)

    @property
    def details(self) -> dict[str, Any]:
        chains = {"chains": len(self.state["samples"]["K"])} if self.state["statistics"] else {}
        return chains | {"draws": self.state["samples"]["K"].size, "seed": self.model.seed}

    def _extra_sections(self) -> list[Section]:
        sampling = [
            check.detail for check in self.verdict.checks if check.essential and check.passed
        ]
        kobe = ", ".join(f"{k} {p:.0%}" for k, p in self.kobe()["probability"].items())
        return [
            ("Fit to the indices (RMSE in percent, and p-values)", self.state["index_tests"]),
            ("Kobe probabilities", kobe if self.converged else ""),
            ("Sampling", sampling),
        ]

    def extra_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Mixing": self.state["mixing"], "Index tests": self.state["index_tests"]}
        return tables | {"Kobe probabilities": self.kobe()}
