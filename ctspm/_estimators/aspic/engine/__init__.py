"""The compiled part of ASPIC: residuals, and least squares for a batch of problems."""
