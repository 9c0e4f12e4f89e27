"""A fit of ASPIC's model."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.tables import HEADLINE, LIMITS, marked
from ctspm._estimators.aspic import projection
from ctspm._estimators.aspic.control_file import read_control
from ctspm._estimators.aspic.limits import limits
from ctspm._estimators.aspic.model import Aspic, criterion
from ctspm._estimators.aspic.trials import bootstrap_trials
from ctspm._util.errors import flag, number


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AspicFit(Fit):
    """A fit of `Aspic`. Its intervals are bias-corrected percentiles of the bootstrap.

    Example:
        ```python
        aspic = ctspm.fit(stock, ctspm.Aspic(trials=200))
        print(aspic.intervals(80).loc["MSY"])
        print(aspic.goodness())
        ```
    """

    # The state holds the tables "trials", "series" and "shapes"; the numbers "steps" (a year) and
    # "replaced"; and "arrays": the optimum's position, with its bounds, weights and sds.

    model: Aspic

    @property
    def replaced(self) -> int:
        """How many bootstrap trials failed or ended on a bound, and were drawn again."""
        return int(self.state["replaced"])

    def trials(self) -> pd.DataFrame:
        """The rows of the summary in each bootstrap trial. Trial 0 is the fit itself."""
        return marked(self.state["trials"], self.converged)

    def intervals(self, level: float = 80.0) -> pd.DataFrame:
        """Bias-corrected limits at ``level`` percent, with the bias and the interquartile range."""
        values = bootstrap_trials(self).to_numpy()
        rows = limits(values, number("level, in percent,", level, least=1, below=100))
        table = pd.DataFrame(rows.T, self.state["trials"].columns.rename("quantity"), LIMITS)
        table["bias"] = values.mean(axis=0) - values[0]
        table["interquartile_range"] = np.diff(limits(values, 50)[1:], axis=0)[0]
        return marked(table, self.converged)

    def goodness(self) -> pd.DataFrame:
        """For each series: type, count, normalised weight, weighted SSE and MSE, and R² of CPUE."""
        return marked(self.state["series"], self.converged)

    def shapes(self) -> pd.DataFrame:
        """The logistic fit beside each other shape that was tried. A logistic fit has no rows."""
        return marked(self.state["shapes"], self.converged)

    def project(
        self,
        plan: Any,
        *,
        limit: float = 0.3,
        level: float = 95.0,
        bias_corrected: bool | None = None,
    ) -> projection.Projection:
        """Project one path from the end of the data, with a catch or an F for each year.

        ``[600, 900, 1200]`` means 600 in the first year, then 900, then 1200. To compare several
        constant catches, use `ctspm.risk`.

        Args:
            plan: The path of an ASPICP ``.ctl`` file, or a list with an entry for each year. An
                entry is a catch, or ``{"f_multiplier": x}`` for x times the F of the last year of
                data.
            limit: The biomass limit, as B/Bmsy.
            level: The level of the intervals, in percent.
            bias_corrected: ``False`` gives plain percentiles. By default the limits are
                bias-corrected, unless the file asks otherwise.
        """
        corrected, notes = True, list[str]()
        if isinstance(plan, str | os.PathLike):
            plan, corrected, notes = read_control(plan)
        if bias_corrected is not None:
            corrected = flag("bias_corrected", bias_corrected)
        return projection.project(
            self,
            projection.checked_plan(plan),
            limit=number("limit", limit, above=0),
            level=number("level, in percent,", level, least=1, below=100),
            corrected=corrected,
            notes=notes,
        )

    @property
    def details(self) -> dict[str, Any]:
        """The objective, the conditioning and the size of the bootstrap."""
        facts = {
            "criterion": criterion(self.model).upper(),
            "conditioning": self.model.conditioning,
        }
        if (count := len(self.state["trials"])) > 1:
            return facts | {"trials": count, "replaced": self.replaced}
        return facts | ({"bootstrap": "none (for intervals, set trials)"} if self.converged else {})

    def extra_tables(self) -> dict[str, pd.DataFrame]:
        """By title: the bootstrap's intervals, `goodness` and `shapes`, if the fit has them."""
        tables = {"Fit by series": self.goodness(), "Shapes compared": self.shapes()}
        if len(self.state["trials"]) > 1:
            levels = {level: self.intervals(level) for level in (80, self.model.level)}
            columns = {f"{k:g}% {side}": x[side] for k, x in levels.items() for side in LIMITS[1:]}
            table = pd.DataFrame(columns | {"bias": levels[80]["bias"]}).loc[list(HEADLINE)]
            tables = {"Bootstrap intervals": marked(table, self.converged)} | tables
        return {title: table for title, table in tables.items() if len(table)}
