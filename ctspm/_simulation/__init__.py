"""Simulation testing and batches."""

PUBLIC: dict[str, tuple[str, ...]] = {}
"""By module, the names that ``ctspm`` exports."""
