"""JABBA-Select (Winker et al. 2020)."""

PUBLIC: dict[str, tuple[str, ...]] = {"model": ("JabbaSelect",)}
"""By module, the names that ``ctspm`` exports."""
