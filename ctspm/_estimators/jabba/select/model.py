"""The settings of JABBA-Select, and its dynamics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from ctspm._bayes import futures
from ctspm._bayes.settings import Indexed
from ctspm._core.annual import annual
from ctspm._core.distributions import JointLogNormal, Prior
from ctspm._core.stock import Stock
from ctspm._estimators.jabba.select.gears import Gears, default_k
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.selectivity import as_selectivities
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.frozen import FrozenMap, named, settle

if TYPE_CHECKING:
    pass

JOINT = "Fmsy,n"
FLOOR = 0.01
"""The lowest depletion that the model expects."""


@dataclass(frozen=True, kw_only=True, repr=False)
class JabbaSelect(Indexed):
    """JABBA-Select (Winker et al. 2020): spawning biomass under a changing mix of selectivities.

    F is catch over spawning biomass, so Fmsy is the paper's Hmsy.

    Args:
        life_history: A `LifeHistory` with growth and steepness. It gives the priors on Fmsy and
            the shape, and the exploitable biomass that each index sees.
        selectivity: Each `Selectivity` by name, or a single one. The default equals maturity.
        selectivity_of: By catch, fleet or index: the name of its selectivity or, if that changes,
            the first year of each, as in ``{"old": 1980, "new": 2004}``. ``"maturity"`` is always
            a name. Not needed if there is one selectivity, or one named after the series.
        in_numbers: Indices that count fish instead of weighing them.
        target_depletion: A target SB/SB0, which adds its own reference points and status.
        reference_points: ``"target"`` makes that target stand in for MSY in status, Kobe plots,
            projections and advice.
        priors: On ``K`` (unfished spawning biomass), ``initial_depletion``, ``process_sd``,
            ``catchability`` and ``extra_index_sd``. One on ``Fmsy`` of the first selectivity,
            ``n``, ``"Fmsy,n"`` or ``Fmsy_ratio[NAME]`` replaces that of the life history.
        fixed: Values at which to hold parameters.
        soft_bounds: Whether SB/SB0 outside 0.02 to 1.3 is penalised.
        autocorrelation: Of process errors in forecasts, or ``"estimate"``.

    As in `Jabba`: ``use_se``, ``min_index_sd``, ``extra_variance``, ``shared_catchability`` and
    ``shared_sd`` set the indices' errors, and ``chains``, ``draws``, ``warmup``,
    ``target_acceptance`` and ``seed`` the sampler.
    """

    method = "jabba-select"

    life_history: LifeHistory | None = None
    selectivity: Mapping[str, Any] = field(default_factory=FrozenMap)
    selectivity_of: Mapping[str, Any] = field(default_factory=FrozenMap)
    in_numbers: Sequence[str] = ()
    target_depletion: float | None = None
    reference_points: str = "msy"
    autocorrelation: float | str = 0.0

    _parameters = (
        *("K", "Fmsy", "n", "Fmsy_ratio", "initial_depletion", "process_sd"),
        *("catchability", "extra_index_sd"),
    )
    _other_priors = (JOINT,)
    definitions = (
        "B is spawning biomass at the start of a year, and F is that year's catch over it. MSY and "
        "Fmsy follow each year's mix of selectivities; the summary has those of the last year "
        "with a catch, as it has final status. "
        "Estimates are posterior medians."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.life_history is not None:
            with located("life_history"):
                life = as_life_history(self.life_history)
                life._needs(self.method, "l_inf", "growth_rate", "steepness")
            settle(self, life_history=life)
        curves = as_selectivities(self.selectivity, self.life_history) if self.selectivity else {}
        assigned = named("selectivity_of", self.selectivity_of)
        settle(
            self,
            selectivity=FrozenMap(curves),
            selectivity_of=FrozenMap({k: _assignment(k, given) for k, given in assigned.items()}),
            in_numbers=tuple(map(str, items("in_numbers", self.in_numbers))),
            autocorrelation=futures.checked_autocorrelation(self.autocorrelation),
        )
        if (target := self.target_depletion) is not None:
            settle(self, target_depletion=number("target_depletion", target, above=0, below=1))
        choice("reference_points", self.reference_points, ("msy", "target"))
        if self.reference_points == "target" and target is None:
            raise InputError('reference_points = "target" needs a target_depletion, such as 0.4.')
        if JOINT in self.priors:
            if not isinstance(self.priors[JOINT], JointLogNormal):
                raise InputError(f"prior on {JOINT}: give medians, sds and a correlation.")
            for name in (*self.priors, *self.fixed):
                if name in ("Fmsy", "n") or name.startswith("Fmsy["):
                    raise InputError(f"{name} is set beside the prior on {JOINT}. Keep one.")

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        data, gears = annual(stock, self.method), Gears(self)
        return {"K": default_k(data, gears.prior(gears.mix(data)))}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        lost = {one.name for one in (*whole.indices, *whole.fleets)}
        lost -= {one.name for one in (*part.indices, *part.fleets)}
        model, gears = super().for_subset(whole, part), Gears(self)
        every, left = (gears.fished(one.fleets or [one.catch]) for one in (whole, part))
        if every[0] != left[0] and any(k.startswith("Fmsy") for k in (*self.priors, *self.fixed)):
            raise InputError(
                f"the settings on Fmsy are relative to selectivity {every[0]!r}, which has no "
                "catch in these years. List first a selectivity that fishes early."
            )
        idle = {f"Fmsy_ratio[{name}]" for name in every if name not in left}
        return replace(
            model,
            priors={name: prior for name, prior in model.priors.items() if name not in idle},
            fixed={name: value for name, value in model.fixed.items() if name not in idle},
            selectivity_of={k: v for k, v in self.selectivity_of.items() if k not in lost},
            in_numbers=[name for name in self.in_numbers if name not in lost],
        )


def _assignment(series: str, given: Any) -> str | FrozenMap[float]:
    if isinstance(given, str):
        return given
    with located(f"selectivity_of {series!r}"):
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                "give a selectivity's name, or the first year of each: {old = 1980, new = 2004}."
            )
        starts = {str(k): number(f"the first year of {k!r}", year) for k, year in given.items()}
        if len(set(starts.values())) < len(starts):
            raise InputError("two selectivities start in the same year. Correct one.")
    return FrozenMap(starts)
