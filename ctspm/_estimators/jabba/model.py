"""The settings of JABBA's model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ctspm._bayes.settings import OPEN_SHAPES, settle_shape
from ctspm._core import annual, production
from ctspm._core.distributions import LogNormal, Prior, log_sd
from ctspm._core.model import groups
from ctspm._core.names import split
from ctspm._core.productivity import SHAPE_NAMES
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._estimators.jabba.settings import (
    PEAK,
    Indexed,
    by_series,
    groups_of,
    names_left,
    only_for,
    remaining,
)
from ctspm._util.errors import InputError, choice, flag, number, whole
from ctspm._util.frozen import settle

_PELLA = float(production.shape_at(np.float64(0.4)))
SHAPES = production.SHAPES | {"pella-tomlinson": _PELLA, "estimate": _PELLA}
STATUS_PRIORS = ("B/K", "B/Bmsy", "F/Fmsy")
AUXILIARY_LAG = 1
AUXILIARY_SETTINGS = (
    "auxiliary_lag",
    "min_auxiliary_sd",
    "extra_auxiliary_variance",
    "shared_auxiliary_sd",
)
_CATCH_ERRORS = ("lognormal", "under-reported", "none")


def default_k(data: annual.Annual) -> LogNormal:
    """JABBA's default prior on K: its median is 8 times the largest catch, and its CV is 1."""
    return LogNormal(8 * float(data.catch.value.max()), log_sd(1))


