"""Analyses that work on a fit of any method."""
