"""Simulated data, self-tests of an estimator, and closed-loop tests of advice rules."""