@dataclass(frozen=True, kw_only=True, repr=False)
class Jabba(Indexed):
    """JABBA's yearly state-space model (Winker et al. 2018). The defaults are those of JABBA.

    Args:
        shape: ``"schaefer"`` (the default), ``"fox"``, or a value of n. ``"pella-tomlinson"`` fixes
            the peak of production at ``bmsy_over_k``. ``"estimate"`` gives n a lognormal prior
            around that peak. The shape is also estimated if ``n`` or ``Bmsy/K`` has a prior.
        bmsy_over_k: The B/K at which production peaks. For the last two shapes the default is 0.4.
        shape_sd: The sd of log n for ``"estimate"``. The default is 0.3. JABBA calls it shape.CV.
        priors: The priors, by name of parameter. A prior on ``B/K``, ``B/Bmsy`` or ``F/Fmsy``
            applies to the final year, or to a year given as in ``"B/K[2010]"``.
        fixed: The values of parameters that are not estimated. ``catch_sd`` is the sd of log catch.
            By default that is the standard error of the catch, or 0.1 in years without one.
        limit_depletion: The B/K below which production is reduced. JABBA calls it Plim.
        catch_error: ``"lognormal"``, ``"under-reported"`` or ``"none"``.
        early_process_error: If false, the years before the first index have a process sd of 0.01.
        use_se: Whether the standard errors of the indices are part of their variance.
        min_index_sd: The fixed part of an index's sd. The default is 0.001, or 0.1 if the sd has no
            other part.
        extra_variance: Whether a third part, ``extra_index_sd``, is estimated. To choose by index,
            give a mapping such as ``{"survey": False}``, or fix ``extra_index_sd[survey]`` at 0.
        shared_catchability: Groups of indices that have the same catchability.
        shared_sd: Groups of indices that have the same extra sd.
        soft_bounds: Whether to penalise B/K outside 0.02 to 1.3, a process sd above 0.2, and an
            extra sd above 1. A mapping changes those limits, as in ``{"B/K": (0.02, 1.0),
            "process_sd": 0.3, "extra_index_sd": math.inf}``.
        auxiliary_lag: A value of one of the stock's auxiliary series measures the mean of this many
            years before its own. With 0 it measures its own year. A mapping gives it by series.
        min_auxiliary_sd: The fixed part of their sd. The default is 0.1, or 0.001 for a series that
            has standard errors.
        extra_auxiliary_variance: As ``extra_variance``, for ``extra_auxiliary_sd``.
        shared_auxiliary_sd: Groups of auxiliary series that have the same extra sd.
        autocorrelation: The lag-1 correlation of process errors in forecasts, or ``"estimate"``.
        forecast_process_error: If false, forecasts draw no new process errors.
        chains: The number of Markov chains.
        draws: The number of draws in each chain. By default it is 1000, and up to 4000 if the
            chains mix slowly.
        warmup: The number of iterations in each chain that tune the sampler. The default is 300.
        target_acceptance: A higher value makes the sampler take shorter steps, which diverge less.
        seed: The same seed gives the same draws.

    Example:
        ```python
        model = ctspm.Jabba(shape="fox", priors={"r": "medium", "B/K": (0.4, 0.5)})
        ```
    """

    method = "jabba"
    uses_auxiliary = True

    shape: str | float | None = None
    bmsy_over_k: float | None = None
    shape_sd: float | None = None
    limit_depletion: float = 0.0
    catch_error: str = "lognormal"
    early_process_error: bool = True
    auxiliary_lag: int | Mapping[str, int] = AUXILIARY_LAG
    min_auxiliary_sd: float | None = None
    extra_auxiliary_variance: bool | Mapping[str, bool] = True
    shared_auxiliary_sd: Sequence[Sequence[str]] = ()

    _parameters = (
        *("K", "r", "n", "initial_depletion", "process_sd"),
        *("catchability", "extra_index_sd", "catch_sd", "auxiliary_scale", "extra_auxiliary_sd"),
    )
    _never_estimated = ("catch_sd",)
    _other_priors = (*STATUS_PRIORS, PEAK)
    definitions = (
        "B is biomass at the start of a year, and F is that year's catch over it. Final status is "
        "that of the last year with a catch. "
        "Estimates are posterior medians."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        settle_shape(self, SHAPES)
        choice("catch_error", self.catch_error, _CATCH_ERRORS)
        settle(
            self,
            early_process_error=flag("early_process_error", self.early_process_error),
            limit_depletion=number("limit_depletion", self.limit_depletion, least=0, below=1),
            auxiliary_lag=by_series("auxiliary_lag", self.auxiliary_lag, whole),
            extra_auxiliary_variance=by_series(
                "extra_auxiliary_variance", self.extra_auxiliary_variance, flag
            ),
            shared_auxiliary_sd=groups("shared_auxiliary_sd", self.shared_auxiliary_sd),
        )
        if self.min_auxiliary_sd is not None:
            least = number("min_auxiliary_sd", self.min_auxiliary_sd, least=0, most=10)
            settle(self, min_auxiliary_sd=least)
        self._check_shape()
        if "catch_sd" in self.fixed:
            number("catch_sd in fixed", self.fixed["catch_sd"], most=2)
            if self.catch_error == "none":
                raise InputError('both catch_error = "none" and a catch_sd are given. Keep one.')
        for name, prior in self.priors.items():
            family, year = split(name)
            if family in STATUS_PRIORS and not (
                isinstance(prior, LogNormal | None) and re.fullmatch(r"-?\d+(\.\d*)?", year or "0")
            ):
                raise InputError(
                    f'prior on {name}: give a lognormal, such as "{family}[2010]" = [0.5, 0.3].'
                )

    def _check_shape(self) -> None:
        has_shape = self.shape not in (None, *OPEN_SHAPES) or self.bmsy_over_k is not None
        if "n" in self.fixed and (has_shape or self.shape == "estimate"):
            raise InputError("both a shape setting and fixed n are given. Keep one.")
        for name in set(SHAPE_NAMES) & set(self.priors):
            if has_shape or self.shape_sd is not None:
                raise InputError(f"both a shape setting and a prior on {name} are given. Keep one.")
        if self.shape_sd is not None:
            settle(self, shape_sd=number("shape_sd", self.shape_sd, above=0, most=5))
            if self.shape != "estimate":
                raise InputError('shape_sd is for an estimated shape. Add shape = "estimate".')

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        return {"K": default_k(annual.annual(stock, self.method))}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        """Drop the priors on status in years that ``part`` lacks, and its lost series' settings."""

        def is_kept(name: str) -> bool:
            family, year = split(name)
            time = whole.catch.end[-1] - 1 if year is None or family not in STATUS_PRIORS else year
            return family not in STATUS_PRIORS or float(time) < part.catch.end[-1] - SAME_TIME

        model = super().for_subset(whole, part)
        kept = names_left([x for group in part.auxiliary.values() for x in group], part)
        shared = {"auxiliary_scale": (), "extra_auxiliary_sd": self.shared_auxiliary_sd}
        changes = {
            "priors": remaining(
                {k: p for k, p in model.priors.items() if is_kept(k)}, shared, kept
            ),
            "fixed": remaining(model.fixed, shared, kept),
            "auxiliary_lag": only_for(self.auxiliary_lag, kept),
            "extra_auxiliary_variance": only_for(self.extra_auxiliary_variance, kept),
            "shared_auxiliary_sd": groups_of(self.shared_auxiliary_sd, kept),
        }
        unused = {} if kept else {name: getattr(Jabba, name) for name in AUXILIARY_SETTINGS}
        return replace(model, **changes | unused)
