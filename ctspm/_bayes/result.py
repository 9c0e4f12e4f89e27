"""The result of every Bayesian estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._bayes import projections
from ctspm._bayes.draws import flat_draws
from ctspm._bayes.settings import Bayesian
from ctspm._core.fit import Fit
from ctspm._core.status import kobe_table
from ctspm._core.tables import marked
from ctspm._numerics.sampling.sampler import INSTALL
from ctspm._util.errors import InputError, NotApplicable
from ctspm._util.types import Floats


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BayesianFit(Fit):
    """A fit that consists of draws from a posterior.

    Estimates are posterior medians, and intervals hold the central 95% of the draws.

    Example:
        ```python
        sampled = ctspm.fit(stock, ctspm.Sir(priors={"r": "medium"}))
        print((sampled.draws()["MSY"] > 1500).mean())
        print(sampled.project([600, 900, 1200], years=3))
        ```
    """

    # The state holds three mappings of arrays whose first two axes are chain and draw: "samples"
    # (the rows of the summary), "paths" (at each "time") and "statistics" (of the sampler). It also
    # holds "arrays" for the method's own use, "priors", and the tables "mixing" and "index_tests".

    model: Bayesian

    def draws(self) -> pd.DataFrame:
        """The draws, indexed by chain and draw, with a column for each row of the summary."""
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
        """The tests of `Fit.index_tests`, and the posterior predictive p-value of each index."""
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
        """Project the stock under several constant policies, as JABBA does.

        Each number is a separate policy, which applies in every year: ``[600, 900, 1200]`` gives
        three projections. In `AspicFit.project` the same list is one path of three years. To
        compare constant catches, prefer `ctspm.risk`, which means the same for every method.

        Args:
            catches: The yearly catch of each policy.
            fishing: The F of each policy. Give either this or ``catches``.
            relative_to: With ``"recent"``, the numbers are multiples of the mean of the last three
                years. With ``"msy"``, they are multiples of the median MSY or Fmsy.
            years: The number of years under each policy.
            start: The time when the policies start. The default is that of `advise`.
            interim_catch: The total catch between the end of the data and ``start``, which is
                spread evenly. By default each year has the mean catch of the last three years.
            limit: The biomass limit, as B/Bmsy.
            seed: The seed of future process errors.

        Returns:
            A row for each policy and year. The columns are those of `ctspm.risk`, with ``policy``
            in place of ``tac``, so ``B/Bmsy`` is at the end of the year. JABBA reports
            ``start_B/Bmsy``, and the probabilities of the Kobe quadrants use that too.
            The last columns state the assumptions. ``constant_catch`` or ``constant_F`` is the
            policy in its own unit. ``interim_catch`` is the total catch that was assumed for the
            ``interim_years`` between the end of the data and ``start``.
        """
        policies = projections.policies(self, catches, fishing, relative_to)
        beginning = projections.policy_start(self, start, interim_catch, seed)
        return projections.projection_table(policies, beginning, years, limit)

    def decision_table(
        self,
        catch: float | None = None,
        shares: Sequence[float] = projections.TENTHS,
        horizons: Sequence[int] = (10, 20, 30),
        *,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The decision table of McAllister et al. (2001): depletion under constant quotas.

        The quotas start at the default time of `project`, after its default interim catch.

        Args:
            catch: The reference catch. The default is the catch of the last year.
            shares: The quotas, as proportions of the reference catch.
            horizons: The numbers of years after which the stock is described.
            seed: The seed of future process errors, if the model has any.
        """
        return projections.decision_table(self, catch, shares, horizons, seed)

    def to_arviz(self) -> Any:
        """The draws, paths, sampler statistics and data, in ArviZ's format.

        A netCDF file allows no slash in a name, so B/Bmsy becomes ``B_over_Bmsy``. A path has the
        suffix ``_path`` and the dimension ``time``.
        """
        try:
            import arviz
        except ImportError:
            raise InputError(f"this needs ArviZ. Install it with: {INSTALL}") from None

        def renamed(arrays: Mapping[str, Any], suffix: str = "") -> dict[str, Floats]:
            return {k.replace("/", "_over_") + suffix: np.array(v) for k, v in arrays.items()}

        paths, statistics = renamed(self.state["paths"], "_path"), renamed(self.state["statistics"])
        if statistics:
            statistics |= {"lp": -statistics.pop("cost"), "diverging": statistics["diverging"] > 0}
        groups: Any = {
            "posterior": renamed(self.state["samples"]) | paths,
            "sample_stats": statistics,
            "observed_data": renamed({x.name: x.value for _, x in self.stock.series()}),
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

    def extra_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Mixing": self.state["mixing"], "Index tests": self.state["index_tests"]}
        return tables | ({"Kobe probabilities": self.kobe()} if self.converged else {})
