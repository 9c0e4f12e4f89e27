"""An ensemble's settings and its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._util.errors import NotApplicable
from ctspm._util.frozen import FrozenMap

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False)
class Ensemble(Model):
    """How the members were weighted: ``"equal"``, ``"given"`` or ``"hindcast"``."""

    method = "ensemble"
    definitions = (
        "Estimates are medians of the members' pooled draws. Each draw has its own model's "
        "definitions of B, F and final status, and its own reference points."
    )

    weighting: str = "equal"
    weights: Mapping[str, float] = field(default_factory=FrozenMap)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EnsembleFit(Fit):
    """Several fits pooled into one. `ctspm.ensemble` returns it.

    Estimates are medians of the pooled draws, and intervals hold the central 95% of their weight.

    Example:
        ```python
        fox = ctspm.fit(stock, ctspm.ObservationError(shape="fox"))
        pooled = ctspm.ensemble({"state-space": fit, "fox": fox})
        print(pooled.weights, pooled.table(), pooled.spread())
        ```
    """

    model: Ensemble

    @property
    def members(self) -> dict[str, Fit]:
        """The fits that are pooled, by name."""
        return dict(self.state["members"])

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each member. The weights add up to 1."""
        return dict(self.model.weights)

    @property
    def left_out(self) -> dict[str, str]:
        """By name, why a fit is not among the members."""
        return dict(self.state["left_out"])

    @property
    def details(self) -> dict[str, Any]:
        return {"members": len(self.members), "weighting": self.model.weighting}

    def table(self) -> pd.DataFrame:
        """By member: its method, its level on each axis, its weight, and its own estimates."""
        return self.state["table"].copy()

    def spread(self) -> pd.DataFrame:
        """The share of the variance of log B/Bmsy, F/Fmsy and MSY that comes from each source.

        The rows are each axis, their ``interactions``, and the uncertainty ``within runs``. Without
        axes, they are ``between runs`` and ``within runs``. Each column adds up to 1.
        """
        return self.state["spread"].copy()

    def kobe(self) -> pd.DataFrame:
        """The probability of each quadrant of the Kobe plot: the weighted mean of the members'."""
        return self.state["kobe"].copy()

    def index_tests(self) -> pd.DataFrame:
        """Refuse, because the tests belong to each member."""
        raise NotApplicable("an ensemble has no residuals of its own. Test each of its members.")

    def extra_tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Members": self.table(),
            "Kobe probabilities": self.kobe(),
            "Shares of the variance": np.round(self.spread(), 3),
        }

    def plot(self) -> "Figure":
        """The members' and the pooled status, the Kobe plot, biomass, catch and the spread."""
        from ctspm._plots.ensemble import overview

        return overview(self)
