"""Life history, and the priors that follow from it."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "biology": ("LifeHistory",),
    "demographic": ("DemographicPrior", "demographic_prior"),
    "distribution": ("Distribution",),
    "selectivity": ("Selectivity",),
    "structured": ("AgeStructuredPrior", "age_structured_prior"),
}
"""By module, the names that ``ctspm`` exports."""
