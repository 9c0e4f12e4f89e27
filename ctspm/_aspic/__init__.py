"""ASPIC (Prager 1994)."""

PUBLIC: dict[str, tuple[str, ...]] = {}
"""By module, the names that ``ctspm`` exports."""
