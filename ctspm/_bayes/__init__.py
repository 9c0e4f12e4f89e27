"""The Bayesian estimators."""

PUBLIC: dict[str, tuple[str, ...]] = {
    "bdm": ("Bdm",),
    "jabba": ("Jabba",),
    "mcmc": ("Mcmc",),
    "priors": ("Beta", "Exponential", "InverseGamma", "LogUniform", "Uniform"),
    "result": ("BayesianFit",),
    "sir": ("Sir",),
}
"""By module, the names that ``ctspm`` exports."""
