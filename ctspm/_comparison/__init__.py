"""Several fits side by side."""

PUBLIC: dict[str, tuple[str, ...]] = {}
"""By module, the names that ``ctspm`` exports."""
