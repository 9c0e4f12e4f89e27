"""Figures. `ctspm.plots` is their public face."""
