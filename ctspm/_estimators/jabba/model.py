"""The settings of JABBA's model, and its dynamics."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ctspm._bayes import futures
from ctspm._bayes.settings import OPEN_SHAPES, Indexed, settle_shape
from ctspm._core import annual, production
from ctspm._core.distributions import LogNormal, Prior, log_sd
from ctspm._core.names import split
from ctspm._core.series import SAME_TIME
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, flag, number
from ctspm._util.frozen import settle

if TYPE_CHECKING:
    pass

_PELLA = float(production.shape_at(np.float64(0.4)))
SHAPES = production.SHAPES | {"pella-tomlinson": _PELLA, "estimate": _PELLA}
STATUS_PRIORS = ("B/K", "B/Bmsy", "F/Fmsy")
_CATCH_ERRORS = ("lognormal", "under-reported", "none")


def grown(log_depletion: Any, r: Any, n_less_one: Any, limit: Any, xp: ModuleType = np) -> Any:
    """Depletion plus a year's production, which falls off in proportion below ``limit``."""
    depletion = xp.exp(log_depletion)
    growth = r * production.relative_growth(log_depletion, n_less_one, xp)
    return depletion * (1 + growth * xp.minimum(1.0, depletion / xp.maximum(limit, 1e-30)))


@dataclass(frozen=True, kw_only=True, repr=False)
class Jabba(Indexed):
    """JABBA's yearly state-space model (Winker et al. 2018), by default with its default priors.

    Args:
        shape: ``"schaefer"`` (the default), ``"fox"``, a value of n, ``"pella-tomlinson"`` for a
            fixed peak at ``bmsy_over_k``, or ``"estimate"`` for a lognormal prior on n of sd 0.3
            about that peak. A prior on ``n`` has it estimated too.
        bmsy_over_k: Where production peaks. It is 0.4 for the last two shapes unless given.
        priors: By parameter. One on ``B/K``, ``B/Bmsy`` or ``F/Fmsy`` is on status in the final
            year, or in a year given as in ``"B/K[2010]"``.
        fixed: Values at which to hold parameters, and ``catch_sd``, the sd of log catch. Otherwise
            that is the catch's standard error, or 0.1 in years without one.
        limit_depletion: The B/K below which production falls off (JABBA's Plim).
        catch_error: ``"lognormal"``, ``"under-reported"`` or ``"none"``.
        early_process_error: ``False`` gives the years before any index a process sd of 0.01.
        use_se: Whether the indices' standard errors are part of their variance.
        min_index_sd: The fixed part: by default 0.001, or 0.1 where it is the only part.
        extra_variance: Whether a third part, ``extra_index_sd``, is estimated.
        shared_catchability: Groups of indices that have one catchability.
        shared_sd: Groups of indices that have one extra sd.
        soft_bounds: Whether B/K outside 0.02 to 1.3, a process sd above 0.2 and an extra sd above 1
            are penalised.
        autocorrelation: Of process errors in forecasts, or ``"estimate"``.
        chains: How many to run.
        draws: Of each chain. By default 1000, and up to four times that if they mix slowly.
        warmup: Iterations of each chain that tune the sampler: 300 by default.
        target_acceptance: A higher value takes shorter steps, which diverge less.
        seed: The same seed repeats a run.
    """

    method = "jabba"

    shape: str | float | None = None
    bmsy_over_k: float | None = None
    limit_depletion: float = 0.0
    catch_error: str = "lognormal"
    early_process_error: bool = True
    autocorrelation: float | str = 0.0

    _parameters = (
        *("K", "r", "n", "initial_depletion", "process_sd"),
        *("catchability", "extra_index_sd", "catch_sd"),
    )
    _never_estimated = ("catch_sd",)
    _other_priors = STATUS_PRIORS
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
            autocorrelation=futures.checked_autocorrelation(self.autocorrelation),
        )
        shaped = self.shape not in (None, *OPEN_SHAPES) or self.bmsy_over_k is not None
        if "n" in self.fixed and (shaped or self.shape == "estimate"):
            raise InputError("both a shape setting and fixed n are given. Keep one.")
        if "n" in self.priors and shaped:
            raise InputError("both a shape setting and a prior on n are given. Keep one.")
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

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        most = float(annual.annual(stock, self.method).catch.value.max())
        return {"K": LogNormal(8 * most, log_sd(1))}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        """A prior on status stays with its year, and goes if that year does."""

        def inside(name: str) -> bool:
            family, year = split(name)
            time = whole.catch.end[-1] - 1 if year is None or family not in STATUS_PRIORS else year
            return family not in STATUS_PRIORS or float(time) < part.catch.end[-1] - SAME_TIME

        model = super().for_subset(whole, part)
        return replace(model, priors={k: p for k, p in model.priors.items() if inside(k)})
