"""Simulation testing and batches."""
