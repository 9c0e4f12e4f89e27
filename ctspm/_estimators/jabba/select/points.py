"""Reference points and status, when Fmsy follows the mix of selectivities."""

from collections.abc import Mapping

import numpy as np

from ctspm._core import production
from ctspm._estimators.jabba.select.gears import Mix
from ctspm._estimators.jabba.select.model import JabbaSelect
from ctspm._util.types import Floats

Draws = dict[str, Floats]

_STANDS_FOR = {
    "Btarget": "Bmsy",
    "Ftarget": "Fmsy",
    "target_yield": "MSY",
    "B/Btarget": "B/Bmsy",
    "F/Ftarget": "F/Fmsy",
}


def _fmsy(values: Mapping[str, Floats], mix: Mix) -> tuple[Draws, Floats]:
    """That of each selectivity, and that of each year's mix."""
    first = values[f"Fmsy[{mix.names[0]}]"]
    each = {name: first * values.get(f"Fmsy_ratio[{name}]", 1.0) for name in mix.names}
    return each, np.stack(list(each.values()), axis=-1) @ mix.shares


def available(values: Mapping[str, Floats], mix: Mix, depletion: Floats) -> Floats:
    """Each year's biomass plus its production: the most that its catch can be."""
    k, n = values["K"][..., None], values["n"][..., None]
    biomass = k * depletion
    return biomass + production.surplus(biomass, n * _fmsy(values, mix)[1], k, n)


def derived(
    model: JabbaSelect, values: Mapping[str, Floats], mix: Mix, depletion: Floats, catch: Floats
) -> tuple[Draws, Draws]:
    """Rows of the summary, and paths with a last axis of years, from the parameters' draws."""
    k, n = values["K"], values["n"]
    harvest, yearly = _fmsy(values, mix)
    biomass = k[..., None] * depletion
    paths = {"B": biomass, "F": catch / biomass, "B/K": depletion}
    rows = {"r": n * yearly[..., -1]}

    def add(name: str, taken: str, share: Floats, factor: Floats) -> None:
        """The equilibrium at the depletion ``share``, where F is ``factor`` times Fmsy."""
        level, fishing = share * k, factor[..., None] * yearly
        paths[f"B/B{name}"], paths[f"F/F{name}"] = biomass / level[..., None], paths["F"] / fishing
        paths[f"F{name}"], paths[taken] = fishing, fishing * level[..., None]
        rows[f"B{name}"] = level
        rows.update({f"F{name}[{gear}]": factor * one for gear, one in harvest.items()})
        rows.update({f"{taken}[{gear}]": factor * one * level for gear, one in harvest.items()})

    rows["Bmsy/K"] = np.exp(production.log_peak(np.log(n)))
    add("msy", "MSY", rows["Bmsy/K"], np.ones_like(n))
    if (target := model.target_depletion) is not None:
        factor = n * production.relative_growth(np.log(target), production.exponent(np.log(n)))
        add("target", "target_yield", np.full_like(n, target), factor)
    if model.reference_points == "target":
        for group in (rows, paths):
            group |= {_STANDS_FOR[name]: group[name] for name in _STANDS_FOR if name in group}
        rows["Bmsy/K"] = np.full_like(n, target)
    return {name: path[..., -1] for name, path in paths.items()} | rows, paths
