"""What a failed check suggests. A prior that the fit already has is never suggested."""

from collections.abc import Collection, Iterable

from ctspm._core.model import Model
from ctspm._core.names import split

_SAME_INFORMATION = {"Fmsy": "r", "Bmsy/K": "n", "Bmsy": "K", "MSY": "m"}
_EXPLAINED = {"initial_depletion": "initial_depletion (B/K at the start)"}
_NOTHING_LEFT = "A longer or more precise index would help."


def informed_quantities(model: Model, with_priors: Iterable[str] = ()) -> set[str] | None:
    """The quantities that are fixed or have a prior; ``None`` if the method takes no priors.

    Args:
        model: The settings, whose ``priors``, ``fixed`` and ``shape`` are read if it has them.
        with_priors: Further quantities with an informative prior, such as a method's defaults.
    """
    if (priors := getattr(model, "priors", None)) is None:
        return None
    names = [*with_priors, *getattr(model, "fixed", ())]
    names += [name for name, prior in priors.items() if prior is not None]
    if getattr(model, "shape", "schaefer") not in (None, "estimate"):
        names.append("n")
    parts = [
        part.strip() for name in names for part in ([name] if "[" in name else name.split(","))
    ]
    return {_SAME_INFORMATION.get(part, part) for part in parts}


def suggestion(informed: Collection[str] | None, *quantities: str) -> str:
    """A sentence that suggests priors on those of the quantities that have none.

    ``informed`` comes from `informed_quantities`. With no ``quantities``, the suggestion is for
    the usual three: r, the initial depletion and the shape n.
    """
    if informed is None:
        return "This method takes no priors, so try one that does, such as state-space."
    missing = [
        name
        for name in dict.fromkeys(quantities or ("r", "initial_depletion", "n"))
        if not {_SAME_INFORMATION.get(name, name), split(name)[0]} & set(informed)
    ]
    listed = [_EXPLAINED.get(name, name) for name in missing if name != "n"]
    cures = [f"a prior on {' or on '.join(listed)}"] if listed else []
    cures += ["a fixed shape (--shape schaefer)"] if "n" in missing else []
    return f"Try {', or '.join(cures)}." if cures else _NOTHING_LEFT
