"""Several fits side by side."""

PUBLIC: dict[str, tuple[str, ...]] = {"compare": ("compare",), "result": ("Comparison",)}
"""By module, the names that ``ctspm`` exports."""
