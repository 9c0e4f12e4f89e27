"""The compiled part of ASPIC: the residuals, and least squares for a batch of problems."""
