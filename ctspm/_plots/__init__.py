"""Figures drawn from a fit or from plain values. Users call them through `ctspm.plots`."""
