"""ASPIC (Prager 1994)."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "model": ("Aspic",),
    "projection": ("Projection",),
    "result": ("AspicFit",),
}
"""By module, the names that ``ctspm`` exports."""
