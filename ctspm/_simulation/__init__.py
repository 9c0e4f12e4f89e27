"""Simulation testing and batches."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "age_structured": ("AgeStructured",),
    "batch": ("batch",),
    "closed_loop": ("ClosedLoop", "closed_loop"),
    "self_test": ("SelfTest", "self_test"),
    "simulate": ("simulate",),
    "simulated": ("Simulation",),
}
"""By module, the names that ``ctspm`` exports."""
