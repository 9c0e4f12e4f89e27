"""Simulation from the state-space model."""
