"""What follows from an optimum: estimates, intervals, checks and diagnostics."""
