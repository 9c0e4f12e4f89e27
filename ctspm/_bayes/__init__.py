"""The Bayesian estimators."""

PUBLIC: dict[str, tuple[str, ...]] = {}
"""By module, the names that ``ctspm`` exports."""
