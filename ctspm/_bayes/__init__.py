"""The Bayesian estimators."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "jabba": ("Jabba",),
    "priors": ("Beta", "Exponential", "InverseGamma", "LogUniform", "Uniform"),
    "result": ("BayesianFit",),
}
"""By module, the names that ``ctspm`` exports."""
