"""Posteriors by brute force: many draws from the prior, weighted by their likelihood."""

import numpy as np

LEVELS = (0.1, 0.5, 0.9)


def assert_same_posterior(fit, draws, log_weights):
    """Under the weights, the fit's quantiles sit at their levels, within four standard errors."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    size = 1 / (weights @ weights)
    assert size > 1500
    for name, values in draws.items():
        own = (
            fit.mixing().loc[name, ["ess_bulk", "ess_tail"]].min()
            if fit.state["statistics"]
            else 2500
        )
        assert own > 400, name
        for level, quantile in zip(LEVELS, fit.draws()[name].quantile(LEVELS), strict=True):
            error = np.sqrt(level * (1 - level) * (1 / size + 1 / own))
            assert abs(weights @ (values < quantile) - level) < 4 * error, (name, level)
