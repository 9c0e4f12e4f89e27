"""The settings of JABBA-Select."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ctspm._core.annual import annual
from ctspm._core.distributions import JointLogNormal, Prior
from ctspm._core.stock import Stock
from ctspm._estimators.jabba.select.gears import Gears, default_k
from ctspm._estimators.jabba.settings import PEAK, Indexed
from ctspm._lifehistory.biology import LifeHistory, as_life_history
from ctspm._lifehistory.population import require_inputs
from ctspm._lifehistory.selectivity import as_selectivities
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.frozen import FrozenMap, named, settle

JOINT = "Fmsy,n"
FLOOR = 0.01
"""The lowest depletion that the model expects."""


@dataclass(frozen=True, kw_only=True, repr=False)
class JabbaSelect(Indexed):
    """JABBA-Select (Winker et al. 2020): spawning biomass under a changing mix of selectivities.

    F is catch divided by spawning biomass, so Fmsy is what the paper calls Hmsy.

    Args:
        life_history: A `LifeHistory` with growth and steepness. It gives the priors on Fmsy and
            the shape, and the exploitable biomass that each index measures.
        selectivity: Each `Selectivity` by name, or a single one. The default equals maturity.
        selectivity_of: For each catch, fleet or index, the name of its selectivity. If that
            changes, give the first year of each, as in ``{"old": 1980, "new": 2004}``. The name
            ``"maturity"`` always exists. A series needs no entry if there is only one selectivity,
            or if one has the name of the series.
        in_numbers: The indices that are in numbers of fish, not in weight.
        target_depletion: A target for SB/SB0. It adds its own reference points and status.
        reference_points: With ``"target"``, that target replaces MSY in status, Kobe plots,
            projections and advice.
        priors: The priors on ``K`` (unfished spawning biomass), ``initial_depletion``,
            ``process_sd``, ``catchability`` and ``extra_index_sd``. A prior on ``Fmsy`` (of the
            first selectivity), ``n``, ``Bmsy/K``, ``"Fmsy,n"`` or ``Fmsy_ratio[NAME]`` replaces the
            one from the life history.
        fixed: The values of parameters that are not estimated.
        soft_bounds: Whether to penalise SB/SB0 outside 0.02 to 1.3. A mapping gives other limits,
            as in `Jabba`.
        autocorrelation: The lag-1 correlation of process errors in forecasts, or ``"estimate"``.
        forecast_process_error: If false, forecasts draw no new process errors.

    `Jabba` describes the other settings. ``use_se``, ``min_index_sd``, ``extra_variance``,
    ``shared_catchability`` and ``shared_sd`` set the errors of the indices. ``chains``, ``draws``,
    ``warmup``, ``target_acceptance`` and ``seed`` set the sampler.

    Example:
        ```python
        life = ctspm.LifeHistory(
            max_age=20,
            mortality=ctspm.Gamma(mean=0.18, cv=0.25),
            steepness=ctspm.Beta(mean=0.8, cv=0.1),
            l_inf=1372,
            growth_rate=0.115,
            maturity_age=3,
        )
        model = ctspm.JabbaSelect(life_history=life, selectivity=ctspm.Selectivity(l50=400))
        ```
    """

    method = "jabba-select"

    life_history: LifeHistory | None = None
    selectivity: Mapping[str, Any] = field(default_factory=FrozenMap)
    selectivity_of: Mapping[str, Any] = field(default_factory=FrozenMap)
    in_numbers: Sequence[str] = ()
    target_depletion: float | None = None
    reference_points: str = "msy"

    _parameters = (
        *("K", "Fmsy", "n", "Fmsy_ratio", "initial_depletion", "process_sd"),
        *("catchability", "extra_index_sd"),
    )
    _other_priors = (JOINT, PEAK)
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
                require_inputs(life, self.method, "l_inf", "growth_rate", "steepness")
            settle(self, life_history=life)
        has_curves = self.selectivity is not None and not (
            isinstance(self.selectivity, Sized) and len(self.selectivity) == 0
        )
        curves = as_selectivities(self.selectivity, self.life_history) if has_curves else {}
        assigned = named("selectivity_of", self.selectivity_of)
        settle(
            self,
            selectivity=FrozenMap(curves),
            selectivity_of=FrozenMap({k: _assignment(k, value) for k, value in assigned.items()}),
            in_numbers=tuple(map(str, items("in_numbers", self.in_numbers))),
        )
        if (target := self.target_depletion) is not None:
            settle(self, target_depletion=number("target_depletion", target, above=0, below=1))
        choice("reference_points", self.reference_points, ("msy", "target"))
        if self.reference_points == "target" and target is None:
            raise InputError('reference_points = "target" needs a target_depletion, such as 0.4.')
        if self.reference_points == "target" and PEAK in self.priors:
            raise InputError(
                f'with reference_points = "target", {PEAK} is the target and takes no prior. Give '
                "the prior on n instead."
            )
        if JOINT in self.priors:
            if not isinstance(self.priors[JOINT], JointLogNormal):
                raise InputError(f"prior on {JOINT}: give medians, sds and a correlation.")
            for name in (*self.priors, *self.fixed):
                if name in ("Fmsy", "n") or name.startswith("Fmsy["):
                    raise InputError(
                        f"{name} has its own setting as well as the prior on {JOINT}. Keep one."
                    )

    def _scaled_priors(self, stock: Stock) -> Mapping[str, Prior]:
        data, gears = annual(stock, self.method), gears_of(self)
        return {"K": default_k(data, gears.prior(gears.mix(data)))}

    def for_subset(self, whole: Stock, part: Stock) -> Self:
        lost = {series.name for series in (*whole.indices, *whole.fleets)}
        lost -= {series.name for series in (*part.indices, *part.fleets)}
        model, gears = super().for_subset(whole, part), gears_of(self)
        before, after = (gears.fished(data.fleets or [data.catch]) for data in (whole, part))
        if before[0] != after[0] and any(k.startswith("Fmsy") for k in (*self.priors, *self.fixed)):
            raise InputError(
                f"the settings on Fmsy are relative to selectivity {before[0]!r}, which has no "
                "catch in these years. List first a selectivity that fishes early."
            )
        unused = {f"Fmsy_ratio[{name}]" for name in before if name not in after}
        return replace(
            model,
            priors={name: prior for name, prior in model.priors.items() if name not in unused},
            fixed={name: value for name, value in model.fixed.items() if name not in unused},
            selectivity_of={k: v for k, v in self.selectivity_of.items() if k not in lost},
            in_numbers=[name for name in self.in_numbers if name not in lost],
        )


def gears_of(model: JabbaSelect) -> Gears:
    if model.life_history is None:
        raise InputError(
            "jabba-select needs the stock's biology. Give a config file with a [life_history] "
            "table (max_age, mortality, steepness, l_inf, growth_rate, maturity_age), or "
            "life_history in Python."
        )
    return Gears(model.life_history, model.selectivity, model.selectivity_of, model.in_numbers)


def _assignment(series: str, value: Any) -> str | FrozenMap[float]:
    if isinstance(value, str):
        return value
    with located(f"selectivity_of {series!r}"):
        if not isinstance(value, Mapping) or not value:
            raise InputError(
                "give a selectivity's name, or the first year of each: {old = 1980, new = 2004}."
            )
        starts = {str(k): number(f"the first year of {k!r}", year) for k, year in value.items()}
        if len(set(starts.values())) < len(starts):
            raise InputError("two selectivities start in the same year. Correct one.")
    return FrozenMap(starts)
