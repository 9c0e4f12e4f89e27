"""The state-space model, with its parameters sampled by MCMC."""
