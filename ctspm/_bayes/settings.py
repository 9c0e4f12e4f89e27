"""What the settings of the Bayesian models have in common."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from ctspm._core.distributions import (
    CONTINUOUS,
    Prior,
    Uniform,
    as_prior,
    check_kind,
    is_proper,
)
from ctspm._core.model import Model
from ctspm._core.names import split
from ctspm._core.productivity import shape_for_peak
from ctspm._core.stock import Stock
from ctspm._util.errors import InputError, choice, flag, located, number, whole
from ctspm._util.frozen import FrozenMap, named, settle

OPEN_SHAPES = ("pella-tomlinson", "estimate")
"""The values of ``shape`` for which ``bmsy_over_k`` may also be given."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Bayesian(Model):
    """A model whose result is a `BayesianFit`."""

    seed: int = 0

    fishing_label: ClassVar[str] = "Harvest ratio"

    def __post_init__(self) -> None:
        settle(self, seed=whole("seed", self.seed))


@dataclass(frozen=True, kw_only=True, repr=False)
class Nuts(Bayesian):
    """A model that the No-U-Turn sampler fits."""

    chains: int = 4
    draws: int | None = None
    warmup: int | None = None
    target_acceptance: float = 0.85

    def __post_init__(self) -> None:
        super().__post_init__()
        settle(self, chains=whole("chains", self.chains, least=1, most=64))
        for name, least in (("draws", 10), ("warmup", 20)):
            if (count := getattr(self, name)) is not None:
                settle(self, **{name: whole(name, count, least=least, most=100_000)})
        rate = number("target_acceptance", self.target_acceptance, least=0.5, below=1)
        settle(self, target_acceptance=rate)


@dataclass(frozen=True, kw_only=True, repr=False)
class Parametrised(Bayesian):
    """A model in which each parameter has either a prior or a fixed value."""

    priors: Mapping[str, Any] = field(default_factory=FrozenMap)
    fixed: Mapping[str, float] = field(default_factory=FrozenMap)

    _parameters: ClassVar[Collection[str]] = ()
    """The names of the parameters, without any index name in brackets."""
    _never_estimated: ClassVar[Collection[str]] = ()
    """The parameters that take only a fixed value."""
    _may_be_zero: ClassVar[Collection[str]] = ()
    """The parameters that may be fixed at 0."""
    _other_priors: ClassVar[Collection[str]] = ()
    """Derived quantities that take a prior."""

    def __post_init__(self) -> None:
        super().__post_init__()
        priors = {}
        for name, value in named("priors", self.priors).items():
            family = split(name)[0]
            choice(f"{self.method} prior", family, [*self._parameters, *self._other_priors])
            with located(f"prior on {name}"):
                priors[name] = prior = as_prior(value, name)
                if family in self._parameters:
                    self._check_prior(family, prior)
        fixed = {}
        for name, value in named("fixed", self.fixed).items():
            family = choice("name in fixed", split(name)[0], self._parameters)
            limit = {"least" if family in self._may_be_zero else "above": 0}
            fixed[name] = number(f"{name} in fixed", value, **limit)
        settle(self, priors=FrozenMap(priors), fixed=FrozenMap(fixed))

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        """The default priors that depend on the size of the catches."""
        return {}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        """Keep the full data's default priors, so that retrospective runs differ only in data."""
        full, own = self._scaled_priors(whole), self._scaled_priors(part)
        kept = {name: prior for name, prior in full.items() if own.get(name, prior) != prior}
        return replace(self, priors=kept | dict(self.priors))

    def _check_prior(self, family: str, prior: Any) -> None:
        if family in self._never_estimated:
            raise InputError(f"{self.method} does not estimate it. Give its value under fixed.")
        check_kind(prior, CONTINUOUS, f"the {self.method} method")
        if isinstance(prior, Uniform) and prior.lower < 0:
            raise InputError("the quantity is positive, so the lower end must be 0 or more.")
        if not is_proper(prior) and family != "catchability":
            raise InputError(
                "without a proper prior the posterior does not exist. Give a wide prior, such as "
                "[median, 2], or leave it out for the default."
            )


@dataclass(frozen=True, kw_only=True, repr=False)
class Forecasting(Bayesian):
    """A model with process errors, which its forecasts continue. `Jabba` describes the settings."""

    autocorrelation: float | str = 0.0
    forecast_process_error: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        has_error = flag("forecast_process_error", self.forecast_process_error)
        settle(self, forecast_process_error=has_error)
        if not (isinstance(self.autocorrelation, str) and self.autocorrelation == "estimate"):
            what = 'autocorrelation, if not "estimate",'
            settle(self, autocorrelation=number(what, self.autocorrelation, above=-1, below=1))


def forecast_notes(model: Forecasting) -> list[str]:
    note = (
        "Forecasts have no new process errors, because forecast_process_error is false. So "
        "projections, advice and closed-loop simulations from this fit understate the risk."
    )
    return [] if model.forecast_process_error else [note]


def settle_shape(model: Any, shapes: Mapping[str, float]) -> None:
    """Check a model's ``shape`` and ``bmsy_over_k``, which say the same thing in two ways."""
    if isinstance(model.shape, str):
        settle(model, shape=choice("shape", model.shape.lower(), shapes))
    elif model.shape is not None:
        settle(model, shape=number("shape", model.shape, above=0, most=100))
    if model.bmsy_over_k is not None:
        settle(model, bmsy_over_k=number("bmsy_over_k", model.bmsy_over_k, least=0.05, most=0.95))
        if model.shape not in (None, *OPEN_SHAPES):
            raise InputError("both shape and bmsy_over_k are given. Keep one.")


def shape_of(model: Any, shapes: Mapping[str, float]) -> float:
    """The n that ``shape`` or ``bmsy_over_k`` gives. The default is Schaefer's 2."""
    if model.bmsy_over_k is not None:
        return shape_for_peak(model.bmsy_over_k)
    return float(shapes.get(model.shape, model.shape or 2.0))
