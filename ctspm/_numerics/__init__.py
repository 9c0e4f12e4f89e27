"""Numerical methods. Nothing here knows about fish."""
