"""Reference points and status, when Fmsy follows the mix of selectivities."""

from collections.abc import Mapping

import numpy as np

from ctspm._core import production
from ctspm._estimators.jabba.dynamics import available_biomass
from ctspm._estimators.jabba.select.gears import Mix
from ctspm._estimators.jabba.select.model import JabbaSelect
from ctspm._util.types import Floats

Draws = dict[str, Floats]

_REPLACES = {
    "Btarget": "Bmsy",
    "Ftarget": "Fmsy",
    "target_yield": "MSY",
    "B/Btarget": "B/Bmsy",
    "F/Ftarget": "F/Fmsy",
}


def _fmsy(values: Mapping[str, Floats], mix: Mix) -> tuple[Draws, Floats]:
    """The Fmsy of each selectivity, and the Fmsy of each year's mix."""
    first = values[f"Fmsy[{mix.names[0]}]"]
    each = {name: first * values.get(f"Fmsy_ratio[{name}]", 1.0) for name in mix.names}
    return each, np.stack(list(each.values()), axis=-1) @ mix.shares


def available(values: Mapping[str, Floats], mix: Mix, depletion: Floats) -> Floats:
    """Each year's biomass plus its production, which is the most that its catch can be."""
    k, n = values["K"][..., None], values["n"][..., None]
    return available_biomass(k * depletion, n * _fmsy(values, mix)[1], k, n)


def derived(
    model: JabbaSelect, values: Mapping[str, Floats], mix: Mix, depletion: Floats, catch: Floats
) -> tuple[Draws, Draws]:
    """The rows of the summary, and the yearly paths, from the draws of the parameters."""
    k, n = values["K"], values["n"]
    harvest, yearly = _fmsy(values, mix)
    biomass = k[..., None] * depletion
    paths = {"B": biomass, "F": catch / biomass, "B/K": depletion}
    rows = {"r": n * yearly[..., -1]}

    def add(name: str, yield_name: str, level: Floats, factor: Floats) -> None:
        """Add the equilibrium at the B/K of ``level``, where F is ``factor`` times Fmsy."""
        reference, fishing = level * k, factor[..., None] * yearly
        paths[f"B/B{name}"], paths[f"F/F{name}"] = (
            biomass / reference[..., None],
            paths["F"] / fishing,
        )
        paths[f"F{name}"], paths[yield_name] = fishing, fishing * reference[..., None]
        rows[f"B{name}"] = reference
        rows.update({f"F{name}[{gear}]": factor * fmsy for gear, fmsy in harvest.items()})
        rows.update(
            {f"{yield_name}[{gear}]": factor * fmsy * reference for gear, fmsy in harvest.items()}
        )

    rows["Bmsy/K"] = np.exp(production.log_peak(np.log(n)))
    add("msy", "MSY", rows["Bmsy/K"], np.ones_like(n))
    if (target := model.target_depletion) is not None:
        factor = n * production.relative_growth(np.log(target), production.exponent(np.log(n)))
        add("target", "target_yield", np.full_like(n, target), factor)
    if model.reference_points == "target":
        for group in (rows, paths):
            group |= {_REPLACES[name]: group[name] for name in _REPLACES if name in group}
        rows["Bmsy/K"] = np.full_like(n, target)
    return {name: path[..., -1] for name, path in paths.items()} | rows, paths
