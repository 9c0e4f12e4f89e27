"""JABBA-Select (Winker et al. 2020)."""

PUBLIC: dict[str, tuple[str, ...]] = {}
"""By module, the names that ``ctspm`` exports."""
