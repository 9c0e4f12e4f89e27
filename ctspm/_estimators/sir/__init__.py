"""Prager's model, fitted by sampling-importance-resampling."""
