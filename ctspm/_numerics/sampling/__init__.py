"""Samplers, and the tests of their convergence."""
