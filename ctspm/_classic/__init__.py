"""The classic estimators."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "aggregate": ("AggregateProduction", "aggregate_production"),
    "models": ("Equilibrium", "ObservationError", "Regression"),
    "results": ("EquilibriumFit", "ObservationErrorFit", "RegressionFit"),
}
"""By module, the names that ``ctspm`` exports."""
