"""Life history, and the priors that follow from it."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "biology": ("LifeHistory",),
    "distribution": ("Distribution",),
    "selectivity": ("Selectivity",),
}
"""By module, the names that ``ctspm`` exports."""
