"""Life history, and the priors that follow from it."""
